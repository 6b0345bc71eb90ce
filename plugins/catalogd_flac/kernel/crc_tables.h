/* The constants of the two CRCs, filled in by flac_start. */
#pragma once

#include <stdint.h>

enum { CRC_SLICES = 16, CRC_FOLD_BYTES = 64 };

typedef struct {
    uint8_t crc8[256];
    uint16_t crc16[CRC_SLICES][256]; /* [n][byte]: the CRC of the byte followed by n zero bytes */
    uint64_t fold[2];                /* the factors that carry each half of 16 bytes CRC_FOLD_BYTES onward */
} CrcTables;

extern CrcTables flac_crc;
