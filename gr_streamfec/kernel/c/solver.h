/* The ideal decoder's arithmetic: which missing slots the parity so far determines, and their bytes.
 * A slot in the window that was never stored is missing. With no payloads, this is the simulator.
 * Any of these functions may jump to algebra.out_of_memory; call solver_abandon there. */
#ifndef STREAMFEC_SOLVER_H
#define STREAMFEC_SOLVER_H

#include "system.h"
#include "window.h"

typedef struct {
    int64_t slot;
    int missing;       /* symbols */
    Unknown *unknowns; /* one per symbol; meaningful while `missing` */
} Place;

typedef struct {
    Window window;
    Algebra algebra;
    Place *places; /* beside window.blocks */
    int64_t head;  /* the newest slot; those before head - horizon are gone */
    int horizon, deadline, missing;
    int *first_group, *next_group; /* per row, a list of its groups that touch a missing slot */
    Term *terms;
    size_t term_room;
    int64_t *solved; /* (slot, head - slot) pairs; the caller empties it */
    size_t solved_count, solved_room;
} Solver;

int solver_init(Solver *solver, const Tap *taps, size_t count, int symbols, int period, int deadline);
void solver_free(Solver *solver);
void solver_reset(Solver *solver);
void solver_abandon(Solver *solver);
/* Makes every symbol of `slot` an unknown. Its place must not be missing already. */
void solver_miss(Solver *solver, int64_t slot);
/* Whether `slot` is in the window with all of its symbols known. */
int solver_knows(const Solver *solver, int64_t slot);
void solver_store(Solver *solver, int64_t slot, uint32_t label, int kind, const uint8_t *payload, size_t size);
void solver_absorb(Solver *solver, const Span *span, const uint8_t *parity, size_t size);
/* Adds a damaged frame's good symbols. `good` has a byte for each of the block's and, if there is parity, each row. */
void solver_salvage(Solver *solver, const Span *span, const uint8_t *block, size_t width, const uint8_t *parity,
                    size_t size, const uint8_t *good);
/* Runs on to slot `end`; every frame arrives but those in `lost`, which is sorted. */
void solver_replay(Solver *solver, const int64_t *lost, size_t count, int64_t end);

#endif
