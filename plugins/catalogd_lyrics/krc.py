"""KRC: lyrics timed word by word, compressed and then masked."""

import re
import zlib
from collections.abc import Iterator
from itertools import cycle
from operator import xor

from catalogd.api import LyricLine
from catalogd_lyrics.lines import MAX_BYTES, LyricsError, arranged, body_lines, offset_of, timed_line

MARKER = b"krc1"
_MASK = bytes.fromhex("40 47 61 77 5E 32 74 47 51 36 31 2D CE D2 6E 69")
_LINE = re.compile(r"\[(-?\d{1,9}),\s*-?\d{1,9}\]")
_WORD = re.compile(r"<(-?\d{1,9}),-?\d{1,9}(?:,-?\d{1,9})?>")


def unpack_krc(data: bytes) -> bytes:
    """The text within. A file with no marker may have been unpacked already."""
    if not data.startswith(MARKER):
        return data
    inflater = zlib.decompressobj()
    try:
        text = inflater.decompress(bytes(map(xor, data[len(MARKER) :], cycle(_MASK))), MAX_BYTES + 1)
    except zlib.error as error:
        raise LyricsError("is damaged and cannot be unpacked") from error
    if len(text) > MAX_BYTES:
        raise LyricsError(f"unpacks to more than the limit of {MAX_BYTES >> 20} MiB")
    if not inflater.eof:
        raise LyricsError("is cut short")
    return text


def parse_krc(text: str) -> tuple[LyricLine, ...]:
    """Raises LyricsError if there are no timed lines, or too many."""
    if not _LINE.search(text):
        raise LyricsError("holds no KRC lyrics")
    return arranged(_placed_lines(text))


def _placed_lines(text: str) -> Iterator[tuple[int, LyricLine]]:
    offset = offset_of(text)
    for line in body_lines(text):
        if stamp := _LINE.match(line):
            start = int(stamp[1])
            lead, *parts = _WORD.split(line[stamp.end() :])
            words = [(start + int(delay), word) for delay, word in zip(parts[::2], parts[1::2], strict=True)]
            sung = lead + "".join(parts[1::2])
            yield start, timed_line(start, sung, [(start, lead), *words] if words else [], offset)
