"""Shares out the album sidecars of a folder that has very many, so that reading it stays linear."""

import os
from collections import defaultdict

from catalogd.base.folding import fold
from catalogd.library.listing import Listing
from catalogd.records.readings import Request

# A box set's scans and cue sheets fit.
MAX_SHARED_SIDECARS = 300


class Crowd:
    """A track gets the sidecars named after it, and of those named after no track the shortest names."""

    def __init__(self, listing: Listing) -> None:
        self._by_stem: defaultdict[str, list[str]] = defaultdict(list)
        for path in listing.album_paths:
            self._by_stem[_names(path)[0]].append(path)
        taken = {name for file in listing.files for name in _names(file)}
        free = [path for stem, paths in self._by_stem.items() if stem not in taken for path in paths]
        self._shared = sorted(sorted(free, key=len)[:MAX_SHARED_SIDECARS])

    def narrowed(self, request: Request, album_count: int) -> Request:
        """`album_count` of the request's sidecars, the last ones, are the album's."""
        namesakes = (path for name in _names(request.path) for path in self._by_stem.get(name, ()))
        return request._replace(sidecars=(*request.sidecars[:-album_count], *namesakes, *self._shared))


def _names(path: str) -> tuple[str, str]:
    """Both `song.cue` and `song.flac.cue` are named after `song.flac`."""
    name = fold(os.path.basename(path))
    return name.rpartition(".")[0], name
