"""Streamed tables that line up with wide characters."""

import sys
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, islice
from typing import NamedTuple

from catalogd.reports.terminal import Style, printable, styled, terminal_width

# Widths come from the first rows, so that output begins at once.
_MEASURED_ROWS = 500
_GAP = "  "
_NARROWEST = 4
# One very long value should not push every other row's columns apart.
_WIDEST_PADDING = 60


class Column(NamedTuple):
    """A column that is not `flexible` is cut only when cutting the others is not enough."""

    heading: str
    right: bool = False
    flexible: bool = False
    style: Callable[[str], Style | None] | None = None


def print_table(columns: Sequence[Column], rows: Iterable[Sequence[str]]) -> None:
    """On a terminal the table is cut to fit. Elsewhere nothing is cut."""
    cleaned = ([printable(cell) for cell in row] for row in rows)
    first = list(islice(cleaned, _MEASURED_ROWS))
    if not first:
        return
    headings = [column.heading for column in columns]
    widths = [max(map(_width, cells)) for cells in zip(headings, *first, strict=True)]
    room = terminal_width()
    if room:
        widths = _fitted(columns, widths, room - len(_GAP) * (len(columns) - 1), len(first) == _MEASURED_ROWS)
    else:
        widths = [min(width, _WIDEST_PADDING) for width in widths]
    plain = [column._replace(style=None) for column in columns]
    print(styled(_line(plain, widths, headings, bool(room)), "bold"))
    shown = columns if room else plain
    sys.stdout.writelines(_line(shown, widths, row, bool(room)) + "\n" for row in chain(first, cleaned))


def _fitted(columns: Sequence[Column], widths: list[int], room: int, more_to_come: bool) -> list[int]:
    flexible = [index for index, column in enumerate(columns) if column.flexible]
    for candidates, least in ((flexible, _NARROWEST), (range(len(columns)), 1)):
        while candidates and sum(widths) > room:
            widest = max(candidates, key=widths.__getitem__)
            if widths[widest] <= least:
                break
            widths[widest] = min(widths[widest] - 1, max(room, least))
    # Later rows may be wider than those measured.
    while more_to_come and flexible and sum(widths) < room:
        widths[min(flexible, key=widths.__getitem__)] += 1
    return widths


def _line(columns: Sequence[Column], widths: list[int], row: Sequence[str], cut: bool) -> str:
    cells = []
    for column, width, text in zip(columns, widths, row, strict=True):
        spare = width - _width(text)
        shown = text
        if spare < 0 and cut:
            from rich.cells import set_cell_size

            shown = set_cell_size(text, width - 1) + "…"
        if column.style:
            shown = styled(shown, column.style(text))
        cells.append(" " * spare + shown if column.right else shown + " " * spare)
    return _GAP.join(cells).rstrip()


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)
