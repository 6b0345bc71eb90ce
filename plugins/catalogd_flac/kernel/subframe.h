/* Subframes (RFC 9639, section 9.2). All four kinds become one: some plain samples, then a predictor. */
#pragma once

#include "kernel.h"
#include "residual.h"

enum { CONSTANT = 0, VERBATIM = 1, FIXED = 8, MAX_FIXED_ORDER = 4, LPC = 32 };

typedef struct {
    uint32_t *row; /* the residual, and then the samples, modulo 2^32 */
    unsigned kind, block_size, depth, wasted_bits, order, shift;
    int32_t coefficients[MAX_ORDER];
    unsigned plain_count;
    Bits plain, residual; /* where each begins */
    bool has_gaps;
} Subframe;

/* The side channel of 32-bit audio. */
INLINE bool has_33_bits(const Subframe *subframe) { return subframe->depth + subframe->wasted_bits > 32; }

static bool choose_predictor(Subframe *subframe) {
    static const int32_t FIXED_COEFFICIENTS[][MAX_FIXED_ORDER] = {
        {0}, {1}, {2, -1}, {3, -3, 1}, {4, -6, 4, -1}};
    unsigned kind = subframe->kind;
    if (kind == CONSTANT) { /* the first sample, repeated by a predictor with no residual */
        kind = FIXED + 1;
        subframe->has_gaps = true;
    }
    if (kind >= FIXED && kind <= FIXED + MAX_FIXED_ORDER) {
        subframe->order = kind - FIXED;
        memcpy(subframe->coefficients, FIXED_COEFFICIENTS[subframe->order], sizeof *FIXED_COEFFICIENTS);
    } else if (kind >= LPC && kind < LPC + MAX_ORDER) {
        subframe->order = kind - LPC + 1;
    } else if (kind != VERBATIM) {
        return false;
    }
    subframe->plain_count = kind == VERBATIM ? subframe->block_size : subframe->order;
    return subframe->order <= subframe->block_size;
}

static bool read_lpc(Bits *bits, Subframe *subframe) {
    unsigned precision = read_unsigned(bits, 4) + 1;
    subframe->shift = read_unsigned(bits, 5);
    if (precision == 16 || subframe->shift >= 16) /* both forbidden: the shift would be negative */
        return false;
    for (unsigned i = 0; i < subframe->order; i++)
        subframe->coefficients[i] = read_signed(bits, precision);
    return true;
}

/* Leaves the plain samples and the gaps for later, when the frame has passed its CRC. */
static bool read_subframe(Bits *bits, Subframe *subframe, uint32_t *row, unsigned block_size,
                          unsigned depth) {
    unsigned first_byte = read_unsigned(bits, 8);
    *subframe = (Subframe){.row = row, .kind = first_byte >> 1, .block_size = block_size};
    if (!choose_predictor(subframe))
        return false;
    uint64_t wasted_bits = first_byte & 1 ? read_unary(bits) + 1 : 0;
    if (wasted_bits >= depth)
        return false;
    subframe->wasted_bits = wasted_bits;
    subframe->depth = depth - wasted_bits;
    subframe->plain = *bits;
    bits->position += subframe->plain_count * subframe->depth;
    if (subframe->kind < FIXED)
        return true;
    if (subframe->kind >= LPC && !read_lpc(bits, subframe))
        return false;
    subframe->residual = *bits;
    return read_residual(bits, row, block_size, subframe->order, &subframe->has_gaps);
}

static void fill_gaps(Subframe *subframe) {
    if (!subframe->has_gaps)
        return;
    memset(subframe->row, 0, subframe->block_size * sizeof *subframe->row);
    if (subframe->kind != CONSTANT)
        read_residual(&subframe->residual, subframe->row, subframe->block_size, subframe->order,
                      &subframe->has_gaps);
}
