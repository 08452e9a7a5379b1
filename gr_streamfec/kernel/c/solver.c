#include "solver.h"

#include <stdlib.h>

static inline Place *place_of(const Solver *s, int64_t slot) { return &s->places[slot & s->window.mask]; }

static void on_solved(void *context, Unknown *unknown, const uint8_t *value, size_t size) {
    Solver *s = context;
    Place *place = &s->places[unknown->place];
    Block *block = &s->window.blocks[unknown->place];
    if (size) {
        if (!block_widen(block, s->window.symbols, size)) longjmp(s->algebra.out_of_memory, 1);
        memcpy(block->data + unknown->symbol * block->stride, value, size);
    }
    unknown->known = 1;
    if (--place->missing) return;
    s->missing--;
    if (s->solved_count == s->solved_room) {
        s->solved = algebra_grow(&s->algebra, s->solved, (2 * s->solved_room + 16) * 2 * sizeof *s->solved);
        s->solved_room = 2 * s->solved_room + 16;
    }
    s->solved[2 * s->solved_count] = place->slot;
    s->solved[2 * s->solved_count++ + 1] = s->head - place->slot;
}

int solver_init(Solver *s, const Tap *taps, size_t count, int symbols, int period, int deadline) {
    /* A frame that is a whole deadline late still finds every slot that its parity covers. */
    if (!window_init(&s->window, taps, count, symbols, period, deadline)) return 0;
    s->deadline = deadline;
    s->horizon = s->window.memory + deadline;
    s->head = -1;
    s->algebra.solved = on_solved;
    s->algebra.context = s;
    s->places = calloc(s->window.mask + 1, sizeof *s->places);
    s->first_group = malloc((s->window.row_count + 1) * sizeof(int));
    s->next_group = malloc((s->window.group_count + 1) * sizeof(int));
    return s->places && s->first_group && s->next_group;
}

void solver_abandon(Solver *s) {
    for (int64_t i = 0; i <= s->window.mask; i++) s->places[i].missing = 0;
    s->algebra.held = s->algebra.work.capacity;
    s->missing = 0;
    s->solved_count = 0;
    s->head = -1;
}

static void discard_equations(Solver *s) {
    for (Place *place = s->places; s->missing && place <= s->places + s->window.mask; place++) {
        if (!place->missing) continue;
        for (int i = 0; i < s->window.symbols; i++) algebra_discard(&s->algebra, &place->unknowns[i]);
        place->missing = 0;
        s->missing--;
    }
}

void solver_reset(Solver *s) {
    discard_equations(s);
    s->solved_count = 0;
    s->head = -1;
}

void solver_free(Solver *s) {
    if (s->places) {
        discard_equations(s);
        for (int64_t i = 0; i <= s->window.mask; i++) free(s->places[i].unknowns);
    }
    algebra_free(&s->algebra);
    window_free(&s->window);
    void *owned[] = {s->places, s->first_group, s->next_group, s->terms, s->solved};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) free(owned[i]);
}

static void forget(Solver *s, int64_t slot) {
    Place *place = place_of(s, slot);
    if (!place->missing || place->slot != slot) return;
    for (int i = 0; i < s->window.symbols; i++) algebra_forget(&s->algebra, &place->unknowns[i]);
    place->missing = 0;
    s->missing--;
}

void solver_miss(Solver *s, int64_t slot) {
    int symbols = s->window.symbols, index = (int)(slot & s->window.mask);
    Place *place = &s->places[index];
    if (!place->unknowns) place->unknowns = algebra_grow(&s->algebra, NULL, symbols * sizeof(Unknown));
    for (int i = 0; i < symbols; i++) place->unknowns[i] = (Unknown){.place = index, .symbol = i};
    place->slot = slot;
    place->missing = symbols;
    s->missing++;
    s->window.blocks[index].width = s->window.blocks[index].stride = 0;
}

/* Moves the head up to `slot`. The slots passed over are missing, and so is `slot` unless it has `arrived`. */
static void advance(Solver *s, int64_t slot, int arrived) {
    if (slot - s->head > s->horizon) {
        discard_equations(s);
        s->head = slot - s->horizon - 1;
    }
    while (s->head < slot) {
        if (s->missing) forget(s, s->head - s->horizon);
        if (++s->head < slot || !arrived) solver_miss(s, s->head);
    }
}

int solver_knows(const Solver *s, int64_t slot) {
    return slot >= 0 && slot <= s->head && slot >= s->head - s->horizon && !place_of(s, slot)->missing;
}

/* Adds the equation that gives one symbol its bytes. */
static void learn(Solver *s, Unknown *unknown, const uint8_t *symbol, size_t width) {
    Term term = {unknown, 1};
    uint8_t *value = unknown->known ? NULL : algebra_reduce(&s->algebra, &term, 1, lanes(width));
    if (!value) return;
    memcpy(value, symbol, width);
    algebra_insert(&s->algebra, &term);
}

void solver_store(Solver *s, int64_t slot, uint32_t label, int kind, const uint8_t *payload, size_t size) {
    if (slot < s->head - s->horizon) return;
    advance(s, slot, 1);
    Place *place = place_of(s, slot);
    Block *block = window_block(&s->window, slot);
    if (!block_store(block, s->window.symbols, label, kind, payload, size)) longjmp(s->algebra.out_of_memory, 1);
    /* Out of order: equations may name this packet already, so each of its symbols becomes one more. */
    for (int i = 0; place->missing && i < s->window.symbols; i++)
        learn(s, &place->unknowns[i], block->data + i * block->stride, block->stride);
    forget(s, slot);
}

/* Lists, for each row, its groups that touch a missing slot, oldest first. */
static int link_groups(Solver *s, const Span *span) {
    const Window *w = &s->window;
    const Phase *phase = &w->phases[span->phase];
    int any = 0;
    for (const Reach *reach = w->reaches + phase->first_reach, *end = reach + phase->reaches; reach < end; reach++) {
        if (!place_of(s, span->slot - reach->lag)->missing || !span_covers(span, reach->lag)) continue;
        if (!any++) memset(s->first_group + phase->first_row, -1, phase->rows * sizeof(int));
        for (int i = 0; i < reach->count; i++) {
            int group = w->reached[reach->first + i], row = w->groups[group].row;
            s->next_group[group] = s->first_group[row];
            s->first_group[row] = group;
        }
    }
    return any;
}

static int gather_terms(Solver *s, int64_t slot, int row) {
    const Window *w = &s->window;
    size_t count = 0;
    for (int g = s->first_group[row]; g >= 0; g = s->next_group[g]) {
        const Group *group = &w->groups[g];
        const Place *place = place_of(s, slot - group->lag);
        if (!place->missing) continue;
        if (count + group->count > s->term_room) {
            s->terms = algebra_grow(&s->algebra, s->terms, 2 * (count + group->count) * sizeof(Term));
            s->term_room = 2 * (count + group->count);
        }
        /* Locals, because a store of a byte could alias any field. */
        Term *terms = s->terms;
        Unknown *unknowns = place->unknowns;
        const uint16_t *sources = w->sources + group->first;
        const uint8_t *factors = w->factors + group->first;
        for (int tap = 0, taps = group->count; tap < taps; tap++) {
            Unknown *unknown = &unknowns[sources[tap]];
            if (!unknown->known) terms[count++] = (Term){unknown, factors[tap]};
        }
    }
    return (int)count;
}

/* Row r of those sent is `width` bytes at parity + r * stride. It is used if good[r], or `good` is NULL. */
static void add_equations(Solver *s, const Span *span, const uint8_t *parity, size_t stride, size_t width,
                          const uint8_t *good) {
    const Window *w = &s->window;
    const Phase *phase = &w->phases[span->phase];
    if (!link_groups(s, span)) return;
    size_t sent = 0;
    for (int row = phase->first_row; row < phase->first_row + phase->rows; row++) {
        if (!span_sends(span, &w->rows[row])) continue;
        sent++;
        if (good && !good[sent - 1]) continue;
        int count = gather_terms(s, span->slot, row);
        uint8_t *value = count ? algebra_reduce(&s->algebra, s->terms, count, lanes(width)) : NULL;
        if (!value) continue;
        if (width) { /* a missing symbol is zero in its block, so this takes away just what is known */
            memcpy(value, parity + (sent - 1) * stride, width);
            span_sum(w, span, &w->rows[row], value, lanes(width));
        }
        algebra_insert(&s->algebra, s->terms);
    }
}

static inline void absorb_rows(Solver *s, const Span *span, const uint8_t *parity, size_t size, const uint8_t *good) {
    if (span->slot < s->head - s->deadline) return;
    advance(s, span->slot, 0);
    size_t rows = s->missing ? span_rows(&s->window, span) : 0;
    if (!rows || size < rows) return;
    size_t stride = size / rows, widest = (MAX_PAYLOAD + TRAILER - 1) / s->window.symbols + 1;
    add_equations(s, span, parity, stride, stride < widest ? stride : widest, good);
}

void solver_absorb(Solver *s, const Span *span, const uint8_t *parity, size_t size) {
    absorb_rows(s, span, parity, size, NULL);
}

void solver_salvage(Solver *s, const Span *span, const uint8_t *block, size_t width, const uint8_t *parity,
                    size_t size, const uint8_t *good) {
    if (span->slot < s->head - s->horizon) return;
    advance(s, span->slot, 0);
    Place *place = place_of(s, span->slot);
    for (int i = 0; place->missing && i < s->window.symbols; i++)
        if (good[i]) learn(s, &place->unknowns[i], block + i * width, width);
    absorb_rows(s, span, parity, size, good + s->window.symbols);
}

void solver_replay(Solver *s, const int64_t *lost, size_t count, int64_t end) {
    const int64_t *last = lost + count;
    int reach = s->window.memory > s->deadline ? s->window.memory : s->deadline;
    while (s->head + 1 < end) {
        while (lost < last && *lost <= s->head) lost++;
        int64_t next = lost < last && *lost < end ? *lost : end;
        if (!s->missing) s->head = next - 1;
        if (s->head + 1 == end) break;
        forget(s, s->head - reach);
        s->head++;
        Span span = {s->head, INT64_MIN, INT64_MAX, (int)(s->head % s->window.period)};
        if (span.slot == next)
            solver_miss(s, span.slot);
        else
            add_equations(s, &span, NULL, 0, 0, NULL);
    }
}
