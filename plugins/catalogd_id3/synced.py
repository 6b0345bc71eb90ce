"""Joins the timed entries of a SYLT frame into lines."""

from collections.abc import Sequence

from catalogd.api import LyricLine

Entry = tuple[float, str]
_BREAKS = ("\n", "\r")


def synced_lines(entries: Sequence[Entry]) -> tuple[LyricLine, ...]:
    """Entries are syllables where line breaks group them, and otherwise whole lines."""
    has_breaks = any(text.startswith(_BREAKS) or text.endswith(_BREAKS) for _, text in entries)
    lines: list[list[Entry]] = []
    is_open = False
    for time, text in entries:
        if not is_open or text.startswith(_BREAKS):
            lines.append([])
        lines[-1].append((time, text.strip("\r\n")))
        is_open = has_breaks and not text.lstrip("\r\n").endswith(_BREAKS)
    return tuple(sorted(map(_line, lines), key=lambda line: line.time or 0))


def _line(entries: list[Entry]) -> LyricLine:
    words = tuple(entry for entry in entries if entry[1])
    text = " ".join("".join(word for _, word in words).strip().splitlines())
    return LyricLine((words or entries)[0][0], text, words if len(words) > 1 else ())
