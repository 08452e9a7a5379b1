/* The inner code: interleaved Reed-Solomon codewords within one frame. docs/formats.md gives the layout. */
#ifndef STREAMFEC_INNER_H
#define STREAMFEC_INNER_H

#include "paths.h"

#define CODEWORD 255
#define MAX_INNER 128

static inline size_t inner_codewords(size_t size) { return (size + CODEWORD - 1) / CODEWORD; }

/* Fills the tables. Call it after paths_init. */
void inner_init(void);

/* In both, `wire` has `size` bytes, which end in `checks` (1 to MAX_INNER) for each codeword. */

/* Writes the check bytes. Returns 0 when out of memory. */
int inner_encode(uint8_t *wire, size_t size, int checks);
/* Corrects each codeword that it can, and leaves the others as they are. `frame` holds a copy of the bytes
 * before the check bytes, and only it is changed. Returns how many of its bytes were. */
size_t inner_correct(uint8_t *frame, const uint8_t *wire, size_t size, int checks);

#endif
