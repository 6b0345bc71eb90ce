/* Coded residuals (RFC 9639, section 9.2.7). */
#pragma once

#include "bits.h"

/* Any result from 63 up stands for "too many". */
INLINE uint64_t leading_zeros(uint64_t word) {
#if HAS_AVX2
    return _lzcnt_u64(word);
#else
    return __builtin_clzll(word | 1);
#endif
}

/* Reads Rice codes `group` at a time, refilling the word once for each group. Returns where it stopped:
 * near the end of the partition or of the data, or at a group that is longer than the word.
 * Each value keeps its stop bit, so it is 1 << parameter too high. */
INLINE uint32_t *read_rice_groups(Bits *bits, uint32_t *out, const uint32_t *end, unsigned parameter,
                                  const int group) {
    if (bits->position / 8 + 16 > bits->size)
        return out;
    const uint8_t *next = bits->data + bits->position / 8 + 7, *last = bits->data + bits->size - 8;
    uint64_t word = peek(bits);
    int64_t held = PEEK_BITS - bits->position % 8; /* the bits of `word` that lie before `next` */
    for (; end - out >= group && next <= last; out += group) {
        word |= load_big64(next) >> held;
        next += (63 - held) >> 3;
        held |= PEEK_BITS;
        int64_t left = held - group * (parameter + 1);
        UNROLLED for (int i = 0; i < group; i++) {
            uint64_t zeros = leading_zeros(word);
            out[i] = (word << (zeros & 63) >> (63 - parameter)) + (zeros << parameter);
            /* The first shift does not wait for `zeros`, so one code follows another in two steps. */
            word = word << (parameter + 1) << (zeros & 63);
            left -= zeros;
        }
        if (__builtin_expect(left < 0, 0))
            break;
        held = left;
    }
    bits->position = (uint64_t)(next - bits->data) * 8 - held;
    return out;
}

INLINE bool read_rice_by(Bits *bits, uint32_t *out, const uint32_t *end, unsigned parameter, const int group) {
    while (out < end) {
        out = read_rice_groups(bits, out, end, parameter, group);
        for (int i = 0; i < group && out < end; i++) {
            uint64_t zeros = read_unary(bits);
            *out++ = ((zeros + 1) << parameter) + read_unsigned(bits, parameter);
        }
        if (overran(bits))
            return false;
    }
    return true;
}

static void read_rice(Bits *bits, uint32_t *out, size_t count, unsigned parameter) {
    /* The largest group that nearly always fits PEEK_BITS, as a code takes about parameter + 2 bits. */
    bool whole = parameter <= 6    ? read_rice_by(bits, out, out + count, parameter, 6)
                 : parameter <= 10 ? read_rice_by(bits, out, out + count, parameter, 4)
                 : parameter <= 15 ? read_rice_by(bits, out, out + count, parameter, 3)
                 : parameter <= 23 ? read_rice_by(bits, out, out + count, parameter, 2)
                                   : read_rice_by(bits, out, out + count, parameter, 1);
    if (!whole)
        return;
    for (size_t i = 0; i < count; i++) {
        uint32_t folded = out[i] - (1u << parameter);
        out[i] = folded >> 1 ^ -(folded & 1);
    }
}

/* Fills `row` from `order` on. An escaped partition of width 0 is not written but sets `has_gaps`,
 * so that a few bytes of a false frame cannot cost a whole block of work. */
static bool read_residual(Bits *bits, uint32_t *row, unsigned block_size, unsigned order, bool *has_gaps) {
    unsigned method = read_unsigned(bits, 2), partition_order = read_unsigned(bits, 4);
    unsigned size = block_size >> partition_order, parameter_width = 4 + method;
    if (method > 1 || size << partition_order != block_size || size < order)
        return false;
    for (unsigned at = order, end = size; end <= block_size && !overran(bits); at = end, end += size) {
        unsigned parameter = read_unsigned(bits, parameter_width);
        if (parameter != (1u << parameter_width) - 1) {
            read_rice(bits, row + at, end - at, parameter);
            continue;
        }
        unsigned width = read_unsigned(bits, 5);
        *has_gaps |= !width;
        for (; width && at < end && !overran(bits); at++)
            row[at] = read_signed(bits, width);
    }
    return true;
}
