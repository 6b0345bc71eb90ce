"""Subframes, for the reference decoder (RFC 9639, section 9.2).

No valid stream overflows. So that every decoder agrees on invalid ones too, a folded residual wraps
to 32 bits and a predicted sample wraps to the depth of its subframe.
"""

from collections.abc import Iterable, Sequence
from itertools import chain, repeat
from operator import mul
from typing import NamedTuple

from catalogd_flac.bits import BitReader

CONSTANT, VERBATIM, FIXED, LPC = 0, 1, 8, 32
FIXED_COEFFICIENTS = ((), (1,), (2, -1), (3, -3, 1), (4, -6, 4, -1))


class BadSubframeError(Exception):
    """A field holds a value that is reserved, forbidden, or impossible for the block."""


class Subframe(NamedTuple):
    """A subframe that is parsed but not yet restored, so that a bad frame costs only its parsing."""

    depth: int
    wasted_bits: int
    residual: Iterable[int]
    warm_up: Sequence[int] = ()
    coefficients: Sequence[int] = ()
    shift: int = 0

    def samples(self) -> list[int]:
        samples = list(self.warm_up)
        half = 1 << self.depth - 1
        for residual in self.residual:
            prediction = sum(map(mul, self.coefficients, reversed(samples))) >> self.shift
            samples.append((prediction + residual + half) % (2 * half) - half)
        return [sample << self.wasted_bits for sample in samples]


def read_subframe(bits: BitReader, block_size: int, depth: int) -> Subframe:
    kind, has_wasted_bits = divmod(bits.unsigned(8), 2)
    order = _predictor_order(kind)
    _require(order <= block_size)
    wasted_bits = bits.unary() + 1 if has_wasted_bits else 0
    _require(wasted_bits < depth)
    depth -= wasted_bits
    if kind == CONSTANT:
        return Subframe(depth, wasted_bits, repeat(bits.signed(depth), block_size))
    if kind == VERBATIM:
        return Subframe(depth, wasted_bits, _read_plain(bits, block_size, depth))
    warm_up = _read_plain(bits, order, depth)
    coefficients, shift = _read_lpc(bits, order) if kind >= LPC else (FIXED_COEFFICIENTS[order], 0)
    return Subframe(depth, wasted_bits, _read_residual(bits, block_size, order), warm_up, coefficients, shift)


def _require(condition: bool) -> None:
    if not condition:
        raise BadSubframeError


def _predictor_order(kind: int) -> int:
    if kind in (CONSTANT, VERBATIM):
        return 0
    if FIXED <= kind < FIXED + len(FIXED_COEFFICIENTS):
        return kind - FIXED
    _require(LPC <= kind < 2 * LPC)
    return kind - LPC + 1


def _read_plain(bits: BitReader, count: int, width: int) -> list[int]:
    return [bits.signed(width) for _ in range(count)]


def _read_lpc(bits: BitReader, order: int) -> tuple[Sequence[int], int]:
    precision = bits.unsigned(4) + 1
    shift = bits.signed(5)
    _require(precision < 16 and shift >= 0)
    return _read_plain(bits, order, precision), shift


def _read_residual(bits: BitReader, block_size: int, order: int) -> Iterable[int]:
    method = bits.unsigned(2)
    partitions = 1 << bits.unsigned(4)
    size, left_over = divmod(block_size, partitions)
    _require(method < 2 and not left_over and size >= order)
    counts = chain([size - order], repeat(size, partitions - 1))
    return chain.from_iterable([_read_partition(bits, count, 4 + method) for count in counts])


def _read_partition(bits: BitReader, count: int, parameter_width: int) -> Iterable[int]:
    parameter = bits.unsigned(parameter_width)
    if parameter != (1 << parameter_width) - 1:
        return [_read_rice(bits, parameter) for _ in range(count)]
    width = bits.unsigned(5)
    return _read_plain(bits, count, width) if width else repeat(0, count)


def _read_rice(bits: BitReader, parameter: int) -> int:
    folded = (bits.unary() << parameter | bits.unsigned(parameter)) & 0xFFFFFFFF
    return ~(folded >> 1) if folded & 1 else folded >> 1
