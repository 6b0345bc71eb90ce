"""Which folders are the library."""

import os
from collections.abc import Sequence

from catalogd.errors import CatalogdError
from catalogd.library.storage import Storage
from catalogd.paths import is_within, resolve


def require_folders(folders: Sequence[str]) -> None:
    if not folders:
        raise CatalogdError("There is no library yet. Name its folder, as in `catalogd scan ~/Music`.")
    for folder in folders:
        try:
            os.scandir(os.path.expanduser(folder)).close()
        except OSError as error:
            raise CatalogdError(f"Cannot scan {folder}: {error.strerror}.") from error


def adopt_folders(storage: Storage, named: Sequence[str], *, absent_too: bool = False) -> list[str]:
    """The folders that a command should visit. Those outside every root become roots."""
    roots = storage.roots()
    if not named:
        if not roots:
            require_folders(())
        return roots
    folders = [spelling_within(roots, folder) for folder in named]
    for folder, as_named in zip(folders, named, strict=True):
        if os.path.isfile(folder) or not (absent_too or storage.holds(folder) or folder in roots):
            require_folders([as_named])
    for folder in sorted(folders):
        if not any(is_within(folder, root) for root in storage.roots()):
            storage.add_root(folder)
    return folders


def spelling_within(roots: Sequence[str], folder: str) -> str:
    """The real path, unless it is a link that leads out of a root: that is indexed under the link's name."""
    real, typed = resolve(folder), os.path.abspath(os.path.expanduser(folder))
    in_a_root = [path for path in (real, typed) if any(is_within(path, root) for root in roots)]
    return in_a_root[0] if in_a_root else real
