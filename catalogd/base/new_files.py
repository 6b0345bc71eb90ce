"""Writes files so that each appears whole or not at all."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from catalogd.base.errors import CatalogdError, reason

_TAKEN = "It already exists, and is never overwritten"


@contextmanager
def partial_file(folder: Path) -> Iterator[tuple[BinaryIO, Path]]:
    """A file under a name that no scan indexes, removed at the end unless it has been renamed."""
    path = folder / f".catalogd-{os.urandom(6).hex()}.partial"
    file = path.open("x+b")
    try:
        with file:
            yield file, path
    finally:
        path.unlink(missing_ok=True)


@contextmanager
def new_file(target: Path, *, replace: bool = False) -> Iterator[BinaryIO]:
    """An existing file is refused, unless `replace` is set."""
    try:
        if not replace and os.path.lexists(target):
            raise FileExistsError(errno.EEXIST, _TAKEN)
        with partial_file(target.parent) as (file, path):
            yield file
            sync(file)
            if replace:
                path.replace(target)
            else:
                rename_unless_taken(path, target)
    except OSError as error:
        raise CatalogdError(f"Cannot write {target}: {reason(error)}.") from error


def rename_unless_taken(path: Path, name: Path) -> None:
    try:
        os.link(path, name)
    except OSError:
        if os.path.lexists(name):
            raise FileExistsError(errno.EEXIST, _TAKEN) from None
        path.rename(name)  # FAT and some shares have no links.


def sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Make its names durable. Some network file systems refuse, and keep them safe by other means."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
