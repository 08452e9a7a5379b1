/* Frames with checked symbols: a version 1 frame's block and parity rows, each symbol followed by a short check.
 * docs/formats.md gives the layout. */
#ifndef STREAMFEC_CHECKED_H
#define STREAMFEC_CHECKED_H

#include "window.h"
#include "wire.h"

#define SYMBOL_CHECK 2
#define LONGEST_HEADER 11

typedef struct {
    uint32_t label, tag;
    size_t symbols, width;  /* of the block */
    size_t rows, row_width; /* of the parity; no rows if there is none */
    size_t size;            /* of the whole frame */
} Layout;

/* The layout for a version 1 frame with so many parity rows. It is padded or cut to `size`, unless that is 0.
 * Returns 0 if the block does not fit. */
int checked_plan(Layout *layout, const Frame *frame, size_t symbols, size_t rows, size_t size);
/* The layout of a frame of `size` bytes that starts with `header`. Returns 0 if no sender writes that header. */
int checked_parse(Layout *layout, const uint8_t *header, size_t header_size, size_t symbols, size_t rows, size_t size);
/* Writes the whole frame. `block` is the frame's payload as block_store leaves it. */
void checked_write(uint8_t *out, const Layout *layout, const Block *block, const Frame *frame);
/* Whether the frame is long enough for its block and CRC. */
int checked_fits(const Layout *layout);
/* Copies the block and the parity out of `data`, without their checks. `good` gets a byte for each symbol: 1 if it
 * passed its check, or 0, and then it is not copied. If `good` is NULL, all are copied, and the block must fit. */
void checked_read(uint8_t *block, uint8_t *parity, uint8_t *good, const Layout *layout, const uint8_t *data);

#endif
