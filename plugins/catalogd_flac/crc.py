"""The checksums of a frame (RFC 9639, sections 9.1.8 and 9.3)."""

from catalogd_flac.decoding import Buffer

CRC8_POLYNOMIAL = 0x107
CRC16_POLYNOMIAL = 0x18005


def _table(polynomial: int, width: int) -> list[int]:
    def remainder(byte: int) -> int:
        value = byte << width - 8
        for _ in range(8):
            value = value << 1 ^ (polynomial if value >> width - 1 else 0)
        return value

    return [remainder(byte) for byte in range(256)]


_CRC8 = _table(CRC8_POLYNOMIAL, 8)
_CRC16 = _table(CRC16_POLYNOMIAL, 16)


def crc8(data: Buffer) -> int:
    value = 0
    for byte in data:
        value = _CRC8[value ^ byte]
    return value


def crc16(data: Buffer) -> int:
    value = 0
    for byte in data:
        value = value << 8 & 0xFFFF ^ _CRC16[value >> 8 ^ byte]
    return value
