/* Frame headers (RFC 9639, section 9.1). */
#pragma once

#include "kernel.h"

enum { MAX_HEADER_LENGTH = 16, LEFT_SIDE = 8, SIDE_RIGHT = 9, MID_SIDE = 10 };

/* `sample_rate` and `depth` are 0 where the frame leaves them to STREAMINFO. */
typedef struct {
    bool variable;
    uint64_t number;
    unsigned block_size, sample_rate, assignment, channels, depth, length;
} Header;

/* ACCEPTED, BAD_HEADER, or NO_DATA where more data could still make a header of it. */
Verdict flac_read_header(const uint8_t *data, size_t size, size_t offset, Header *header);
