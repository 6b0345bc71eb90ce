import shutil

from catalogd_flac.synth import flac_bytes
from support.home import with_flip


def test_a_budget_takes_the_longest_unverified_and_the_next_run_goes_on(library):
    for number in range(3):
        library.index(flac_bytes(number), f"{number}.flac")

    def verified_by(*options):
        before = library.tracks()
        library.run("verify", "--jobs", "1", *options)
        return [
            name
            for name, track in library.tracks().items()
            if track["verified_at"] > before[name]["verified_at"]
        ]

    assert verified_by("--budget", "0.001s") == ["0.flac"]
    assert verified_by("--budget", "0.001s") == ["1.flac"]
    assert verified_by("--older-than", "1h") == []
    assert "soon" in library.run("verify", "--budget", "soon", exits=2).stderr


def test_prune_asks_and_keeps_the_history(library):
    library.put("b.flac", flac_bytes(2))
    library.index(flac_bytes(1))
    (library.root / "a.flac").unlink()
    library.run("verify", exits=1)
    library.run("verify", exits=1)
    assert "--yes" in library.run("prune", exits=2).stderr and len(library.tracks()) == 2
    library.run("prune", "--yes")
    assert library.statuses() == {"b.flac": "ok"}
    assert [entry["event"] for entry in library.json("history")] == ["added", "added", "missing"]
    assert "missing" in library.run("history").stdout


def test_accepted_damage_leaves_the_audit(library):
    library.index(with_flip(flac_bytes()))
    library.run("accept", library.root)
    report = library.json("audit")
    assert (report["tracks"], report["summary"]["damaged"]) == ([], 1)


def test_a_root_moves_to_its_copy_or_is_forgotten(library):
    before = library.index(flac_bytes(1))
    new = shutil.copytree(library.root, library.folder / "new")
    shutil.rmtree(library.root)
    assert library.json("roots") == [{"path": str(library.root), "online": False, "tracks": 1}]
    assert "not a copy" in library.run("roots", "move", library.root, library.db.parent, exits=2).stderr
    library.scan(new)
    library.run("roots", "move", library.root, new)
    assert library.tracks()["../new/a.flac"]["id"] == before["id"]
    assert library.events("../new/a.flac") == ["added", "moved"]
    assert "not a root" in library.run("roots", "remove", library.root, exits=2).stderr
    library.run("roots", "remove", new)
    assert library.tracks() == {} and library.json("roots") == [] and (new / "a.flac").exists()
