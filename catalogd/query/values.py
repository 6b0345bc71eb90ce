"""Numbers, dates and their ranges, as a query spells them. A ValueError says what would be right."""

import re
import time
import unicodedata
from collections.abc import Callable
from datetime import datetime, timedelta
from math import inf, nextafter
from typing import NamedTuple

from catalogd.base.units import parse_duration, parse_size

_DECIMAL = r"[-+]?\d{1,18}(?:\.\d{1,18})?"
_DATE = re.compile(r"(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?)(?:[ t](\d\d?)(?::(\d\d)(?::(\d\d))?)?)?)?)?")
# As in beets, `m` is a month.
_RELATIVE = {"h": 3600, "d": 86400, "w": 7 * 86400, "m": 30 * 86400, "y": 365 * 86400}
_STEPS = (timedelta(days=1), timedelta(hours=1), timedelta(minutes=1), timedelta(seconds=1))


class Interval(NamedTuple):
    """From `low` up to, but without, `high`. Even one value is an interval: `2024` is a whole year."""

    low: float
    high: float


Reader = Callable[[str], Interval]


def interval(text: str, read: Reader) -> Interval:
    """`a`, `a..b`, `a..`, `..b`, `>a`, `>=a`, `<a` or `<=a`."""
    text = unicodedata.normalize("NFKC", text).strip().lower()
    if comparison := re.fullmatch(r"([<>]=?) *(.*)", text, re.DOTALL):
        low, high = read(comparison[2])
        bounds = {">": (high, inf), ">=": (low, inf), "<": (-inf, low), "<=": (-inf, high)}
        return Interval(*bounds[comparison[1]])
    first, dots, last = (part.strip() for part in text.partition(".."))
    if not dots:
        return read(first)
    found = Interval(read(first).low if first else -inf, read(last).high if last else inf)
    if found.low >= found.high:
        raise ValueError("the range ends before it begins")
    return found


def is_range(text: str) -> bool:
    return ".." in text or text.startswith(("<", ">"))


def number(text: str) -> Interval:
    if not re.fullmatch(_DECIMAL, text):
        raise ValueError("it takes a number, a range like 1990..1999, or a comparison like >16")
    return _point(float(text))


def thousands(text: str) -> Interval:
    """`44100`, `44.1k`, `96kHz` or `320kbps`."""
    match = re.fullmatch(f"({_DECIMAL}) *(k?)(?:hz|bps)?", text)
    return (
        _point(round(float(match[1]) * 1000)) if match and match[2] else number(match[1] if match else text)
    )


def size(text: str) -> Interval:
    return _point(parse_size(text))


def seconds(text: str) -> Interval:
    """Whole seconds stand for all that rounds to them, as `ls` shows it."""
    if re.fullmatch(r"\d{1,9}(:[0-5]?\d){1,2}(\.\d{1,9})?", text):
        value = sum(float(part) * 60**place for place, part in enumerate(reversed(text.split(":"))))
    else:
        try:
            value = parse_duration(text)
        except ValueError:
            raise ValueError("it takes a time like 4:30 or 90, or a range like ..4:30") from None
    return _point(value) if "." in text else Interval(value - 0.5, value + 0.5)


def instant(text: str) -> Interval:
    """Seconds of the epoch, from a local date or from an offset like `-1w`."""
    if relative := re.fullmatch(r"([-+]?\d{1,6})([hdwmy])", text):
        return _point(time.time() + int(relative[1]) * _RELATIVE[relative[2]])
    year, month, day, *clock = parts = _date_parts(text, "a date like 2024-03-25, or a range like -1w..")
    given = sum(part is not None for part in parts)
    try:
        start = datetime(year or 0, month or 1, day or 1, clock[0] or 0, clock[1] or 0, clock[2] or 0)
        if given > 2:
            end = start + _STEPS[given - 3]
        else:
            end = datetime(start.year + (month or 12) // 12, (month or 12) % 12 + 1, 1)
        return Interval(start.timestamp(), end.timestamp())
    except (ValueError, OverflowError):
        raise ValueError("there is no such date") from None


def release_date(text: str) -> Interval:
    """As the number yyyymmdd, which the catalog stores for a DATE tag."""
    year, month, day, *_ = _date_parts(text, "dates like 1997 or 1997-09-22")
    low = (year or 0) * 10000 + (month or 0) * 100 + (day or 0)
    return Interval(low, low + (1 if day else 100 if month else 10000))


def _date_parts(text: str, advice: str) -> list[int | None]:
    match = _DATE.fullmatch(text)
    if not match:
        raise ValueError(f"it takes {advice}")
    return [None if part is None else int(part) for part in match.groups()]


def _point(value: float) -> Interval:
    """Always of floats, since SQLite takes no integer past 64 bits."""
    return Interval(float(value), nextafter(value, inf))
