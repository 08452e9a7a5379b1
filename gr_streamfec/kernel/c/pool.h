/* The timed link's symbols by number, and repairs over any of them. reference/pool.py states what it does. */
#ifndef STREAMFEC_POOL_H
#define STREAMFEC_POOL_H

#include "system.h"
#include "window.h"

#define POOL_SPAN 32768
#define MAX_COVER 127
#define MAX_ITEM_BYTES 3
#define MAX_EQUATION_BYTES ((size_t)128 << 20)

typedef struct {
    Unknown unknown; /* first, so that the solver's pointer is the symbol's */
    int64_t number;
    Block block;
} Symbol;

typedef struct {
    Algebra algebra;
    uint32_t run;
    int64_t floor, end; /* the numbers that may be in `ring` */
    Symbol **ring;      /* a symbol's place is number & mask */
    int64_t mask;
    size_t unknowns, widest; /* the widest repair since there were no unknowns */
    size_t limit;            /* on their product */
    int64_t *solved;
    size_t solved_count, solved_room;
} Pool;

static inline Symbol *pool_find(const Pool *p, int64_t number) {
    return number >= p->floor && number < p->end ? p->ring[number & p->mask] : NULL;
}

static inline Symbol *pool_known(const Pool *p, int64_t number) {
    Symbol *symbol = pool_find(p, number);
    return symbol && symbol->unknown.known ? symbol : NULL;
}

/* These jump to algebra.out_of_memory on failure. Numbers are at least `floor`. */
Symbol *pool_name(Pool *pool, int64_t number); /* the symbol, made as an unknown if there is none */
void pool_fill(Pool *pool, Symbol *symbol, const uint8_t *block, size_t size);
void pool_store(Pool *pool, int64_t number, int kind, const uint8_t *data, size_t size);
void pool_drop(Pool *pool, int64_t start, int64_t end);
void pool_trim(Pool *pool, int64_t floor);
void pool_absorb(Pool *pool, const uint8_t *body, size_t size, int items, int64_t seq);

void pool_free(Pool *pool);
uint32_t pool_label(const Pool *pool, int64_t number);
/* Writes the items for a cover, newest first, and returns their bytes. `out` has room for the most. */
size_t cover_write(uint8_t *out, int *items, Symbol *const *cover, int count, int64_t seq);
/* out ^= the repair over `cover`, in which a NULL is passed over. `size` is a whole number of lanes. */
void cover_sum(uint8_t *out, size_t size, Symbol *const *cover, int count, int row);
size_t varint_write(uint8_t *out, size_t value);
/* Moves `*at` on. Returns -1 if the value is cut short or too long. */
int64_t varint_read(const uint8_t **at, const uint8_t *end);

#endif
