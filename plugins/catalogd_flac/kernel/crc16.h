/* The checksum of a frame (RFC 9639, section 9.3). */
#pragma once

#include "crc_tables.h"
#include "vector.h"

static uint16_t crc16_by_table(unsigned crc, const uint8_t *data, size_t size) {
    for (; size >= CRC_SLICES; data += CRC_SLICES, size -= CRC_SLICES) {
        unsigned rest = 0;
        FOR_UNROLLED (unsigned i = 2; i < CRC_SLICES; i++)
            rest ^= flac_crc.crc16[CRC_SLICES - 1 - i][data[i]];
        SETTLE(rest);
        crc = rest ^ flac_crc.crc16[CRC_SLICES - 1][data[0] ^ crc >> 8] ^
              flac_crc.crc16[CRC_SLICES - 2][data[1] ^ (crc & 0xFF)];
    }
    for (size_t i = 0; i < size; i++)
        crc = (crc << 8 & 0xFFFF) ^ flac_crc.crc16[0][data[i] ^ crc >> 8];
    return crc;
}

#if HAS_AVX2
INLINE __m128i reverse_bytes(__m128i value) {
    return _mm_shuffle_epi8(value, _mm_set_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15));
}

/* Carry-less products fold any number of whole blocks into one block with the same CRC. */
static uint16_t crc16_by_folding(const uint8_t *data, size_t size) {
    enum { PARTS = CRC_FOLD_BYTES / 16 };
    __m128i factors = _mm_loadu_si128((const void *)flac_crc.fold), block[PARTS] = {0};
    for (size_t at = 0; at < size; at += CRC_FOLD_BYTES)
        FOR_UNROLLED (unsigned i = 0; i < PARTS; i++)
            block[i] = reverse_bytes(_mm_loadu_si128((const void *)(data + at + 16 * i))) ^
                       _mm_clmulepi64_si128(block[i], factors, 0x00) ^
                       _mm_clmulepi64_si128(block[i], factors, 0x11);
    __m128i folded[PARTS];
    for (unsigned i = 0; i < PARTS; i++)
        folded[i] = reverse_bytes(block[i]);
    return crc16_by_table(0, (const uint8_t *)folded, sizeof folded);
}
#endif

static uint16_t crc16(const uint8_t *data, size_t size) {
#if HAS_AVX2
    size_t whole = size - size % CRC_FOLD_BYTES;
    if (whole)
        return crc16_by_table(crc16_by_folding(data, whole), data + whole, size - whole);
#endif
    return crc16_by_table(0, data, size);
}
