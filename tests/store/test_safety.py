import shutil
import sqlite3
from contextlib import closing

import pytest

from catalogd.base.errors import CatalogdError
from catalogd.store import migrate, schema
from catalogd.store.opening import open_database
from catalogd_flac.synth import flac_bytes


def sql(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


@pytest.fixture
def catalog(home):
    home.put("a.flac", flac_bytes(tags={"TITLE": "Kept"}))
    home.scan()
    assert list(home.db.parent.iterdir()) == [home.db]
    return home.db


def from_the_future(path):
    sql(path, "UPDATE alembic_version SET version_num = '9999'")


def with_a_bad_page(path):
    ((page,),) = sql(path, "SELECT rootpage FROM sqlite_schema WHERE name = 'history'")
    with path.open("r+b") as file:
        file.seek(4096 * (page - 1))
        file.write(b"\xaa" * 4096)


@pytest.mark.parametrize(
    ("spoil", "advice"),
    [
        (from_the_future, "Upgrade catalogd"),
        (with_a_bad_page, "catalogd backup"),
        (lambda path: path.write_bytes(b"not a database" * 99), "catalogd backup"),
        (lambda path: sql(path, "PRAGMA application_id = 0"), "another program"),
    ],
)
def test_a_catalog_that_cannot_be_used_is_refused_untouched(home, catalog, spoil, advice):
    spoil(catalog)
    before = catalog.read_bytes()
    home.put("b.flac", flac_bytes(2))
    assert advice in home.run("scan", exits=2).stderr
    assert catalog.read_bytes() == before


NEXT = """
import sqlalchemy as sa
from alembic import op
revision, down_revision = "next", "{}"
def upgrade():
    with op.batch_alter_table("tracks", recreate="always") as tracks:
        tracks.add_column(sa.Column("mood", sa.Text))
    {}
"""


@pytest.mark.parametrize("fails", [False, True])
def test_a_migration_is_backed_up_and_all_or_nothing(catalog, tmp_path, monkeypatch, fails):
    scripts, old = shutil.copytree(migrate.SCRIPTS, tmp_path / "scripts"), schema.REVISION
    (scripts / "versions" / "next.py").write_text(NEXT.format(old, "1 / 0" if fails else "pass"))
    monkeypatch.setattr(migrate, "SCRIPTS", str(scripts))
    monkeypatch.setattr(schema, "REVISION", "next")
    if fails:
        with pytest.raises(CatalogdError, match="unchanged"):
            open_database(catalog, writable=False)
    else:
        open_database(catalog, writable=False).close()
    assert sql(catalog, "SELECT * FROM alembic_version") == [(old if fails else "next",)]
    assert bool(sql(catalog, "SELECT 1 FROM pragma_table_info('tracks') WHERE name = 'mood'")) != fails
    assert sql(catalog, "SELECT title FROM tracks JOIN details ON id = track_id") == [("Kept",)]
    assert sql(f"{catalog}.format-{old}.backup", "SELECT * FROM alembic_version") == [(old,)]


def test_the_history_cannot_be_rewritten(catalog):
    for statement in ("DELETE FROM history", "UPDATE history SET event = 'x'"):
        with pytest.raises(sqlite3.IntegrityError, match="append-only"):
            sql(catalog, statement)


def test_a_backup_is_whole_and_replaces_only_a_backup(library):
    song = library.index(flac_bytes())
    copy = library.folder / "copy.db"
    library.run("backup", copy)
    library.run("backup", copy)
    assert library.json("--db", copy, "show", library.root) == [song]
    for taken in (library.db, library.root / "a.flac"):
        assert "not overwritten" in library.run("backup", taken, exits=2).stderr


def test_scans_at_once_agree(home):
    for number in range(60):
        home.put(f"{number}.flac", flac_bytes(number, 0.01))
    scans = [home.start("scan", home.root) for _ in range(3)]
    assert [scan.wait(120) for scan in scans] == [0, 0, 0], home.log.read_text()
    assert [entry["event"] for entry in home.json("history")] == ["added"] * 60


def test_a_full_disk_leaves_the_catalog_whole(home, mount):
    mount(home.db.parent, size="4m")
    home.put("first.flac", flac_bytes(99))
    home.scan()
    for number in range(40):
        home.put(f"{number}.flac", flac_bytes(number, 0.01, {"NOTE": "x" * 9000}))
    filler = home.db.parent / "filler"
    filler.write_bytes(bytes(shutil.disk_usage(home.db.parent).free - 100_000))
    assert "space" in home.run("scan", exits=2).stderr
    filler.unlink()
    home.scan()
    assert list(home.statuses().values()) == ["ok"] * 41
    assert sql(home.db, "PRAGMA integrity_check") == [("ok",)]


def test_a_catalog_that_began_anew_does_not_replace_its_backup(library):
    song, copy = library.index(flac_bytes()), library.folder / "copy.db"
    library.run("backup", copy)
    emptied = library.folder / "emptied.db"
    emptied.touch()
    assert "restore a backup" in library.run("--db", emptied, "scan", library.root).stderr
    assert "another catalog" in library.run("--db", emptied, "backup", copy, exits=2).stderr
    assert library.json("--db", copy, "show", library.root) == [song]
