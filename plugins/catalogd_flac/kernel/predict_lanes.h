/* Restoring eight subframes at once. Each sample waits for the one before it, so a single subframe
 * cannot fill a vector; here every lane runs the predictor of a different one. */
#pragma once

#include "predict.h"

_Static_assert((int)ROWS == (int)LANES, "a batch of rows fills the lanes");

typedef int32_t SignedVector __attribute__((vector_size(sizeof(Vector))));
typedef uint64_t WideVector __attribute__((vector_size(sizeof(Vector))));

typedef struct {
    Vector coefficients[MAX_ORDER], shift, spare_bits /* 32 - depth */, wasted_bits;
    unsigned order, length; /* the largest of any lane */
    bool wide;
} Predictors;

/* Replaces the plain samples by the residuals that would produce them from silence.
 * Then all lanes start together, whatever their orders. */
static void fold_in_plain_samples(Subframe *subframe) {
    uint32_t *row = subframe->row;
    for (unsigned i = 0; i < subframe->plain_count; i++)
        row[i] = read_signed(&subframe->plain, subframe->depth);
    for (unsigned i = subframe->order; i-- > 1;) {
        int64_t sum = 0;
        for (unsigned tap = 0; tap < i; tap++)
            sum += (int64_t)subframe->coefficients[tap] * (int32_t)row[i - 1 - tap];
        row[i] -= sum >> subframe->shift;
    }
}

static void fill_lane(Predictors *all, unsigned lane, const Subframe *subframe) {
    for (unsigned tap = 0; tap < subframe->order; tap++)
        all->coefficients[tap][lane] = subframe->coefficients[tap];
    all->shift[lane] = subframe->shift;
    all->spare_bits[lane] = 32 - subframe->depth;
    all->wasted_bits[lane] = subframe->wasted_bits;
    all->order = MAX(all->order, subframe->order);
    all->length = MAX(all->length, subframe->block_size);
    /* Samples wrap to their depth, so only the low shift + depth bits of a sum matter. */
    all->wide |= subframe->shift + subframe->depth > 32;
}

/* sums[n] is what the samples so far add to the prediction n + 1 samples ahead.
 * The coefficients are scaled so that the bits that matter are the top ones. */
INLINE void predict_narrow(const Predictors *all, uint8_t *const rows[LANES], const int taps) {
    Vector coefficients[MAX_ORDER], sums[MAX_ORDER + 1] = {0}, tile[LANES];
    Vector spare_bits = all->spare_bits, wasted_bits = all->wasted_bits;
    for (int tap = 0; tap < taps; tap++)
        coefficients[tap] = all->coefficients[tap] << (spare_bits - all->shift);
    for (size_t at = 0, end = 4 * all->length; at < end; at += sizeof(Vector)) {
        load_columns(tile, (const uint8_t *const *)rows, at);
        FOR_UNROLLED (unsigned i = 0; i < LANES; i++) {
            Vector sample =
                (Vector)((SignedVector)(sums[0] + (tile[i] << spare_bits)) >> (SignedVector)spare_bits);
            tile[i] = sample << wasted_bits;
            FOR_UNROLLED (int tap = 0; tap < taps; tap++) {
                Vector sum = sums[tap + 1] + coefficients[tap] * sample;
                SETTLE_VECTOR(sum);
                sums[tap] = sum;
            }
        }
        store_columns(tile, rows, at);
    }
}

/* The same with 64-bit sums, for which the lanes are widened. */
#if HAS_AVX512
typedef uint64_t Sums __attribute__((vector_size(8 * LANES)));

INLINE Sums widen(Vector lanes) { return (Sums)_mm512_cvtepu32_epi64((__m256i)lanes); }

INLINE Sums add_product(Sums sum, Sums a, Sums b) {
    sum += (Sums)_mm512_mul_epi32((__m512i)a, (__m512i)b);
    SETTLE_VECTOR(sum);
    return sum;
}

INLINE Vector shift_and_narrow(Sums sum, Sums shift) {
    return (Vector)_mm512_cvtepi64_epi32((__m512i)(sum >> shift));
}
#else
typedef struct {
    WideVector even, odd;
} Sums;

INLINE Sums widen(Vector lanes) { return (Sums){(WideVector)lanes & 0xFFFFFFFF, (WideVector)lanes >> 32}; }

INLINE Sums add_product(Sums sum, Sums a, Sums b) {
    WideVector even = sum.even + (WideVector)_mm256_mul_epi32((__m256i)a.even, (__m256i)b.even);
    WideVector odd = sum.odd + (WideVector)_mm256_mul_epi32((__m256i)a.odd, (__m256i)b.odd);
    SETTLE_VECTOR(even);
    SETTLE_VECTOR(odd);
    return (Sums){even, odd};
}

INLINE Vector shift_and_narrow(Sums sum, Sums shift) {
    return (Vector)_mm256_blend_epi32((__m256i)(sum.even >> shift.even),
                                      (__m256i)(sum.odd << (32 - shift.odd)), 0xAA);
}
#endif

INLINE void predict_wide(const Predictors *all, uint8_t *const rows[LANES], const int taps) {
    Sums coefficients[MAX_ORDER], sums[MAX_ORDER + 1] = {0}, shift = widen(all->shift);
    Vector tile[LANES], spare_bits = all->spare_bits, wasted_bits = all->wasted_bits;
    for (int tap = 0; tap < taps; tap++)
        coefficients[tap] = widen(all->coefficients[tap]);
    for (size_t at = 0, end = 4 * all->length; at < end; at += sizeof(Vector)) {
        load_columns(tile, (const uint8_t *const *)rows, at);
        FOR_ROLLED (unsigned i = 0; i < LANES; i++) {
            Vector unwrapped = shift_and_narrow(sums[0], shift) + tile[i];
            Vector sample = (Vector)((SignedVector)(unwrapped << spare_bits) >> (SignedVector)spare_bits);
            tile[i] = sample << wasted_bits;
            FOR_UNROLLED (int tap = 0; tap < taps; tap++)
                sums[tap] = add_product(sums[tap + 1], coefficients[tap], widen(sample));
        }
        store_columns(tile, rows, at);
    }
}

/* Subframe n owns row n. Idle lanes, and those of 33-bit subframes, leave their rows as they are;
 * the lanes of shorter blocks run on into the unused part of theirs. */
static void restore_in_lanes(Subframe *subframes, unsigned count, Workspace *workspace) {
    Predictors all = {0};
    uint8_t *rows[LANES];
    for (unsigned lane = 0; lane < LANES; lane++) {
        rows[lane] = (uint8_t *)workspace->rows[lane];
        if (lane < count && !has_33_bits(&subframes[lane])) {
            fold_in_plain_samples(&subframes[lane]);
            fill_lane(&all, lane, &subframes[lane]);
        }
    }
    if (all.wide)
        WITH_TAPS(all.order, predict_wide, &all, rows);
    else
        WITH_TAPS(all.order, predict_narrow, &all, rows);
}
