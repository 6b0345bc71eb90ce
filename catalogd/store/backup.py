"""Copies of the catalog."""

import os
import sqlite3
from pathlib import Path

from catalogd.base.errors import CatalogdError
from catalogd.base.new_files import partial_file, sync
from catalogd.store.database import Database
from catalogd.store.schema import APPLICATION_ID

_APPLICATION_ID_AT = slice(68, 72)
_JOURNAL_MODE_AT = 18
_ROLLBACK_JOURNAL = 1


def back_up(database: Database, target: Path) -> None:
    """Checks the catalog first, so that a corrupt one never replaces a good copy."""
    if os.path.lexists(target) and not _is_an_earlier_backup(database, target):
        raise CatalogdError(f"{target} exists and is not a backup of a catalog, so it is not overwritten.")
    database.check_integrity()
    try:
        with partial_file(target.parent) as (file, partial):
            database.driver.execute("VACUUM INTO CAST(? AS TEXT)", [os.fsencode(partial.absolute())])
            sync(file)
            partial.replace(target)
    except (OSError, sqlite3.Error) as error:
        raise CatalogdError(
            f"Cannot write the backup {target}: {getattr(error, 'strerror', error)}."
        ) from error


def _is_an_earlier_backup(database: Database, target: Path) -> bool:
    """A catalog that has been put to use is in WAL mode, and a backup is not."""
    # Opening and closing the catalog's own file would release SQLite's locks on it.
    if not target.is_file() or (database.path and target.samefile(database.path)):
        return False
    with target.open("rb") as file:
        header = file.read(100)
    return (
        header[_APPLICATION_ID_AT] == APPLICATION_ID.to_bytes(4)
        and header[_JOURNAL_MODE_AT] == _ROLLBACK_JOURNAL
    )
