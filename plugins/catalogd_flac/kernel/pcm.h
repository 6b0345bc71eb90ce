/* From restored subframes to the bytes that the MD5 covers (RFC 9639, sections 4.2 and 8.2). */
#pragma once

#include "header.h"
#include "vector.h"

INLINE unsigned sample_bytes(const Header *header) { return (header->depth + 7) / 8; }

INLINE size_t pcm_bytes(const Header *header) {
    return (size_t)header->block_size * header->channels * sample_bytes(header);
}

static void undo_stereo(unsigned assignment, uint32_t *restrict first, uint32_t *restrict second,
                        size_t count) {
    if (assignment == LEFT_SIDE)
        for (size_t i = 0; i < count; i++)
            second[i] = first[i] - second[i];
    else if (assignment == SIDE_RIGHT)
        for (size_t i = 0; i < count; i++)
            first[i] += second[i];
    else if (assignment == MID_SIDE)
        for (size_t i = 0; i < count; i++) {
            /* Equal to the specification's formula, but needs no extra bit. */
            uint32_t side = second[i], right = first[i] - ((int32_t)side >> 1);
            first[i] = right + side;
            second[i] = right;
        }
}

/* The two packers of common formats return how many samples of each channel they took. */
static size_t pack_stereo16(uint8_t *restrict pcm, const uint32_t *left, const uint32_t *right,
                            size_t count) {
    for (size_t i = 0; i < count; i++) {
        uint32_t pair = (left[i] & 0xFFFF) | right[i] << 16;
        pair = IS_LITTLE_ENDIAN ? pair : __builtin_bswap32(pair);
        memcpy(pcm + 4 * i, &pair, sizeof pair);
    }
    return count;
}

/* Each store spills into the next pair's place, so the last pair is left. */
static size_t pack_stereo24(uint8_t *restrict pcm, const uint32_t *left, const uint32_t *right,
                            size_t count) {
    size_t i = 0;
#if HAS_AVX2
    __m256i low_bytes =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, -1, -1, -1, -1));
    for (; i + 8 < count; i += 8) {
        __m256i lefts = _mm256_loadu_si256((const void *)(left + i));
        __m256i rights = _mm256_loadu_si256((const void *)(right + i));
        __m256i early = _mm256_shuffle_epi8(_mm256_unpacklo_epi32(lefts, rights), low_bytes);
        __m256i late = _mm256_shuffle_epi8(_mm256_unpackhi_epi32(lefts, rights), low_bytes);
        _mm_storeu_si128((void *)(pcm + 6 * i), _mm256_castsi256_si128(early));
        _mm_storeu_si128((void *)(pcm + 6 * i + 12), _mm256_castsi256_si128(late));
        _mm_storeu_si128((void *)(pcm + 6 * i + 24), _mm256_extracti128_si256(early, 1));
        _mm_storeu_si128((void *)(pcm + 6 * i + 36), _mm256_extracti128_si256(late, 1));
    }
#endif
    for (; i + 1 < count; i++)
        store_little(pcm + 6 * i, (left[i] & 0xFFFFFF) | (uint64_t)right[i] << 24, 8);
    return i;
}

INLINE void pack_from(size_t first, uint8_t *restrict pcm, const Header *header, uint32_t rows[][ROW_LENGTH],
                      const unsigned bytes) {
    size_t channels = header->channels;
    for (size_t channel = 0; channel < channels; channel++)
        for (size_t i = first; i < header->block_size; i++)
            store_little(pcm + (i * channels + channel) * bytes, rows[channel][i], bytes);
}

static void write_pcm(uint8_t *pcm, const Header *header, uint32_t rows[][ROW_LENGTH]) {
    bool stereo = header->channels == 2;
    size_t count = header->block_size;
    if (stereo)
        undo_stereo(header->assignment, rows[0], rows[1], count);
    switch (sample_bytes(header)) {
    case 1:
        pack_from(0, pcm, header, rows, 1);
        break;
    case 2:
        pack_from(stereo ? pack_stereo16(pcm, rows[0], rows[1], count) : 0, pcm, header, rows, 2);
        break;
    case 3:
        pack_from(stereo ? pack_stereo24(pcm, rows[0], rows[1], count) : 0, pcm, header, rows, 3);
        break;
    default:
        pack_from(0, pcm, header, rows, 4);
    }
}
