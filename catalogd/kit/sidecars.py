"""Reads the files that lie beside a track."""

import os
import stat

from catalogd.base.errors import reason
from catalogd.base.units import format_size


class SidecarError(Exception):
    """A sidecar cannot be used. The message names it and the cause."""


def read_sidecar(path: str, limit: int) -> bytes:
    """All of a regular file of at most `limit` bytes."""
    name = os.path.basename(path)
    try:
        # Opening a pipe would block for ever.
        with open(path, "rb", opener=lambda path, flags: os.open(path, flags | os.O_NONBLOCK)) as file:
            found = os.fstat(file.fileno())
            if not stat.S_ISREG(found.st_mode):
                raise SidecarError(f"{name} is not a regular file")
            if found.st_size > limit:
                raise SidecarError(f"{name} is larger than the limit of {format_size(limit)}")
            return file.read(found.st_size)
    except OSError as error:
        raise SidecarError(f"{name} cannot be read: {reason(error)}") from error
