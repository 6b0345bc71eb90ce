"""A FLAC encoder for tests. It aims at covering the format, not at small files: a seeded generator
draws each choice that the caller leaves open. It shares only the CRCs with the decoders."""

import hashlib
import math
from dataclasses import dataclass, field
from random import Random

from catalogd_flac.crc import crc8, crc16

KINDS = ("constant", "verbatim", "fixed", "lpc")
STEREO_MODES = {"independent": 1, "left-side": 8, "side-right": 9, "mid-side": 10}
BLOCK_SIZE_CODES = {192: 1, 576: 2, 1152: 3, 2304: 4, 4608: 5} | {1 << code: code for code in range(8, 16)}
COMMON_RATES = (88200, 176400, 192000, 8000, 16000, 22050, 24000, 32000, 44100, 48000, 96000)
DEPTH_CODES = {8: 1, 12: 2, 16: 4, 20: 5, 24: 6, 32: 7}
LONGEST_UNARY = 200  # Several machine words, yet small enough to keep frames short.


def bits(value, width):
    """Two's complement, as a string of zeros and ones."""
    return format(value & (1 << width) - 1, f"0{width}b") if width else ""


def to_bytes(text):
    text += "0" * (-len(text) % 8)
    return int(text, 2).to_bytes(len(text) // 8)


def with_crc16(body):
    return body + crc16(body).to_bytes(2)


def pcm_bytes(channels, depth):
    """The samples as the MD5 covers them."""
    instants = zip(*channels, strict=True)
    return b"".join(s.to_bytes((depth + 7) // 8, "little", signed=True) for each in instants for s in each)


def draw_signal(rng, count, depth):
    """Silence, a level, a tone, noise or full-scale jumps, at times with wasted bits."""
    wasted = rng.randrange(depth) if rng.random() < 0.25 else 0
    top = 1 << depth - wasted - 1
    level, pitch, noise = rng.randrange(-top, top), rng.random(), 1 << rng.randrange(depth - wasted)
    shape = rng.choice([
        lambda i: 0,
        lambda i: level,
        lambda i: int(level * math.sin(i * pitch)) + rng.randrange(-noise, noise) // 8,
        lambda i: rng.randrange(-noise, noise),
        lambda i: rng.choice([-top, top]),
        lambda i: level if rng.random() < 0.02 else 0,
    ])  # fmt: skip
    return [max(-top, min(top - 1, shape(i))) << wasted for i in range(count)]


def coded_number(number):
    if number < 0x80:
        return bits(number, 8)
    extra = next(extra for extra in range(1, 7) if number < 1 << 5 * extra + 6)
    groups = ["10" + bits(number >> 6 * i, 6) for i in reversed(range(extra))]
    return "1" * (extra + 1) + "0" + bits(number >> 6 * extra, 6 - extra) + "".join(groups)


def signed_width(values):
    return max((max(value, ~value).bit_length() + 1 for value in values if value), default=0)


@dataclass
class Encoder:
    """`used` collects the name of every feature written, so that a test can prove its coverage."""

    rng: Random
    depth: int = 16
    sample_rate: int = 44100
    variable: bool = False
    used: set = field(default_factory=set)

    def file(self, channels, block_sizes):
        """A whole file, with STREAMINFO as its only block. The block sizes must add up to the length."""
        frames = self.frames(channels, block_sizes)
        lengths = [len(frame) for frame in frames]
        info = to_bytes(
            bits(max(16, min(block_sizes[:-1] or block_sizes)), 16)
            + bits(max(16, *block_sizes), 16)
            + bits(min(lengths), 24)
            + bits(max(lengths), 24)
            + bits(self.sample_rate, 20)
            + bits(len(channels) - 1, 3)
            + bits(self.depth - 1, 5)
            + bits(sum(block_sizes), 36)
        )
        md5 = hashlib.md5(pcm_bytes(channels, self.depth)).digest()
        return b"fLaC\x80\0\0\x22" + info + md5 + b"".join(frames)

    def frames(self, channels, block_sizes, number=0):
        frames, start = [], 0
        for size in block_sizes:
            frames.append(self.frame([channel[start : start + size] for channel in channels], number))
            start += size
            number += size if self.variable else 1
        return frames

    def frame(self, channels, number):
        assignment, depths = len(channels) - 1, [self.depth] * len(channels)
        if len(channels) == 2:
            mode = self.rng.choice(list(STEREO_MODES))
            assignment, (channels, depths) = STEREO_MODES[mode], self._decorrelate(mode, *channels)
        body = "".join(map(self._subframe, channels, depths))
        return with_crc16(self.header(len(channels[0]), assignment, number) + to_bytes(body))

    def header(self, block_size, assignment, number):
        size_code, size_field = self._block_size_code(block_size)
        rate_code, rate_field = self._rate_code()
        depth_code = self.rng.choice([0, DEPTH_CODES.get(self.depth, 0)])
        codes = bits(size_code, 4) + bits(rate_code, 4) + bits(assignment, 4) + bits(depth_code, 3) + "0"
        raw = to_bytes(
            bits(0xFFF8 | self.variable, 16) + codes + coded_number(number) + size_field + rate_field
        )
        return raw + bytes([crc8(raw)])

    def _block_size_code(self, size):
        if size in BLOCK_SIZE_CODES:
            return BLOCK_SIZE_CODES[size], ""
        return (6, bits(size - 1, 8)) if size <= 256 else (7, bits(size - 1, 16))

    def _rate_code(self):
        if self.sample_rate in COMMON_RATES:
            return COMMON_RATES.index(self.sample_rate) + 1, ""
        for code, unit, width in ((12, 1000, 8), (13, 1, 16), (14, 10, 16)):
            if self.sample_rate % unit == 0 and self.sample_rate // unit < 1 << width:
                return code, bits(self.sample_rate // unit, width)
        return 0, ""

    def _decorrelate(self, mode, left, right):
        depth = self.depth
        self.used.update([mode, f"{mode} at {depth} bits"])
        side = [a - b for a, b in zip(left, right, strict=True)]
        mid = [a + b >> 1 for a, b in zip(left, right, strict=True)]
        return {
            "independent": ([left, right], [depth, depth]),
            "left-side": ([left, side], [depth, depth + 1]),
            "side-right": ([side, right], [depth + 1, depth]),
            "mid-side": ([mid, side], [depth, depth + 1]),
        }[mode]

    def _subframe(self, samples, depth):
        wasted = min(((sample & -sample).bit_length() - 1 for sample in samples if sample), default=0)
        samples = [sample >> wasted for sample in samples]
        body = None
        while body is None:
            kind = self.rng.choice(KINDS)
            code, body = getattr(self, f"_{kind}")(samples, depth - wasted)
        self.used.update([kind, f"{kind} at {depth - wasted} bits", f"type {code}"])
        if wasted:
            self.used.add("wasted bits")
        return bits(code, 7) + ("1" + bits(1, wasted) if wasted else "0") + body

    # Each kind gives its type code and its body, or None for a body if it cannot hold the samples.

    def _constant(self, samples, depth):
        return 0, bits(samples[0], depth) if len(set(samples)) == 1 else None

    def _verbatim(self, samples, depth):
        return 1, "".join(bits(sample, depth) for sample in samples)

    def _fixed(self, samples, depth):
        order = self.rng.randint(0, min(4, len(samples)))
        coefficients = [(-1) ** tap * math.comb(order, tap + 1) for tap in range(order)]
        return 8 + order, self._predicted(samples, depth, coefficients, 0, "")

    def _lpc(self, samples, depth):
        order = self.rng.randint(1, min(self.rng.choice([8, 32]), len(samples)))
        precision, shift = self.rng.randint(1, 15), self.rng.randint(0, 15)
        coefficients = [self.rng.randrange(-1 << precision - 1, 1 << precision - 1) for _ in range(order)]
        fields = bits(precision - 1, 4) + bits(shift, 5) + "".join(bits(c, precision) for c in coefficients)
        return 31 + order, self._predicted(samples, depth, coefficients, shift, fields)

    def _predicted(self, samples, depth, coefficients, shift, fields):
        order = len(coefficients)
        sums = [
            sum(c * samples[i - 1 - tap] for tap, c in enumerate(coefficients))
            for i in range(order, len(samples))
        ]
        residual = [sample - (total >> shift) for sample, total in zip(samples[order:], sums, strict=True)]
        if any(abs(value) >= 1 << 31 for value in residual):
            return None
        if signed_width(sums) > 32:
            self.used.add("64-bit sums")
        return self._verbatim(samples[:order], depth)[1] + fields + self._residual(residual, order)

    def _residual(self, residual, order):
        block_size = len(residual) + order
        power = self.rng.choice(
            [p for p in range(16) if block_size % (1 << p) == 0 and block_size >> p > order] or [0]
        )
        size = block_size >> power
        method = 1 if signed_width(residual) > 20 else self.rng.randrange(2)
        partitions = [
            residual[max(0, end - size - order) : end - order] for end in range(size, block_size + 1, size)
        ]
        return bits(method, 2) + bits(power, 4) + "".join(self._partition(p, 4 + method) for p in partitions)

    def _partition(self, values, parameter_width):
        escape, width = (1 << parameter_width) - 1, signed_width(values)
        if width < 32 and self.rng.random() < 0.2:
            self.used.add("escape" if width else "escape of width 0")
            return bits(escape, parameter_width) + bits(width, 5) + "".join(bits(v, width) for v in values)
        folded = [2 * value if value >= 0 else -2 * value - 1 for value in values]
        lowest = (max(folded, default=0) // LONGEST_UNARY).bit_length()
        parameter = min(escape - 1, self.rng.choice([lowest, max(0, width - 2), width]))
        self.used.update([f"{parameter_width}-bit parameters", f"parameter {parameter}"])
        codes = ("0" * (value >> parameter) + "1" + bits(value, parameter) for value in folded)
        return bits(parameter, parameter_width) + "".join(codes)
