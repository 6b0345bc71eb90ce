"""Where one flipped bit could lie in a frame, from its CRC-16."""

from collections.abc import Iterator

from catalogd_flac.crc import CRC16_POLYNOMIAL
from catalogd_flac.decoding import Buffer, Decoder

# Bits this far apart change the CRC in the same way.
_PERIOD = 32767


def flip_candidates(frame: Buffer, decoder: Decoder) -> Iterator[tuple[int, int]]:
    """The (offset, mask) of each bit whose flip would make `frame`, its CRC included, pass."""
    syndrome = decoder.crc16(frame)
    bits = 8 * len(frame)
    effect = CRC16_POLYNOMIAL & 0xFFFF
    for nearest in range(min(bits, _PERIOD)):
        if effect == syndrome:
            for from_end in range(nearest, bits, _PERIOD):
                yield len(frame) - 1 - from_end // 8, 1 << from_end % 8
            return
        effect = effect << 1 ^ (CRC16_POLYNOMIAL if effect & 0x8000 else 0)
