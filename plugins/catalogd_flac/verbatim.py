"""Writes uncompressed frames."""

from catalogd_flac.crc import crc8, crc16
from catalogd_flac.frame_header import BIT_DEPTHS, SAMPLE_RATES
from catalogd_flac.timeline import Format

_VERBATIM = 0b00000010
_BLOCK_SIZE_FOLLOWS = 0x70


def verbatim_frame(pcm: bytes, format: Format, number: int, variable: bool = False) -> bytes:
    """`pcm` is laid out as the MD5 covers it. `number` counts frames or samples, as the stream does."""
    rate, channels, bits = format
    # Code 0 leaves the rate or the depth to STREAMINFO.
    rate_code = SAMPLE_RATES.index(rate) if rate in SAMPLE_RATES else 13 if rate < 1 << 16 else 0
    depth_code = BIT_DEPTHS.index(bits) if bits in BIT_DEPTHS else 0
    header = bytes(
        [0xFF, 0xF8 | variable, _BLOCK_SIZE_FOLLOWS | rate_code, channels - 1 << 4 | depth_code << 1]
    )
    header += _coded_number(number) + (len(pcm) // format.sample_size - 1).to_bytes(2)
    header += rate.to_bytes(2) if rate_code == 13 else b""
    body = header + bytes([crc8(header)]) + _subframes(pcm, format)
    return body + crc16(body).to_bytes(2)


def _subframes(pcm: bytes, format: Format) -> bytes:
    step, bits = format.sample_size, format.bits_per_sample
    width = step // format.channels
    channels = []
    for first in range(0, step, width):
        big_endian = bytearray(len(pcm) // format.channels)
        for byte in range(width):
            big_endian[width - 1 - byte :: width] = pcm[first + byte :: step]
        channels.append(big_endian)
    if bits % 8 == 0:
        return b"".join(bytes([_VERBATIM]) + channel for channel in channels)
    digits = ""
    for channel in channels:
        samples = (
            int.from_bytes(channel[at : at + width]) % (1 << bits) for at in range(0, len(channel), width)
        )
        digits += f"{_VERBATIM:08b}" + "".join(f"{sample:0{bits}b}" for sample in samples)
    digits += "0" * (-len(digits) % 8)
    return int(digits, 2).to_bytes(len(digits) // 8)


def _coded_number(number: int) -> bytes:
    if number < 0x80:
        return bytes([number])
    following = (number.bit_length() - 2) // 5
    first = 0xFF80 >> following & 0xFF | number >> 6 * following
    return bytes([first, *(0x80 | number >> 6 * n & 0x3F for n in reversed(range(following)))])
