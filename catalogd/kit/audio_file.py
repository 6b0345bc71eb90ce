"""Bounded reads from one open file."""

import os

from catalogd.base import system
from catalogd.kit.text import TextReader

# Most files' tags fit, so that parsers may make many small reads at no cost.
_WINDOW = 64 * 1024
# A disk that serves several files in turn seeks once for each stretch of this size.
_READ_AHEAD = 8 * 1024 * 1024


class ReadError(OSError):
    """The storage failed, as opposed to a plugin."""


class AudioFile:
    """A read-only file. A failed read raises OSError, which plugins must let pass."""

    def __init__(self, path: str, descriptor: int, size: int, text: TextReader) -> None:
        self.path = path
        self.size = size
        self.text = text
        self._descriptor = descriptor
        self._window = b""
        self._window_start = 0
        self._requested = 0

    def read(self, offset: int, length: int) -> bytes:
        """Up to `length` bytes; fewer only at the end of the file, and none outside it."""
        length = min(length, self.size - offset)
        if offset < 0 or length <= 0:
            return b""
        if length > _WINDOW:
            return self._read_fully(offset, length)
        at = offset - self._window_start
        if at < 0 or at + length > len(self._window):
            # Tail tags are read backwards, so a window near the end covers the whole tail.
            self._window_start = max(0, min(offset, self.size - _WINDOW))
            self._window = self._read_fully(self._window_start, min(_WINDOW, self.size))
            at = offset - self._window_start
        return self._window[at : at + length]

    def read_into(self, offset: int, buffer: memoryview) -> int:
        """Fill `buffer` as part of a sequential pass, and return the count of bytes."""
        if len(buffer) <= _WINDOW:
            data = self.read(offset, len(buffer))
            buffer[: len(data)] = data
            return len(data)
        if self._requested < min(offset + _READ_AHEAD, self.size):
            start = max(offset, self._requested)
            system.read_ahead(self._descriptor, start, min(_READ_AHEAD, self.size - start))
            self._requested = start + _READ_AHEAD
        filled = 0
        try:
            while filled < len(buffer) and (
                count := os.preadv(self._descriptor, [buffer[filled:]], offset + filled)
            ):
                filled += count
        except OSError as error:
            raise ReadError(*error.args) from error
        return filled

    def _read_fully(self, offset: int, length: int) -> bytes:
        try:
            data = os.pread(self._descriptor, length, offset)
            # Network file systems may return less than was asked for.
            while len(data) < length and (
                more := os.pread(self._descriptor, length - len(data), offset + len(data))
            ):
                data += more
        except OSError as error:
            raise ReadError(*error.args) from error
        return data
