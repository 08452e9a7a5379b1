#include "system.h"

#include <stdlib.h>

/* Beyond this, equations are ignored. Only a dense hand-made code in a very long outage gets here. */
#define MAX_HELD ((size_t)128 << 20)
#define BATCH 32

typedef struct { Unknown *unknown; Row *pivot_of; } Column; /* `unknown` is NULL once solved or forgotten */

struct System {
    int64_t born;
    int columns, live, rows, room; /* rows <= live <= columns <= room */
    Column *column;
    Row **row;
};

void *algebra_grow(Algebra *a, void *data, size_t size) {
    data = realloc(data, size ? size : 1);
    if (!data) longjmp(a->out_of_memory, 1);
    return data;
}

static inline int row_empty(const Row *row) { return row->low == row->high; }
static inline uint8_t *row_at(const Row *row, int column) { return row->coefficients + (column - row->base); }
static inline uint8_t row_get(const Row *row, int column) {
    return column >= row->low && column < row->high ? *row_at(row, column) : 0;
}

static void row_free(Algebra *a, Row *row) {
    a->held -= row->capacity;
    free(row->coefficients);
    free(row->value);
    free(row);
}

/* Extends low..high to include `low` up to `high`. */
static void row_cover(Algebra *a, Row *row, int low, int high) {
    int used = row->high - row->low;
    if (!used) row->base = low;
    if (used && row->low < low) low = row->low;
    if (used && row->high > high) high = row->high;
    if (low < row->base || high > row->base + row->capacity) {
        int slack = row->coefficients ? (high - low) / 4 + 8 : 0, capacity = high - low + 2 * slack;
        uint8_t *larger = memset(algebra_grow(a, NULL, capacity + LANE), 0, capacity + LANE);
        if (used) memcpy(larger + (row->low - low + slack), row_at(row, row->low), used);
        free(row->coefficients);
        a->held += capacity - row->capacity;
        row->coefficients = larger;
        row->base = low - slack;
        row->capacity = capacity;
    }
    row->low = low;
    row->high = high;
}

static inline void row_trim(Row *row) {
    while (row->low < row->high && !*row_at(row, row->high - 1)) row->high--;
    while (row->low < row->high && !*row_at(row, row->low)) row->low++;
}

static inline void add_coefficients(Algebra *a, Row *to, const Row *from, uint8_t factor) {
    if (row_empty(from)) return;
    if (from->low < to->low || from->high > to->high) row_cover(a, to, from->low, from->high);
    path->addmul(row_at(to, from->low), row_at(from, from->low), lanes(from->high - from->low), factor);
}

static void widen_value(Algebra *a, Row *row, size_t size) {
    if (size > row->room || !row->value) {
        row->value = algebra_grow(a, row->value, size);
        row->room = size;
    }
    memset(row->value + row->size, 0, size - row->size);
    row->size = size;
}

static inline void add_value(Algebra *a, Row *to, const Row *from, uint8_t factor) {
    if (from->size > to->size) widen_value(a, to, from->size);
    if (from->size) path->addmul(to->value, from->value, from->size, factor);
}

static void system_reserve(Algebra *a, System *s, int columns) {
    if (columns <= s->room) return;
    s->room = 2 * columns + 6;
    s->column = algebra_grow(a, s->column, s->room * sizeof *s->column);
    s->row = algebra_grow(a, s->row, s->room * sizeof *s->row);
}

static void system_free(Algebra *a, System *s) {
    for (int i = 0; i < s->rows; i++) row_free(a, s->row[i]);
    for (int i = 0; i < s->columns; i++)
        if (s->column[i].unknown) s->column[i].unknown->system = NULL;
    free(s->column);
    free(s->row);
    free(s);
}

static void place_column(System *s, int index, Column column) {
    s->column[index] = column;
    if (!column.unknown) return;
    column.unknown->system = s;
    column.unknown->column = index;
}

/* The younger system's columns go behind the older one's. */
static System *system_merge(Algebra *a, System *old, System *young) {
    if (old->born > young->born) return system_merge(a, young, old);
    int shift = old->columns;
    system_reserve(a, old, shift + young->columns);
    for (int i = 0; i < young->columns; i++) place_column(old, old->columns++, young->column[i]);
    for (int i = 0; i < young->rows; i++) {
        Row *row = old->row[old->rows++] = young->row[i];
        row->pivot += shift, row->low += shift, row->high += shift, row->base += shift;
    }
    old->live += young->live;
    young->rows = young->columns = 0;
    system_free(a, young);
    return old;
}

/* Frees a finished system, and closes the gaps in one whose columns are mostly dead. */
static void system_tidy(Algebra *a, System *s) {
    if (!s->live) {
        system_free(a, s);
        return;
    }
    if (s->columns < 2 * s->live + LANE) return;
    for (int i = 0, next = 0; i < s->columns; i++)
        if (s->column[i].unknown) s->column[i].unknown->column = next++;
    for (int i = 0; i < s->rows; i++) {
        Row *row = s->row[i];
        int low = s->column[row->low].unknown->column, count = 0;
        uint8_t *packed = row_at(row, row->low);
        for (int column = row->low; column < row->high; column++)
            if (s->column[column].unknown) packed[count++] = *row_at(row, column);
        memset(packed + count, 0, row->high - row->low - count);
        row->pivot = s->column[row->pivot].unknown->column;
        row->base += low - row->low, row->low = low, row->high = low + count;
    }
    for (int i = 0; i < s->columns; i++)
        if (s->column[i].unknown) s->column[s->column[i].unknown->column] = s->column[i];
    s->columns = s->live;
}

static void retire_column(System *s, int column) {
    s->column[column].unknown->system = NULL;
    s->column[column] = (Column){NULL, NULL};
    s->live--;
}

static void settle(Algebra *a, System *s, Row *row) {
    Unknown *unknown = s->column[row->pivot].unknown;
    retire_column(s, row->pivot);
    a->solved(a->context, unknown, row->value, row->size);
    row_free(a, row);
}

/* Clears `column` from every row with scale * `with`, whose own entry there is 1 / scale and not stored. */
static void eliminate(Algebra *a, System *s, int column, const Row *with, uint8_t scale) {
    for (int i = s->rows - 1; i >= 0; i--) {
        Row *row = s->row[i];
        uint8_t factor = gf_product[scale][row_get(row, column)];
        if (!factor) continue;
        add_coefficients(a, row, with, factor);
        add_value(a, row, with, factor);
        *row_at(row, column) = 0; /* last, as a wide load would stall on this narrow store */
        row_trim(row);
        if (row_empty(row)) {
            s->row[i] = s->row[--s->rows];
            settle(a, s, row);
        }
    }
}

/* Sums into one place, kept back so that they can be made in a single pass. The first is the place itself. */
typedef struct {
    uint8_t *to, factors[BATCH];
    const uint8_t *from[BATCH];
    size_t count, size;
} Batch;

static void batch_flush(Batch *batch) {
    if (batch->count) path->combine(batch->to, batch->from, batch->factors, batch->count, batch->size);
    batch->count = 0;
}

/* to ^= factor * from, by the next flush. */
static inline void batch_add(Batch *batch, uint8_t *to, const uint8_t *from, size_t size, uint8_t factor) {
    if (batch->count && (batch->count == BATCH || to != batch->to || size != batch->size)) batch_flush(batch);
    if (!batch->count) {
        batch->from[0] = batch->to = to;
        batch->factors[batch->count++] = 1;
        batch->size = size;
    }
    batch->from[batch->count] = from;
    batch->factors[batch->count++] = factor;
}

static void clear_work(Row *work) {
    if (!row_empty(work)) memset(row_at(work, work->low), 0, work->high - work->low);
    work->low = work->high = 0;
    work->size = 0;
}

uint8_t *algebra_reduce(Algebra *a, const Term *terms, int count, size_t size) {
    if (a->held > MAX_HELD) return NULL;
    Row *work = &a->work;
    clear_work(work);
    System *s = NULL;
    for (int i = 0; i < count; i++) {
        System *other = terms[i].unknown->system;
        if (other && other != s) s = s ? system_merge(a, s, other) : other;
    }
    if (s || count > 1) { /* else one fresh unknown, which needs no system */
        if (!s) *(s = algebra_grow(a, NULL, sizeof *s)) = (System){.born = a->born++};
        system_reserve(a, s, s->columns + count);
        if (count > a->used_room) {
            a->used = algebra_grow(a, a->used, 2 * count * sizeof *a->used);
            a->used_room = 2 * count;
        }
        int low = s->columns, high = 0, used = 0;
        for (int i = 0; i < count; i++) {
            if (!terms[i].unknown->system) {
                place_column(s, s->columns++, (Column){terms[i].unknown, NULL});
                s->live++;
            }
            int column = terms[i].unknown->column;
            if (column < low) low = column;
            if (column >= high) high = column + 1;
        }
        row_cover(a, work, low, high);
        const Column *columns = s->column;
        uint8_t *first = row_at(work, low);
        for (int i = 0; i < count; i++) {
            int column = terms[i].unknown->column;
            if (columns[column].pivot_of) a->used[used++] = (Multiple){columns[column].pivot_of, terms[i].factor};
            else first[column - low] = terms[i].factor;
        }
        a->used_count = used;
        Batch batch;
        batch.count = 0;
        for (int i = 0; i < used; i++) {
            const Row *row = a->used[i].row;
            if (row->low < work->low || row->high > work->high) {
                batch_flush(&batch);
                row_cover(a, work, row->low, row->high);
            }
            batch_add(&batch, row_at(work, row->low), row_at(row, row->low), lanes(row->high - row->low),
                      a->used[i].factor);
        }
        batch_flush(&batch);
        row_trim(work);
        if (row_empty(work)) return NULL;
    }
    a->current = s;
    widen_value(a, work, size);
    return work->value;
}

void algebra_insert(Algebra *a, const Term *terms) {
    System *s = a->current;
    Row *work = &a->work;
    if (!s) { /* x ^= (1 ^ f) * x is x = f * x */
        path->addmul(work->value, work->value, work->size, 1 ^ gf_inverse[terms->factor]);
        a->solved(a->context, terms->unknown, work->value, work->size);
        return;
    }
    Batch batch;
    batch.count = 0;
    for (int i = 0; i < a->used_count; i++) {
        const Row *row = a->used[i].row;
        if (!row->size) continue;
        if (row->size > work->size) {
            batch_flush(&batch);
            widen_value(a, work, row->size);
        }
        batch_add(&batch, work->value, row->value, row->size, a->used[i].factor);
    }
    batch_flush(&batch);
    Row *row = algebra_grow(a, NULL, sizeof *row);
    *row = (Row){.pivot = work->high - 1};
    uint8_t scale = gf_inverse[*row_at(work, row->pivot)];
    *row_at(work, row->pivot) = 0;
    row_trim(work);
    add_coefficients(a, row, work, scale);
    add_value(a, row, work, scale);
    eliminate(a, s, row->pivot, row, 1);
    if (row_empty(row))
        settle(a, s, row);
    else
        s->row[s->rows++] = s->column[row->pivot].pivot_of = row;
    system_tidy(a, s);
}

const Row *algebra_row(const Unknown *unknown) {
    return unknown->system ? unknown->system->column[unknown->column].pivot_of : NULL;
}

Unknown *algebra_column(const Unknown *pivot, int column) { return pivot->system->column[column].unknown; }

int algebra_size(const Unknown *unknown) { return unknown->system ? unknown->system->live : 0; }

void algebra_forget(Algebra *a, Unknown *unknown) {
    System *s = unknown->system;
    if (!s) return;
    int column = unknown->column, i = 0;
    while (i < s->rows && s->row[i]->pivot != column && !row_get(s->row[i], column)) i++;
    if (i < s->rows) { /* one row is spent on removing the column from the others */
        Row *row = s->row[i];
        s->row[i] = s->row[--s->rows];
        s->column[row->pivot].pivot_of = NULL;
        if (row->pivot != column) {
            uint8_t scale = gf_inverse[*row_at(row, column)];
            *row_at(row, column) = 0;
            row_cover(a, row, row->pivot, row->pivot + 1);
            *row_at(row, row->pivot) = 1;
            eliminate(a, s, column, row, scale);
        }
        row_free(a, row);
    }
    retire_column(s, column);
    system_tidy(a, s);
}

void algebra_discard(Algebra *a, Unknown *unknown) {
    if (unknown->system) system_free(a, unknown->system);
}

void algebra_free(Algebra *a) {
    free(a->work.coefficients);
    free(a->work.value);
    free(a->used);
}
