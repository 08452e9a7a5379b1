#include "window.h"

#include <stdlib.h>

#define MARK 0x80 /* starts a block's padding, and is set in its last byte */
#define PADDED 0x40
#define GATHERED 256 /* taps */

int taps_valid(const Tap *taps, size_t count, int symbols, int period) {
    if (symbols < 1 || symbols > MAX_SYMBOLS || period < 1 || period > MAX_PERIOD || count > 1 << 24) return 0;
    int64_t previous = -1;
    for (const Tap *tap = taps; tap < taps + count; tap++) {
        if (tap->phase < 0 || tap->phase >= period || tap->row < 0 || tap->lag < 0 || tap->lag > MAX_LAG ||
            tap->source < 0 || tap->source >= symbols || tap->factor < 1 || tap->factor > 255)
            return 0;
        int64_t order = (int64_t)tap->phase << 52 | (int64_t)tap->row << 21 | (MAX_LAG - tap->lag) << 12 | tap->source;
        if (order <= previous) return 0;
        previous = order;
    }
    return 1;
}

static void index_rows(Window *w, const Tap *taps, size_t count) {
    for (size_t i = 0; i < count; i++) {
        const Tap *tap = &taps[i];
        int new_row = !i || tap->phase != tap[-1].phase || tap->row != tap[-1].row;
        if (new_row) {
            Phase *phase = &w->phases[tap->phase];
            if (!phase->rows++) phase->first_row = w->row_count;
            w->rows[w->row_count++] = (Check){w->group_count, 0, 0, tap->lag};
        }
        if (new_row || tap->lag != tap[-1].lag) {
            w->groups[w->group_count++] = (Group){tap->lag, w->row_count - 1, (int)i, 0};
            w->rows[w->row_count - 1].count++;
            w->rows[w->row_count - 1].min_lag = tap->lag;
        }
        w->groups[w->group_count - 1].count++;
        w->sources[i] = (uint16_t)tap->source;
        w->factors[i] = (uint8_t)tap->factor;
        if (tap->lag > w->memory) w->memory = tap->lag;
    }
}

/* A counting sort of each phase's groups by lag, so that the solver visits only those that touch a loss. */
static void index_lags(Window *w) {
    int reaches = 0, group = 0;
    for (Phase *phase = w->phases; phase < w->phases + w->period; phase++) {
        int place[MAX_LAG + 1], first = group, next = group;
        memset(place, 0, (w->memory + 1) * sizeof *place);
        for (int row = 0; row < phase->rows; row++) group += w->rows[phase->first_row + row].count;
        for (int g = first; g < group; g++) place[w->groups[g].lag]++;
        phase->first_reach = reaches;
        for (int lag = 0; lag <= w->memory; lag++) {
            int count = place[lag];
            if (count) w->reaches[reaches++] = (Reach){lag, next, count};
            place[lag] = next;
            next += count;
        }
        phase->reaches = reaches - phase->first_reach;
        for (int g = first; g < group; g++) w->reached[place[w->groups[g].lag]++] = g;
    }
}

int window_init(Window *w, const Tap *taps, size_t count, int symbols, int period, int extra) {
    w->symbols = symbols;
    w->period = period;
    w->sources = malloc((count + 1) * sizeof *w->sources);
    w->factors = malloc(count + 1);
    w->groups = malloc((count + 1) * sizeof *w->groups);
    w->rows = malloc((count + 1) * sizeof *w->rows);
    w->reaches = malloc((count + 1) * sizeof *w->reaches);
    w->reached = malloc((count + 1) * sizeof *w->reached);
    w->phases = calloc(period, sizeof *w->phases);
    if (!w->sources || !w->factors || !w->groups || !w->rows || !w->reaches || !w->reached || !w->phases) return 0;
    index_rows(w, taps, count);
    index_lags(w);
    while (w->mask < w->memory + extra) w->mask = w->mask << 1 | 1;
    w->blocks = calloc(w->mask + 1, sizeof *w->blocks);
    return w->blocks != NULL;
}

void window_free(Window *w) {
    for (int64_t i = 0; w->blocks && i <= w->mask; i++) free(w->blocks[i].data);
    void *owned[] = {w->sources, w->factors, w->groups, w->rows, w->reaches, w->reached, w->phases, w->blocks, w->scratch};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) free(owned[i]);
}

static int reserve(uint8_t **data, size_t *capacity, size_t size) {
    if (*data && size <= *capacity) return 1;
    uint8_t *larger = realloc(*data, size + 1);
    if (!larger) return 0;
    *data = larger;
    *capacity = size;
    return 1;
}

int window_reserve(Window *w, size_t size) { return reserve(&w->scratch, &w->scratch_size, size); }

static void make_trailer(uint8_t *out, uint32_t label, int kind, const uint8_t *payload, size_t size, int padded) {
    uint64_t key = mix(((uint64_t)size << 34 | (uint64_t)kind << 32 | label) + FOLD_STEP);
    uint64_t check = mix(path->fold(payload, size, key) + key);
    for (int i = 0; i < 3; i++) out[i] = (uint8_t)(check >> 8 * i);
    out[3] = (uint8_t)(MARK | (padded ? PADDED : 0) | kind << 4 | (check >> 24 & 15));
}

static uint8_t *byte_at(const Block *block, size_t offset) {
    return block->data + offset / block->width * block->stride + offset % block->width;
}

int block_store(Block *block, int symbols, uint32_t label, int kind, const uint8_t *payload, size_t size) {
    size_t width = (size + TRAILER + symbols - 1) / symbols, stride = lanes(width), end = symbols * width - TRAILER;
    if (!reserve(&block->data, &block->capacity, symbols * stride)) return 0;
    block->width = width;
    block->stride = stride;
    uint8_t *symbol = block->data;
    size_t done = 0;
    for (; done + width <= size; done += width, symbol += stride) {
        memset(symbol + stride - LANE, 0, LANE);
        memcpy(symbol, payload + done, width);
    }
    if (done < size) memcpy(symbol, payload + done, size - done);
    symbol += size - done;
    memset(symbol, 0, block->data + symbols * stride - symbol);
    if (size < end) *symbol = MARK;
    uint8_t trailer[TRAILER];
    make_trailer(trailer, label, kind, payload, size, size < end);
    if (width >= TRAILER)
        memcpy(block->data + (symbols - 1) * stride + width - TRAILER, trailer, TRAILER);
    else
        for (int i = 0; i < TRAILER; i++) *byte_at(block, end + i) = trailer[i];
    return 1;
}

int block_widen(Block *block, int symbols, size_t stride) {
    if (stride <= block->stride) return 1;
    if (!reserve(&block->data, &block->capacity, symbols * stride)) return 0;
    for (int i = symbols - 1; i >= 0; i--) {
        memmove(block->data + i * stride, block->data + i * block->stride, block->stride);
        memset(block->data + i * stride + block->stride, 0, stride - block->stride);
    }
    block->width = block->stride = stride;
    return 1;
}

long block_open(const Block *block, int symbols, uint32_t label, uint8_t *out, int *kind) {
    size_t width = block->stride;
    while (width && !block->data[(symbols - 1) * block->stride + width - 1]) width--;
    if (symbols * width < TRAILER) return -1;
    for (int i = 0; i < symbols; i++) memcpy(out + i * width, block->data + i * block->stride, width);
    size_t size = symbols * width - TRAILER;
    const uint8_t *found = out + size;
    int padded = found[3] & PADDED;
    if (padded) {
        while (size && !out[size - 1]) size--;
        if (!size || out[--size] != MARK) return -1;
    }
    if (size > MAX_PAYLOAD) return -1;
    *kind = found[3] >> 4 & 3;
    uint8_t trailer[TRAILER];
    make_trailer(trailer, label, *kind, out, size, padded);
    return memcmp(trailer, found, TRAILER) ? -1 : (long)size;
}

size_t span_rows(const Window *w, const Span *span) {
    const Phase *phase = &w->phases[span->phase];
    size_t count = 0;
    for (int i = 0; i < phase->rows; i++) count += span_sends(span, &w->rows[phase->first_row + i]);
    return count;
}

size_t span_width(const Window *w, const Span *span) {
    const Phase *phase = &w->phases[span->phase];
    size_t widest = 0;
    for (int i = 0; i < phase->reaches; i++) {
        int lag = w->reaches[phase->first_reach + i].lag;
        size_t width = window_block(w, span->slot - lag)->width;
        if (width > widest && span_covers(span, lag)) widest = width;
    }
    return widest;
}

void span_sum(const Window *w, const Span *span, const Check *row, uint8_t *out, size_t size) {
    for (const Group *group = w->groups + row->first, *end = group + row->count; group < end; group++) {
        const Block *block = window_block(w, span->slot - group->lag);
        if (block->stride && span_covers(span, group->lag))
            path->dot(out, block->data, block->stride, block->stride < size ? block->stride : size,
                      w->sources + group->first, w->factors + group->first, group->count);
    }
}

/* The usual row in one pass: few taps, and every block there and wide enough. Returns 0 for any other. */
static int sum_at_once(const Window *w, const Span *span, const Check *row, uint8_t *out, size_t width) {
    const Group *first = w->groups + row->first, *last = first + row->count - 1;
    if (width < LANE || last->first + last->count - first->first > GATHERED || !span_covers(span, row->min_lag) ||
        !span_covers(span, row->max_lag))
        return 0;
    const uint8_t *symbols[GATHERED];
    size_t count = 0;
    for (const Group *group = first; group <= last; group++) {
        const Block *block = window_block(w, span->slot - group->lag);
        if (block->stride < width) return 0;
        for (int tap = group->first; tap < group->first + group->count; tap++)
            symbols[count++] = block->data + w->sources[tap] * block->stride;
    }
    path->combine(out, symbols, w->factors + first->first, count, width);
    return 1;
}

int span_parity(Window *w, const Span *span, uint8_t *out, size_t width, size_t room) {
    const Phase *phase = &w->phases[span->phase];
    if (!window_reserve(w, lanes(width))) return 0;
    size_t rows = room ? span_rows(w, span) : 0, stride = rows ? room / rows : width;
    if (room > rows * width) memset(out, 0, room);
    for (const Check *row = w->rows + phase->first_row, *end = row + phase->rows; row < end; row++) {
        if (!span_sends(span, row)) continue;
        if (!sum_at_once(w, span, row, out, width)) {
            memset(w->scratch, 0, lanes(width));
            span_sum(w, span, row, w->scratch, lanes(width));
            memcpy(out, w->scratch, width);
        }
        out += stride;
    }
    return 1;
}
