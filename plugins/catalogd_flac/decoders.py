"""The decoders that this machine can run, and the choice among them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import cast

from catalogd_flac.decoding import Buffer, Decoder, Md5, Run
from catalogd_flac.reference import ReferenceDecoder

try:
    from catalogd_flac import _kernel
except ImportError:
    _KERNEL_PATHS = []
else:
    _KERNEL_PATHS = _kernel.paths()

DECODER_VARIABLE = "CATALOGD_DECODER"


class KernelMd5:
    def __init__(self, path: int) -> None:
        self._path = path
        self.state = _kernel.md5_start()

    def update(self, data: Buffer, /) -> None:
        _kernel.md5_update(self._path, ((self.state, data),))

    def digest(self) -> bytes:
        return _kernel.md5_digest(self.state)


@dataclass(frozen=True, slots=True)
class KernelDecoder:
    """One path of the C kernel."""

    path: int
    name: str
    md5_lanes: int

    def decode_run(
        self, data: Buffer, start: int, pcm: memoryview, default_bits: int, by_sample: bool, max_frames: int
    ) -> Run:
        return Run._make(_kernel.decode_run(self.path, data, start, pcm, default_bits, by_sample, max_frames))

    def find_header(self, data: Buffer, start: int) -> int:
        return _kernel.find_header(data, start)

    def crc16(self, data: Buffer) -> int:
        return _kernel.crc16(self.path, data)

    def new_md5(self) -> Md5:
        return KernelMd5(self.path)

    def update_together(self, hashes: Sequence[Md5], pieces: Sequence[Buffer]) -> None:
        states = [cast(KernelMd5, md5).state for md5 in hashes]
        jobs = tuple(zip(states, pieces, strict=True))
        for first in range(0, len(jobs), self.md5_lanes):
            _kernel.md5_update(self.path, jobs[first : first + self.md5_lanes])


def available_decoders() -> list[Decoder]:
    """Fastest first. The reference is always there, and last."""
    return [*(KernelDecoder(*path) for path in _KERNEL_PATHS), ReferenceDecoder()]


@cache
def default_decoder() -> Decoder:
    """The fastest decoder, unless CATALOGD_DECODER names another."""
    decoders = {decoder.name: decoder for decoder in available_decoders()}
    name = os.environ.get(DECODER_VARIABLE) or next(iter(decoders))
    if name not in decoders:
        raise ValueError(
            f"{DECODER_VARIABLE} is {name!r}, which is not a decoder that can run here. "
            f"Unset it, or choose one of: {', '.join(decoders)}."
        )
    return decoders[name]
