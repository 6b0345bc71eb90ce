"""Opens a catalog: creates it, upgrades it, or refuses it untouched."""

from collections.abc import Callable
from pathlib import Path

from sqlalchemy import Connection

from catalogd.base.errors import CatalogdError
from catalogd.store import schema
from catalogd.store.database import Database

# Up to here a check of every page takes no time to speak of.
_ALWAYS_CHECKED_BYTES = 32 * 1024 * 1024


def open_database(
    path: Path | None, *, writable: bool, on_wait: Callable[[], None] | None = None
) -> Database:
    if path and writable:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise CatalogdError(f"Cannot make a folder for the catalog {path}: {error.strerror}.") from error
    database = Database(path, on_wait)
    try:
        _bring_up_to_date(database, writable)
    except BaseException:
        database.close()
        raise
    return database


def _bring_up_to_date(database: Database, writable: bool) -> None:
    with database.reading() as connection:
        revision = _revision(database, connection)
    if revision and revision != schema.REVISION:
        from catalogd.store.migrate import upgrade

        upgrade(database, revision)
    elif revision and writable and database.path and database.path.stat().st_size < _ALWAYS_CHECKED_BYTES:
        database.check_integrity()
    if writable or not revision:
        with database.explaining():
            database.patiently("PRAGMA journal_mode = WAL")
    if not revision:
        with database.writing() as connection:
            if not _revision(database, connection):
                _create(connection)


def _revision(database: Database, connection: Connection) -> str | None:
    """None for a database that is still empty."""
    if not connection.exec_driver_sql("SELECT count(*) FROM sqlite_schema").scalar():
        return None
    if connection.exec_driver_sql("PRAGMA application_id").scalar() != schema.APPLICATION_ID:
        raise CatalogdError(
            f"{database.path} is another program's database. Name a different file with --db."
        )
    revision = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    if not revision:
        raise database.corrupt("it does not name its format")
    return str(revision)


def _create(connection: Connection) -> None:
    """What the migrations would build, without the time that Alembic takes to load."""
    schema.metadata.create_all(connection, checkfirst=False)
    for statement in schema.OTHER_DDL:
        connection.exec_driver_sql(statement)
    connection.exec_driver_sql(f"PRAGMA application_id = {schema.APPLICATION_ID}")
    connection.exec_driver_sql("CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL PRIMARY KEY)")
    connection.exec_driver_sql("INSERT INTO alembic_version VALUES (?)", (schema.REVISION,))
