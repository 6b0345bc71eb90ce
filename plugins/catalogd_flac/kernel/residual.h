/* Coded residuals (RFC 9639, section 9.2.7). */
#pragma once

#include "vector.h"

/* Any result from 63 up stands for "too many". */
INLINE uint64_t leading_zeros(uint64_t word) {
#if HAS_AVX2
    return _lzcnt_u64(word);
#else
    return __builtin_clzll(word | 1);
#endif
}

/* Rice codes that have been found but not yet turned into numbers, which vectors do faster. */
enum { MAX_CODES = 528 }; /* a multiple of every group size, and small enough to stay in the first cache */

typedef struct {
    uint64_t tails[MAX_CODES]; /* the stop bit at the top, then the remainder, then whatever follows */
    uint32_t quotients[MAX_CODES];
} Codes;

/* Finds codes `group` at a time from index `i` on, refilling the word once for each group. Returns where it
 * stopped: near `count` or the end of the data, or at a group that is longer than the word. */
INLINE size_t find_groups(Bits *bits, Codes *codes, size_t i, size_t count, unsigned parameter,
                          const int group) {
    if (bits->position / 8 + 16 > bits->size)
        return i;
    const uint8_t *next = bits->data + bits->position / 8 + 7, *last = bits->data + bits->size - 8;
    uint64_t word = peek(bits);
    int64_t held = PEEK_BITS - bits->position % 8; /* the bits of `word` that lie before `next` */
    for (; i + group <= count && next <= last; i += group) {
        word |= load_big64(next) >> held;
        next += (63 ^ held) >> 3;
        held |= PEEK_BITS;
        int64_t left = held - group * (parameter + 1);
        FOR_UNROLLED (int n = 0; n < group; n++) {
            uint64_t zeros = leading_zeros(word);
            codes->quotients[i + n] = zeros;
            codes->tails[i + n] = word << (zeros & 63);
            /* The first shift does not wait for `zeros`, so one code follows another in two steps. */
            word = word << (parameter + 1) << (zeros & 63);
            left -= zeros;
            SETTLE(left);
        }
        if (__builtin_expect(left < 0, 0))
            break;
        held = left;
    }
    bits->position = (uint64_t)(next - bits->data) * 8 - held;
    return i;
}

INLINE void find_codes_by(Bits *bits, Codes *codes, size_t count, unsigned parameter, const int group) {
    for (size_t i = 0; i < count;) {
        i = find_groups(bits, codes, i, count, parameter, group);
        for (size_t end = MIN(i + group, count); i < end; i++) {
            codes->quotients[i] = read_unary(bits);
            codes->tails[i] = 1ull << 63 | peek(bits) >> 1;
            bits->position += parameter;
        }
    }
}

/* Takes the largest group that nearly always fits PEEK_BITS, as a code has about parameter + 2 bits.
 * Not inlined, because the loops need every register. */
__attribute__((noinline)) static void find_codes(Bits *bits, Codes *codes, size_t count, unsigned parameter) {
    if (parameter <= 6)
        find_codes_by(bits, codes, count, parameter, 6);
    else if (parameter <= 10)
        find_codes_by(bits, codes, count, parameter, 4);
    else if (parameter <= 15)
        find_codes_by(bits, codes, count, parameter, 3);
    else if (parameter <= 23)
        find_codes_by(bits, codes, count, parameter, 2);
    else
        find_codes_by(bits, codes, count, parameter, 1);
}

static void read_rice(Bits *bits, uint32_t *out, size_t total, unsigned parameter) {
    _Alignas(64) Codes codes;
    for (size_t at = 0; at < total && !overran(bits); at += MAX_CODES) {
        size_t count = MIN(total - at, MAX_CODES);
        find_codes(bits, &codes, count, parameter);
        for (size_t i = 0; i < count; i++) {
            uint32_t tail = codes.tails[i] >> 32; /* its stop bit adds one to the quotient */
            uint32_t folded = ((codes.quotients[i] - 1) << parameter) + (tail >> (31 - parameter));
            out[at + i] = folded >> 1 ^ -(folded & 1);
        }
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
