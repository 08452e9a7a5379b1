/* A code's sparse taps, and a ring of the coded blocks that they can reach. */
#ifndef STREAMFEC_WINDOW_H
#define STREAMFEC_WINDOW_H

#include "paths.h"

#define MAX_PAYLOAD 65535
#define TRAILER 4
#define MAX_SYMBOLS 4096
#define MAX_LAG 511
#define MAX_PERIOD 256

typedef struct { int32_t phase, row, lag, source, factor; } Tap;

typedef struct { int lag, row, first, count; } Group;        /* the taps of one row at one lag */
typedef struct { int first, count, min_lag, max_lag; } Check; /* a parity row: its groups, oldest first */
typedef struct { int lag, first, count; } Reach;              /* the groups of one phase at one lag */
typedef struct { int first_row, rows, first_reach, reaches; } Phase;

/* Symbol i starts at data + i * stride and is zero from `width` to `stride`, a whole number of lanes. */
typedef struct {
    uint8_t *data;
    size_t width, stride, capacity;
} Block;

typedef struct {
    int symbols, period, memory, row_count, group_count;
    uint16_t *sources;
    uint8_t *factors;
    Group *groups;
    Check *rows;
    Reach *reaches;
    int *reached; /* group numbers, indexed through `reaches` */
    Phase *phases;
    Block *blocks;
    int64_t mask; /* slot & mask is the slot's place in `blocks` */
    uint8_t *scratch;
    size_t scratch_size;
} Window;

/* One slot's parity, over the slots from `start` up to `end`. A row that reaches none of them is not sent. */
typedef struct {
    int64_t slot, start, end;
    int phase;
} Span;

static inline int span_sends(const Span *span, const Check *row) {
    return span->slot - row->min_lag >= span->start && span->slot - row->max_lag < span->end;
}

static inline int span_covers(const Span *span, int lag) {
    int64_t slot = span->slot - lag;
    return slot >= 0 && slot >= span->start && slot < span->end;
}

static inline Block *window_block(const Window *window, int64_t slot) { return &window->blocks[slot & window->mask]; }

static inline uint64_t mix(uint64_t x) {
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9u;
    x = (x ^ x >> 27) * 0x94d049bb133111ebu;
    return x ^ x >> 31;
}

/* Functions that return int give 0 when out of memory. */

/* Whether `taps` are in range and sorted by phase, row, falling lag and source. */
int taps_valid(const Tap *taps, size_t count, int symbols, int period);
/* `window` must be zeroed. It keeps the newest slot and `extra` more than the taps reach. */
int window_init(Window *window, const Tap *taps, size_t count, int symbols, int period, int extra);
void window_free(Window *window);
int window_reserve(Window *window, size_t size); /* of `scratch` */

int block_store(Block *block, int symbols, uint32_t label, int kind, const uint8_t *payload, size_t size);
int block_widen(Block *block, int symbols, size_t stride);
/* Copies a solved block's payload to `out`, which holds symbols * stride bytes.
 * Returns its size, or -1 if the block is not one that a sender made for `label`. */
long block_open(const Block *block, int symbols, uint32_t label, uint8_t *out, int *kind);

size_t span_rows(const Window *window, const Span *span);
size_t span_width(const Window *window, const Span *span);
/* out ^= the row's sum over the blocks; `size` is a whole number of lanes. */
void span_sum(const Window *window, const Span *span, const Check *row, uint8_t *out, size_t size);
/* Writes the rows that are sent, `width` bytes each. Unless `room` is 0, zeros spread them over that many bytes. */
int span_parity(Window *window, const Span *span, uint8_t *out, size_t width, size_t room);

#endif
