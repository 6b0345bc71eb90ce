"""The forms in which `ls` prints tracks."""

import os
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from catalogd.errors import CatalogdError
from catalogd.reports.json_output import print_json_list
from catalogd.reports.table import Column, print_table
from catalogd.reports.terminal import printable
from catalogd.reports.verdicts import STATUS_STYLES
from catalogd.tracks import TRACK_KEYS, Track
from catalogd.units import format_clock


class Printer(NamedTuple):
    """`keys` are those of a track that it needs; fetching no others is most of the speed of `ls`."""

    keys: Sequence[str]
    print: Callable[[Iterable[Track]], None]


def track_printer(name: str) -> Printer:
    if name not in _PRINTERS:
        raise CatalogdError(f"There is no format {name!r}. Choose from {', '.join(_PRINTERS)}.")
    return _PRINTERS[name]


def path_for_output(path: str) -> str:
    """A program gets the name's own bytes, and a person gets them escaped."""
    return printable(path) if sys.stdout.isatty() else os.fsencode(path).decode("utf-8", "surrogateescape")


def _table(tracks: Iterable[Track]) -> None:
    columns = (
        *(Column("Artist", flexible=True), Column("Album", flexible=True), Column("#", right=True)),
        *(
            Column("Title", flexible=True),
            Column("Time", right=True),
            Column("Status", style=STATUS_STYLES.get),
        ),
    )
    rows = (
        (
            "; ".join(track["artists"]),
            track["album"] or "",
            track["position"] or "",
            track["title"] or os.path.basename(track["path"]),
            "" if track["duration"] is None else format_clock(track["duration"]),
            track["status"],
        )
        for track in tracks
    )
    print_table(columns, rows)


def _paths(tracks: Iterable[Track]) -> None:
    sys.stdout.writelines(path_for_output(track["path"]) + "\n" for track in tracks)


_PRINTERS = {
    "table": Printer(("artists", "album", "position", "title", "duration", "status", "path"), _table),
    "json": Printer(TRACK_KEYS, print_json_list),
    "paths": Printer(("path",), _paths),
}
