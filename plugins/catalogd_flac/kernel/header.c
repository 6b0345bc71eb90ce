#include "header.h"

#include "bits.h"
#include "crc_tables.h"

/* Whether the first four bytes hold the sync code and nothing reserved. */
INLINE bool has_valid_codes(const uint8_t *raw) {
    return raw[0] == 0xFF && (raw[1] & 0xFE) == 0xF8 && raw[2] >> 4 != 0 && (raw[2] & 15) != 15 &&
           raw[3] >> 4 <= MID_SIDE && (raw[3] >> 1 & 7) != 3 && !(raw[3] & 1);
}

/* Coded like UTF-8, but up to 36 bits. */
static bool read_coded_number(Bits *bits, uint64_t *number) {
    unsigned first = read_unsigned(bits, 8), leading_ones = __builtin_clz(~(first << 24));
    *number = first & 0x7F >> leading_ones;
    for (unsigned i = 1; i < leading_ones; i++) {
        if (read_unsigned(bits, 2) != 2)
            return false;
        *number = *number << 6 | read_unsigned(bits, 6);
    }
    return leading_ones != 1 && leading_ones != 8;
}

static unsigned read_block_size(Bits *bits, unsigned code) {
    if (code == 6 || code == 7)
        return read_unsigned(bits, code == 6 ? 8 : 16) + 1;
    return code == 1 ? 192 : (code < 6 ? 144u : 1u) << code;
}

static unsigned read_sample_rate(Bits *bits, unsigned code) {
    static const unsigned COMMON[] = {0,     88200, 176400, 192000, 8000,  16000,
                                      22050, 24000, 32000,  44100,  48000, 96000};
    static const unsigned UNITS[] = {1000, 1, 10};
    return code < 12 ? COMMON[code] : read_unsigned(bits, code == 12 ? 8 : 16) * UNITS[code - 12];
}

static uint8_t crc8(const uint8_t *data, size_t size) {
    uint8_t crc = 0;
    for (size_t i = 0; i < size; i++)
        crc = flac_crc.crc8[crc ^ data[i]];
    return crc;
}

INLINE bool parse_header(const uint8_t *raw, size_t size, Header *header) {
    static const uint8_t DEPTHS[] = {0, 8, 12, 0, 16, 20, 24, 32};
    Bits bits = {raw, size, 32};
    if (size < 4 || !has_valid_codes(raw) || !read_coded_number(&bits, &header->number))
        return false;
    header->variable = raw[1] & 1;
    header->block_size = read_block_size(&bits, raw[2] >> 4);
    header->sample_rate = read_sample_rate(&bits, raw[2] & 15);
    header->assignment = raw[3] >> 4;
    header->channels = header->assignment < LEFT_SIDE ? header->assignment + 1 : 2;
    header->depth = DEPTHS[raw[3] >> 1 & 7];
    header->length = next_byte(&bits) + 1;
    return header->block_size <= 65535 && header->length <= size && crc8(raw, header->length) == 0;
}

Verdict flac_read_header(const uint8_t *data, size_t size, size_t offset, Header *header) {
    if (offset >= size)
        return NO_DATA;
    const uint8_t *raw = data + offset;
    size_t left = size - offset;
    if (parse_header(raw, left, header))
        return ACCEPTED;
    bool synced = raw[0] == 0xFF && (left == 1 || (raw[1] & 0xFE) == 0xF8);
    return synced && left < MAX_HEADER_LENGTH ? NO_DATA : BAD_HEADER;
}

ptrdiff_t flac_find_header(const uint8_t *data, size_t size, size_t start) {
    /* Looking at a stretch after each hit keeps data that is full of 0xFF from calling memchr for each. */
    enum { STRETCH = 16 };
    Header header;
    const uint8_t *hit;
    while (start < size && (hit = memchr(data + start, 0xFF, size - start))) {
        start = hit - data;
        for (size_t end = MIN(start + STRETCH, size); start < end; start++)
            if (parse_header(data + start, size - start, &header))
                return start;
    }
    return -1;
}
