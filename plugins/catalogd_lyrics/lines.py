"""What the lyrics formats share: header tags, limits and the order of lines."""

import re
from collections.abc import Iterable, Iterator

from catalogd.api import LyricLine

# A song takes a few kilobytes, and ten hours of timed speech about one megabyte.
MAX_BYTES = 4 << 20
# Lines and timed words together, after repeats are written out. Each takes some 300 bytes to store.
MAX_ITEMS = 200_000
TOO_LONG = f"passes the limit of {MAX_BYTES >> 20} MiB or {MAX_ITEMS:,} lines and timed words"

# By name, because "[Chorus: both]" has the same shape and is text.
_HEADER = re.compile(
    r"\[\s*(?:(?:ti|ar|al|au|by|lr|re|ve|la|id|qq|title|artist|album|author|offset|length|lang|language|tool"
    r"|version|hash|sign|total|encoding|kana|ml|ver)\s*[:：]|#)(?:[^\[\]]|\[[^\[\]]*+\])*+\]\s*",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"\[\s*offset\s*:\s*([+-]?\d{1,9})(?:\.\d*)?\s*(?:ms)?\]", re.IGNORECASE)

Words = list[tuple[int, str]]


class LyricsError(Exception):
    """Lyrics cannot be used. The message completes a sentence that begins with their name."""


def body_lines(text: str) -> Iterator[str]:
    """Each line, trimmed and without its header tags."""
    if len(text) > MAX_BYTES or text.count("\n") > MAX_ITEMS:
        raise LyricsError(TOO_LONG)
    for line in map(str.strip, text.splitlines()):
        at = 0
        while header := _HEADER.match(line, at):
            at = header.end()
        if not at or at < len(line):
            yield line[at:]


def offset_of(text: str) -> int:
    """The milliseconds by which the header makes every line earlier."""
    found = _OFFSET.search(text)
    return int(found[1]) if found else 0


def timed_line(start: int, text: str, words: Words, offset: int) -> LyricLine:
    """A line from times in milliseconds."""
    timed_words = tuple((max(time - offset, 0) / 1000, word) for time, word in words if word)
    return LyricLine(max(start - offset, 0) / 1000, text.strip(), timed_words)


def arranged(lines: Iterable[tuple[int, LyricLine]]) -> tuple[LyricLine, ...]:
    """Lines by their place in time; those that share a place, such as translations, keep their order."""
    kept: list[tuple[int, LyricLine]] = []
    items = characters = 0
    for place, line in lines:
        items += 1 + len(line.words)
        characters += len(line.text)
        if items > MAX_ITEMS or characters > MAX_BYTES:
            raise LyricsError(TOO_LONG)
        kept.append((place, line))
    ordered = [line for _, line in sorted(kept, key=lambda each: each[0])]
    written = [at for at, line in enumerate(ordered) if line.text]
    if not written:
        return ()
    if any(line.time is not None for line in ordered):
        # An empty timed line ends the one before it.
        return tuple(line for line in ordered if line.text or line.time is not None)
    return tuple(ordered[written[0] : written[-1] + 1])
