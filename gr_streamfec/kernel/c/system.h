/* Sparse linear systems over GF(256), kept in reduced row echelon form as equations arrive.
 *
 * - Unknowns that share no equation live in separate systems, which merge when one links them.
 * - An unknown gets its column when an equation first names it, so those that appear together lie together.
 * - A row's pivot is its last column. In a layered code that is the symbol which fewest rows mention,
 *   so the dense core never fills in with the outer layer.
 * - A pivot's coefficient is 1 and is not stored. No row mentions another row's pivot. So an unknown
 *   is determined exactly when its row is otherwise empty.
 */
#ifndef STREAMFEC_SYSTEM_H
#define STREAMFEC_SYSTEM_H

#include <setjmp.h>

#include "paths.h"

typedef struct System System;

typedef struct {
    System *system; /* NULL until an equation names it */
    int column, known, place, symbol;
} Unknown;

/* Column c is coefficients[c - base]. They are zero outside low..high, for one lane past `capacity` too. */
typedef struct {
    int pivot, low, high, base, capacity;
    uint8_t *coefficients, *value;
    size_t size, room; /* of `value`, in whole lanes */
} Row;

typedef struct { Unknown *unknown; uint8_t factor; } Term;
typedef struct { const Row *row; uint8_t factor; } Multiple;

typedef struct {
    jmp_buf out_of_memory;
    size_t held; /* bytes of coefficients */
    int64_t born;
    Row work;
    System *current;
    Multiple *used; /* the rows that `work` was reduced by */
    int used_count, used_room;
    /* Called for each unknown as it is determined. */
    void (*solved)(void *context, Unknown *unknown, const uint8_t *value, size_t size);
    void *context;
} Algebra;

/* An equation takes two steps, so that its value is computed only if it is of use.
 * algebra_reduce returns NULL if the equation tells nothing new. Otherwise it returns `size` zeroed bytes,
 * which the caller sets to the equation's value before calling algebra_insert with the same terms. */
uint8_t *algebra_reduce(Algebra *algebra, const Term *terms, int count, size_t size);
void algebra_insert(Algebra *algebra, const Term *terms);
/* The equation whose pivot is `unknown`, or NULL; and the unknown in a column of that equation, or NULL. */
const Row *algebra_row(const Unknown *unknown);
Unknown *algebra_column(const Unknown *pivot, int column);
/* The unknowns in this one's system, or 0. */
int algebra_size(const Unknown *unknown);
/* Removes an unknown, keeping all that the equations say about the others. */
void algebra_forget(Algebra *algebra, Unknown *unknown);
/* Frees the whole system that holds `unknown`. */
void algebra_discard(Algebra *algebra, Unknown *unknown);
void algebra_free(Algebra *algebra);
/* realloc, which jumps to `out_of_memory` on failure. */
void *algebra_grow(Algebra *algebra, void *data, size_t size);

#endif
