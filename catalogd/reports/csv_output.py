"""CSV that a spreadsheet opens as UTF-8, and in which no cell is a formula."""

import csv
from collections.abc import Iterable, Sequence
from typing import TextIO

from catalogd.reports.terminal import printable

_FORMULA_MARKS = tuple("=+-@＝＋－＠")


def write_csv(out: TextIO, headings: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    if not out.isatty():
        out.write("\ufeff")  # Without it, Excel takes the file for the local code page.
    csv.writer(out).writerow(headings)
    # All text is quoted, or a spreadsheet set to semicolons would begin a cell within it.
    csv.writer(out, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, list):
        value = "; ".join(value)
    if isinstance(value, float):
        return round(value, 3)
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_MARKS) else text
