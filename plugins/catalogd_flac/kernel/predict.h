/* Restoring one subframe at a time (RFC 9639, sections 9.2.5 and 9.2.6).
 * Each sample wraps to the subframe's depth, which changes nothing in a valid stream. */
#pragma once

#include "subframe.h"
#include "vector.h"

/* Calls function(..., taps) with a constant of at least `order`, so that its loops unroll. */
#define WITH_TAPS(order, function, ...)                                                                      \
    ((order) <= 2    ? function(__VA_ARGS__, 2)                                                              \
     : (order) <= 4  ? function(__VA_ARGS__, 4)                                                              \
     : (order) <= 6  ? function(__VA_ARGS__, 6)                                                              \
     : (order) <= 8  ? function(__VA_ARGS__, 8)                                                              \
     : (order) <= 12 ? function(__VA_ARGS__, 12)                                                             \
     : (order) <= 20 ? function(__VA_ARGS__, 20)                                                             \
                     : function(__VA_ARGS__, MAX_ORDER))

INLINE void predict(const Subframe *subframe, int64_t *restrict samples, const int taps) {
    uint32_t *row = subframe->row;
    unsigned shift = subframe->shift, depth = subframe->depth;
    int64_t coefficients[MAX_ORDER];
    for (int tap = 0; tap < taps; tap++)
        coefficients[tap] = subframe->coefficients[tap];
    int64_t latest = samples[(ptrdiff_t)subframe->plain_count - 1];
    for (ptrdiff_t i = subframe->plain_count, end = subframe->block_size; i < end; i++) {
        int64_t sum = 0;
        FOR_UNROLLED (int tap = taps - 1; tap > 0; tap--) {
            sum += coefficients[tap] * samples[i - 1 - tap];
            SETTLE(sum);
        }
        sum += coefficients[0] * latest;
        samples[i] = latest = sign_extend((sum >> shift) + (int32_t)row[i], depth);
    }
}

/* Returns the samples before their wasted bits are put back, as the row cannot hold a 33rd bit. */
static const int64_t *restore_alone(Subframe *subframe, Workspace *workspace) {
    int64_t *samples = workspace->history + MAX_ORDER; /* spare taps read the zeros before it */
    for (unsigned i = 0; i < subframe->plain_count; i++)
        samples[i] = read_signed(&subframe->plain, subframe->depth);
    WITH_TAPS(subframe->order, predict, subframe, samples);
    uint32_t *row = subframe->row;
    for (size_t i = 0, end = subframe->block_size, wasted_bits = subframe->wasted_bits; i < end; i++)
        row[i] = (uint64_t)samples[i] << wasted_bits;
    return samples;
}
