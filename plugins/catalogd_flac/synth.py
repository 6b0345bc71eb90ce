"""A small FLAC writer for samples and tests. It stores 16-bit tones verbatim: valid, but not compressed."""

import hashlib
import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from catalogd_flac.timeline import Format
from catalogd_flac.verbatim import verbatim_frame

Block = tuple[int, bytes]
"""A metadata block's type code and body."""
TagValues = Mapping[str, str | Sequence[str]]

_BITS = 16


@dataclass(frozen=True, slots=True)
class Tone:
    """Encoded audio, with the PCM that it decodes to."""

    frames: tuple[bytes, ...]
    pcm: bytes
    sample_rate: int
    channels: int
    block_size: int

    @property
    def samples(self) -> int:
        return len(self.pcm) // (self.channels * _BITS // 8)

    @property
    def md5(self) -> bytes:
        return hashlib.md5(self.pcm, usedforsecurity=False).digest()

    def streaminfo(self, *, samples: int | None = None, md5: bytes | None = None) -> Block:
        """The true STREAMINFO, but for the fields given."""
        packed = self.sample_rate << 44 | self.channels - 1 << 41 | _BITS - 1 << 36
        packed |= self.samples if samples is None else samples
        return 0, struct.pack(">HH6xQ16s", self.block_size, self.block_size, packed, md5 or self.md5)

    def file(self, *blocks: Block) -> bytes:
        return metadata(self.streaminfo(), *blocks) + b"".join(self.frames)


def flac_bytes(
    seed: int = 0,
    seconds: float = 0.25,
    tags: TagValues | None = None,
    *,
    blocks: Sequence[Block] = (),
    sample_rate: int = 44100,
    channels: int = 2,
    block_size: int = 4096,
) -> bytes:
    """A whole file. The audio depends on `seed` and the format alone, so other `tags` make a retag."""
    audio = tone(seed, seconds, sample_rate=sample_rate, channels=channels, block_size=block_size)
    return audio.file(comment_block(tags or {}), *blocks)


def tone(
    seed: int = 0,
    seconds: float = 0.25,
    *,
    sample_rate: int = 44100,
    channels: int = 2,
    block_size: int = 4096,
) -> Tone:
    """A sine wave whose pitch is different for each seed."""
    # Multiples of the golden ratio never meet within an octave.
    step = math.tau * 220 * 2 ** (seed * 0.6180339887498949 % 1) / sample_rate
    count = round(seconds * sample_rate)
    waves = [
        [round(8000 * math.sin(step * n + channel)) for n in range(count)] for channel in range(channels)
    ]
    frames = tuple(
        frame([wave[start : start + block_size] for wave in waves], number, sample_rate)
        for number, start in enumerate(range(0, count, block_size))
    )
    interleaved = [sample for instant in zip(*waves, strict=True) for sample in instant]
    return Tone(frames, struct.pack(f"<{len(interleaved)}h", *interleaved), sample_rate, channels, block_size)


def frame(waves: Sequence[Sequence[int]], number: int, sample_rate: int, *, variable: bool = False) -> bytes:
    """One frame. `number` counts samples if `variable`, else frames."""
    interleaved = [sample for instant in zip(*waves, strict=True) for sample in instant]
    pcm = struct.pack(f"<{len(interleaved)}h", *interleaved)
    return verbatim_frame(pcm, Format(sample_rate, len(waves), _BITS), number, variable)


def metadata(*blocks: Block) -> bytes:
    """The marker and the blocks. A length over 24 bits wraps, as it does with careless taggers."""
    return b"fLaC" + b"".join(
        bytes([code | (index == len(blocks)) << 7]) + (len(body) & 0xFFFFFF).to_bytes(3) + body
        for index, (code, body) in enumerate(blocks, 1)
    )


def comment_block(tags: TagValues) -> Block:
    entries = [
        f"{name}={value}"
        for name, values in tags.items()
        for value in ([values] if isinstance(values, str) else values)
    ]
    return 4, _sized("catalogd") + len(entries).to_bytes(4, "little") + b"".join(map(_sized, entries))


def _sized(text: str) -> bytes:
    raw = text.encode(errors="surrogateescape")
    return len(raw).to_bytes(4, "little") + raw
