#include "pool.h"

#include <stdlib.h>

#include "wire.h"

#define MAX_SYSTEM 256 /* unknowns */

static inline uint8_t factor_of(int row, int index) { return gf_inverse[(128 | row) ^ index]; }

uint32_t pool_label(const Pool *p, int64_t number) {
    return p->run << SEQ_BITS | (uint32_t)(number & ((1 << SEQ_BITS) - 1));
}

static void release(Pool *p, int64_t number) {
    Symbol *symbol = p->ring[number & p->mask];
    if (!symbol) return;
    algebra_forget(&p->algebra, &symbol->unknown);
    p->unknowns -= !symbol->unknown.known;
    p->ring[number & p->mask] = NULL;
    free(symbol->block.data);
    free(symbol);
}

void pool_drop(Pool *p, int64_t start, int64_t end) {
    for (int64_t number = start > p->floor ? start : p->floor; number < end && number < p->end; number++)
        release(p, number);
}

void pool_trim(Pool *p, int64_t floor) {
    pool_drop(p, p->floor, floor);
    if (floor > p->floor) p->floor = floor;
    if (floor > p->end) p->end = floor;
}

void pool_free(Pool *p) {
    for (int64_t number = p->floor; number < p->end; number++) {
        Symbol *symbol = p->ring[number & p->mask];
        if (!symbol) continue;
        algebra_discard(&p->algebra, &symbol->unknown);
        free(symbol->block.data);
        free(symbol);
    }
    algebra_free(&p->algebra);
    free(p->ring);
    free(p->solved);
}

/* Makes the ring reach up to `end`. */
static void extend(Pool *p, int64_t end) {
    if (end <= p->end) return;
    if (end - p->floor > POOL_SPAN) pool_trim(p, end - POOL_SPAN);
    if (!p->ring || end - p->floor > p->mask + 1) {
        int64_t mask = 63;
        while (mask + 1 < end - p->floor) mask = mask << 1 | 1;
        size_t size = (size_t)(mask + 1) * sizeof *p->ring;
        Symbol **ring = memset(algebra_grow(&p->algebra, NULL, size), 0, size);
        for (int64_t number = p->floor; number < p->end; number++) ring[number & mask] = p->ring[number & p->mask];
        free(p->ring);
        p->ring = ring;
        p->mask = mask;
    }
    p->end = end;
}

void pool_fill(Pool *p, Symbol *symbol, const uint8_t *block, size_t size) {
    if (symbol->unknown.known) return;
    while (size && !block[size - 1]) size--;
    if (!block_widen(&symbol->block, 1, lanes(size))) longjmp(p->algebra.out_of_memory, 1);
    if (size) memcpy(symbol->block.data, block, size);
    symbol->block.width = size;
    symbol->unknown.known = 1;
    p->unknowns--;
}

static void on_solved(void *context, Unknown *unknown, const uint8_t *value, size_t size) {
    Pool *p = context;
    if (unknown->known) return; /* it is the one being stored */
    pool_fill(p, (Symbol *)unknown, value, size);
    if (p->solved_count == p->solved_room) {
        p->solved = algebra_grow(&p->algebra, p->solved, (2 * p->solved_room + 16) * sizeof *p->solved);
        p->solved_room = 2 * p->solved_room + 16;
    }
    p->solved[p->solved_count++] = ((Symbol *)unknown)->number;
}

Symbol *pool_name(Pool *p, int64_t number) {
    p->algebra.solved = on_solved;
    p->algebra.context = p;
    extend(p, number + 1);
    Symbol **place = &p->ring[number & p->mask];
    if (!*place) {
        *place = memset(algebra_grow(&p->algebra, NULL, sizeof **place), 0, sizeof **place);
        (*place)->number = number;
        p->unknowns++;
    }
    return *place;
}

void pool_store(Pool *p, int64_t number, int kind, const uint8_t *data, size_t size) {
    Symbol *symbol = pool_name(p, number);
    if (symbol->unknown.known) return;
    if (!block_store(&symbol->block, 1, pool_label(p, number), kind, data, size)) longjmp(p->algebra.out_of_memory, 1);
    symbol->unknown.known = 1;
    p->unknowns--;
    Term term = {&symbol->unknown, 1};
    uint8_t *value = symbol->unknown.system ? algebra_reduce(&p->algebra, &term, 1, symbol->block.stride) : NULL;
    if (!value) return;
    memcpy(value, symbol->block.data, symbol->block.stride);
    algebra_insert(&p->algebra, &term);
}

size_t varint_write(uint8_t *out, size_t value) {
    size_t size = 0;
    for (; value > 127; value >>= 7) out[size++] = (uint8_t)(value | 128);
    out[size++] = (uint8_t)value;
    return size;
}

int64_t varint_read(const uint8_t **at, const uint8_t *end) {
    int64_t value = 0;
    for (int shift = 0; *at < end && shift < 7 * MAX_ITEM_BYTES; shift += 7) {
        value |= (int64_t)(**at & 127) << shift;
        if (*(*at)++ < 128) return value;
    }
    return -1;
}

size_t cover_write(uint8_t *out, int *items, Symbol *const *cover, int count, int64_t seq) {
    size_t size = 0;
    int64_t step = 1;
    *items = 0;
    for (int i = 0; i < count; ++*items) {
        int repeats = 0;
        for (; i < count && cover[i]->number == seq - step; i++, repeats++) seq -= step;
        if (!repeats) {
            step = seq - cover[i++]->number;
            seq -= step;
        }
        size += varint_write(out + size, repeats ? 2 * (size_t)repeats - 1 : 2 * (size_t)step - 2);
    }
    return size;
}

/* Returns how many numbers the items name, or 0 if they are malformed. */
static int cover_read(int64_t *numbers, const uint8_t **at, const uint8_t *end, int items, int64_t seq) {
    int count = 0;
    for (int64_t step = 1; items--;) {
        int64_t item = varint_read(at, end);
        if (item < 0) return 0;
        int64_t repeats = item & 1 ? (item >> 1) + 1 : 1;
        if (!(item & 1)) step = (item >> 1) + 1;
        if (count + repeats > MAX_COVER) return 0;
        while (repeats--) numbers[count++] = seq -= step;
    }
    return count;
}

void cover_sum(uint8_t *out, size_t size, Symbol *const *cover, int count, int row) {
    const uint8_t *full[MAX_COVER + 1] = {out};
    uint8_t factors[MAX_COVER + 1] = {1};
    size_t used = 1;
    for (int i = 0; i < count; i++) {
        if (!cover[i] || !cover[i]->block.stride) continue;
        const Block *block = &cover[i]->block;
        if (block->stride < size) {
            path->addmul(out, block->data, block->stride, factor_of(row, i));
        } else {
            full[used] = block->data;
            factors[used++] = factor_of(row, i);
        }
    }
    if (used > 1) path->combine(out, full, factors, used, size);
}

void pool_absorb(Pool *p, const uint8_t *body, size_t size, int items, int64_t seq) {
    const uint8_t *end = body + size;
    if (!size || *body > 127) return;
    int row = *body++, missing = 0;
    int64_t numbers[MAX_COVER];
    int count = cover_read(numbers, &body, end, items, seq);
    size_t width = end - body;
    if (!count || numbers[count - 1] < p->floor || numbers[count - 1] < seq - POOL_SPAN) return;
    if (width < TRAILER || width > MAX_PAYLOAD + TRAILER) return;
    Symbol *known[MAX_COVER];
    for (int i = 0; i < count; i++) {
        known[i] = pool_known(p, numbers[i]);
        if (!known[i]) missing++;
        else if (known[i]->block.width > width) return;
    }
    if (!missing) return;
    size_t widest = p->unknowns && p->widest > width ? p->widest : width;
    if (missing > 1 && (p->unknowns + missing) * widest > p->limit) return;
    p->widest = widest;

    Term terms[MAX_COVER];
    for (int i = count - 1, next = 0; i >= 0; i--) /* oldest first, so that the newest is the pivot */
        if (!known[i]) terms[next++] = (Term){&pool_name(p, numbers[i])->unknown, factor_of(row, i)};
    uint8_t *value = algebra_reduce(&p->algebra, terms, missing, lanes(width));
    if (value) {
        memcpy(value, body, width);
        cover_sum(value, lanes(width), known, count, row);
        algebra_insert(&p->algebra, terms);
    }
    for (int i = 0; i < missing; i++)
        if (algebra_size(terms[i].unknown) > MAX_SYSTEM) algebra_discard(&p->algebra, terms[i].unknown);
}
