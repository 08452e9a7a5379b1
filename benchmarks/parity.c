/* Parity alone, with no Python in the loop: our kernel beside ISA-L. Each returns seconds a packet. */
#define _POSIX_C_SOURCE 199309L
#include <isa-l/erasure_code.h>
#include <stdlib.h>
#include <time.h>

#include "window.h"

#define SOURCES 8
#define REPAIRS 4

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return time.tv_sec + time.tv_nsec * 1e-9;
}

static uint8_t *random_bytes(size_t size) {
    uint8_t *data = malloc(size);
    for (size_t i = 0; i < size; i++) data[i] = (uint8_t)rand();
    return data;
}

double time_kernel(const char *name, const Tap *taps, int count, int symbols, int size, int packets) {
    Window window = {0};
    paths_init();
    if (!paths_select(name) || !window_init(&window, taps, count, symbols, 1, 0)) return -1;
    uint8_t *data = random_bytes(2 * size + 4096);
    for (int64_t slot = 0; slot <= window.mask; slot++)
        block_store(window_block(&window, slot), symbols, 0, 0, data + slot, size);
    double start = now();
    for (int64_t slot = MAX_LAG; slot < MAX_LAG + packets; slot++) {
        Span span = {slot, 0, slot + 1, 0};
        span_parity(&window, &span, data, span_width(&window, &span), 0);
    }
    double seconds = now() - start;
    free(data);
    window_free(&window);
    return seconds / packets;
}

double time_isal(int size, int packets) {
    uint8_t matrix[(SOURCES + REPAIRS) * SOURCES], tables[32 * SOURCES * REPAIRS], *blocks[SOURCES + REPAIRS];
    gf_gen_cauchy1_matrix(matrix, SOURCES + REPAIRS, SOURCES);
    ec_init_tables(SOURCES, REPAIRS, matrix + SOURCES * SOURCES, tables);
    for (int i = 0; i < SOURCES + REPAIRS; i++) blocks[i] = random_bytes(size);
    double start = now();
    for (int i = 0; i < packets / SOURCES; i++) ec_encode_data(size, SOURCES, REPAIRS, tables, blocks, blocks + SOURCES);
    double seconds = now() - start;
    for (int i = 0; i < SOURCES + REPAIRS; i++) free(blocks[i]);
    return seconds / packets;
}
