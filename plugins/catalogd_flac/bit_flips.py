"""Where one flipped bit could lie in a frame, from its CRC-16."""

from collections.abc import Iterator
from functools import cache

from catalogd_flac.crc import CRC16_POLYNOMIAL
from catalogd_flac.decoding import Buffer, Decoder

# Bits this far apart change the CRC in the same way.
_PERIOD = 32767


def flip_candidates(frame: Buffer, decoder: Decoder) -> Iterator[tuple[int, int]]:
    """The (offset, mask) of each bit whose flip would make `frame`, its CRC included, pass."""
    nearest = _distances().get(decoder.crc16(frame))
    for from_end in range(nearest, 8 * len(frame), _PERIOD) if nearest is not None else ():
        yield len(frame) - 1 - from_end // 8, 1 << from_end % 8


@cache
def _distances() -> dict[int, int]:
    """For each CRC that one flipped bit can leave, how far from the end the nearest such bit is."""
    distances, effect = {}, CRC16_POLYNOMIAL & 0xFFFF
    for distance in range(_PERIOD):
        distances[effect] = distance
        effect = effect << 1 ^ (CRC16_POLYNOMIAL if effect & 0x8000 else 0)
    return distances
