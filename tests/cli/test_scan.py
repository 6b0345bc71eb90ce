import os
import signal

from catalogd_flac.synth import flac_bytes
from support.home import codes, eventually, with_flip


def test_scan_records_verdicts_and_skips_what_is_unchanged(home):
    home.put("good.flac", flac_bytes(1, tags={"TITLE": "River"}))
    home.put("bad.flac", with_flip(flac_bytes(2)))
    home.put("empty.flac", b"")
    first = home.scan().stdout
    assert "3 added" in first and "bad.flac" in first
    before = home.tracks()
    assert home.statuses() == {"good.flac": "ok", "bad.flac": "damaged", "empty.flac": "unreadable"}
    assert "3 unchanged" in home.run("scan").stdout
    assert home.tracks() == before
    assert list(home.tracks("RIVER")) == list(home.tracks("./music/good.flac")) == ["good.flac"]


def test_odd_names_are_indexed_and_clutter_and_loops_are_not(home):
    names = [os.fsdecode(b"caf\xe9/\xff.flac"), "a\nb.flac", ".hidden/x.FLAC", "-dash.flac"]
    for seed, name in enumerate(names):
        home.put(name, flac_bytes(seed))
    for name in ("._a.flac", "@eaDir/a.flac", ".Trash-1000/a.flac", "skipped/a.flac"):
        home.put(name, flac_bytes())
    (home.root / "loop").symlink_to("loop")
    (home.root / "up").symlink_to("..")
    (home.root / "alias").symlink_to(".hidden")
    (home.root / "dangling.flac").symlink_to("nowhere")
    os.mkfifo(home.root / "pipe.flac")
    home.configure('[library]\nignore = ["skip*"]')
    home.scan()
    assert home.statuses() == dict.fromkeys(names, "ok")
    assert os.fsdecode(b"caf\xe9/\xff.flac") in home.run("ls", "--format", "paths").stdout


def test_a_link_out_of_the_library_is_followed_once(home):
    outside = home.folder / "other" / "disk"
    outside.mkdir(parents=True)
    (outside / "a.flac").write_bytes(flac_bytes())
    (outside / "again").symlink_to(".")
    (home.root / "more").symlink_to(outside)
    home.scan()
    home.run("scan", home.root / "more")
    assert home.statuses() == {"more/a.flac": "ok"}


def test_mistakes_are_named(home):
    assert "catalogd scan" in home.run("scan", exits=2).stderr
    assert "nowhere" in home.run("scan", "nowhere", exits=2).stderr
    assert "Not a directory" in home.run("scan", home.put("a.flac", b""), exits=2).stderr
    assert not home.db.exists()
    assert "scan" in home.run("scna", exits=2).stderr


def test_check_needs_no_catalog_and_exits_by_its_verdicts(home):
    good, bad = home.put("a.flac", flac_bytes(1)), home.put("b.flac", with_flip(flac_bytes(2)))
    assert "1 ok" in home.run("check", good).stdout
    tracks = home.json("check", home.root, exits=1)
    assert [(track["path"], track["status"]) for track in tracks] == [
        (str(good), "ok"),
        (str(bad), "damaged"),
    ]
    assert codes(tracks[1]) == {"frame-damaged"} and "id" not in tracks[0]
    assert not home.db.exists()


STALLS = """
import time
from catalogd.api import hookimpl

@hookimpl
def catalogd_enrich(track):
    if track.file.path.endswith("z.flac"):
        time.sleep(600)
"""


def test_interrupt_keeps_finished_work(home):
    home.install_plugin("stalls", STALLS)
    home.put("a.flac", flac_bytes(1))
    home.put("z.flac", flac_bytes(2))
    scan = home.start("scan", home.root, "--jobs", "2")
    eventually(home.statuses, {"a.flac": "ok"})
    os.killpg(scan.pid, signal.SIGINT)
    assert scan.wait(30) == 130
    assert home.statuses() == {"a.flac": "ok"} and "Traceback" not in home.log.read_text()
