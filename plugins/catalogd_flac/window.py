"""A bounded view of a stream that only moves forward."""

from catalogd.api import AudioStream

# Large enough that reads and calls cost little, small enough to keep many files open at once.
WINDOW_SIZE = 1024 * 1024


class Window:
    """`data` holds the stream's bytes from position `start` to position `end`."""

    def __init__(self, stream: AudioStream, length: int) -> None:
        self.start = self.end = 0
        self.exhausted = False
        self._stream = stream
        # One byte more than a short stream holds lets the first read find its end.
        self._usual_size = min(WINDOW_SIZE, length + 1)
        self._buffer = bytearray(self._usual_size)
        self.data = memoryview(self._buffer)[:0]

    def hold(self, position: int, length: int) -> None:
        """Have `length` bytes from `position`, or all that are left. Earlier bytes may be dropped."""
        if self.exhausted or position + length <= self.end:
            return
        kept = self.data[position - self.start :]
        size = max(self._usual_size, length if self._usual_size == WINDOW_SIZE else 0)
        if size != len(self._buffer):
            self._buffer = bytearray(size)
        view = memoryview(self._buffer)
        view[: len(kept)] = kept
        filled = len(kept) + self._stream.read_into(view[len(kept) :])
        self.start, self.end, self.data = position, position + filled, view[:filled]
        self.exhausted = filled < size

    def contains(self, pattern: bytes, start: int, end: int) -> bool:
        """Whether `pattern` lies between two positions, in the part that is still held."""
        return self._buffer.find(pattern, max(0, start - self.start), end - self.start) >= 0
