"""A file's audio bytes as one forward stream."""

from array import array
from bisect import bisect_right
from collections.abc import Callable

from catalogd.kit.audio_file import AudioFile
from catalogd.model import Container


class AudioStream:
    """Reads a container's audio parts as if they were adjacent.

    `observe` is told the file offset and the bytes of each read, so the host fingerprints in the same pass.
    """

    def __init__(
        self, file: AudioFile, container: Container, observe: Callable[[int, memoryview], None] | None = None
    ) -> None:
        self.position = 0
        self._file = file
        self._observe = observe
        self._parts = container.audio_parts() if container.audio_parts else iter([container.audio])
        self._offset = self._part_end = container.audio.start
        self._part_positions = array("q", [0])
        self._part_offsets = array("q", [container.audio.start])

    def read_into(self, buffer: memoryview) -> int:
        """Fill `buffer` and return the count of bytes, which falls short only at the end of the audio."""
        filled = 0
        while filled < len(buffer) and (self._offset < self._part_end or self._next_part()):
            room = buffer[filled : filled + self._part_end - self._offset]
            count = self._file.read_into(self._offset, room)
            if not count:
                break
            if self._observe:
                self._observe(self._offset, room[:count])
            self._offset += count
            self.position += count
            filled += count
        return filled

    def file_offset(self, position: int) -> int:
        """Where in the file a position lies that the stream has reached."""
        part = bisect_right(self._part_positions, position) - 1
        return self._part_offsets[part] + position - self._part_positions[part]

    def _next_part(self) -> bool:
        for part in self._parts:
            if part.length > 0:
                self._offset, self._part_end = part.start, part.end
                self._part_positions.append(self.position)
                self._part_offsets.append(part.start)
                return True
        return False
