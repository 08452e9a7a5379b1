/* Runs one path of the kernel without Python, so that it can be cross-compiled and given any alignment.
 * Usage: driver PATH SYMBOLS PERIOD DEADLINE, with DATA random bytes and then the taps on standard input.
 * With no arguments it names the path that it would choose. test_driver.py works out the same output. */
#include <stdio.h>
#include <stdlib.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include "solver.h"
#include "wire.h"

enum { DATA = 8192, SLOTS = 200, TAPS = 4096 };
static _Alignas(64) uint8_t data[DATA], work[DATA];
static Tap taps[TAPS];

static void emit(const void *bytes, size_t size) { fwrite(bytes, 1, size, stdout); }

static void arithmetic(void) {
    for (int n = 0; n < 32 * 32; n++) { /* every factor, and every pair of alignments */
        size_t size = LANE * (n % 7), to = n % 32, from = 1024 + n / 32;
        uint16_t sources[] = {n % 5, 7, n % 3};
        memcpy(work, data, 320);
        path->addmul(work + to, data + from, size, (uint8_t)n);
        emit(work, 320);
        path->dot(work + to, data + from, 201, size, sources, data + n, n % 4);
        emit(work, 320);
        const uint8_t *symbols[] = {data + from, data + 7, data + n};
        path->combine(work + to, symbols, data + n, n % 4, LANE + n % 251);
        emit(work, 320);
    }
}

static void checksums(void) {
    for (size_t size = 0; size < 1200; size++) {
        uint64_t sums[] = {crc32c(data + size % 13, size), path->fold(data + size % 13, size, load64(data + size))};
        emit(sums, sizeof sums);
    }
}

static void stream(size_t count, int symbols, int period, int deadline) {
    static Window history;
    static Solver solver;
    if (!taps_valid(taps, count, symbols, period) || !window_init(&history, taps, count, symbols, period, 0) ||
        !solver_init(&solver, taps, count, symbols, period, deadline))
        exit(3);
    if (setjmp(solver.algebra.out_of_memory)) exit(4);
    for (int slot = 0; slot < SLOTS; slot++) {
        const uint8_t *payload = data + slot;
        size_t size = 3 * data[slot];
        Span span = {slot, 0, SLOTS, slot % period};
        block_store(window_block(&history, slot), symbols, slot, 0, payload, size);
        size_t width = span_width(&history, &span), parity = span_rows(&history, &span) * width;
        span_parity(&history, &span, work, width, 0);
        emit(work, parity);
        if (data[SLOTS + slot] < 50) continue;
        solver_store(&solver, slot, slot, 0, payload, size);
        solver_absorb(&solver, &span, work, parity);
        for (int lost = 0; lost < slot; lost++)
            for (size_t i = 0; i < solver.solved_count; i++) {
                if (solver.solved[2 * i] != lost) continue;
                int kind;
                long found = block_open(window_block(&solver.window, lost), symbols, lost, work, &kind);
                if (found < 0) exit(5);
                emit(work, found);
            }
        solver.solved_count = 0;
    }
    window_free(&history);
    solver_free(&solver);
}

int main(int count, char **arguments) {
#ifdef _WIN32
    _setmode(0, _O_BINARY), _setmode(1, _O_BINARY);
#endif
    paths_init();
    if (count == 1) return puts(path->name) < 0;
    if (count != 5 || !paths_select(arguments[1]) || fread(data, 1, DATA, stdin) != DATA) return 2;
    arithmetic();
    checksums();
    stream(fread(taps, sizeof *taps, TAPS, stdin), atoi(arguments[2]), atoi(arguments[3]), atoi(arguments[4]));
    return 0;
}
