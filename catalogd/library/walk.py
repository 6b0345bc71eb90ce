"""Visits each folder below another once."""

import os
from collections.abc import Collection, Iterator

from catalogd.base import system
from catalogd.base.errors import reason
from catalogd.base.paths import is_within
from catalogd.library.listing import Lister, Listing


class Walk:
    """Gathers, besides the listings, the folders that could not be read and those on other storage."""

    def __init__(self, lister: Lister, skipped: Collection[str] = ()) -> None:
        self._lister, self._skipped = lister, skipped
        self._visited: set[tuple[int, int]] = set()
        self._mount_points = system.mount_points()
        self.unreadable: dict[str, str] = {}
        self.mounts: set[str] = set()

    def below(self, top: str, recursive: bool = True) -> Iterator[Listing]:
        stack: list[tuple[str, int | None]] = [(top, None)]
        while stack:
            folder, parent_device = stack.pop()
            if any(is_within(folder, skipped) for skipped in self._skipped):
                continue
            try:
                listing = self._lister.list(folder)
            except (FileNotFoundError, NotADirectoryError):
                continue
            except OSError as error:
                self.unreadable[folder] = reason(error)
                continue
            if self._is_repeat(listing):
                continue
            on_other_device = (
                os.path.ismount(top) if parent_device is None else listing.device != parent_device
            )
            if on_other_device or folder in self._mount_points:
                self.mounts.add(folder)
            self.mounts |= listing.links
            yield listing
            if recursive:
                stack += ((child, listing.device) for child in sorted(listing.folders, reverse=True))

    def _is_repeat(self, listing: Listing) -> bool:
        # Some network file systems give every folder inode 0.
        identity = (listing.device, listing.inode)
        repeat = bool(listing.inode) and identity in self._visited
        self._visited.add(identity)
        return repeat
