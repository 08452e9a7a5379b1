/* Arithmetic and checksums on buffers, once per instruction set. Nothing here needs Python. */
#ifndef STREAMFEC_PATHS_H
#define STREAMFEC_PATHS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "compiler.h"

/* addmul and dot work on whole lanes, at any alignment. Callers keep their buffers zero-padded to match. */
#define LANE 32
static inline size_t lanes(size_t bytes) { return (bytes + LANE - 1) & ~(size_t)(LANE - 1); }

typedef struct {
    const char *name;
    int (*usable)(void);
    /* dst ^= factor * src */
    void (*addmul)(uint8_t *dst, const uint8_t *src, size_t size, uint8_t factor);
    /* dst ^= the sum of factors[i] * (the symbol at base + sources[i] * stride) */
    void (*dot)(uint8_t *dst, const uint8_t *base, size_t stride, size_t size, const uint16_t *sources,
                const uint8_t *factors, size_t count);
    /* dst = the sum of factors[i] * symbols[i], in exactly `size` bytes, which are at least a lane.
     * If they are whole lanes, the first symbol may be dst itself, with factor 1. */
    void (*combine)(uint8_t *dst, const uint8_t *const *symbols, const uint8_t *factors, size_t count, size_t size);
    /* The CRC-32C register after `data`; no inversion. */
    uint32_t (*crc)(uint32_t state, const uint8_t *data, size_t size);
    /* The sum inside the packet check. */
    uint64_t (*fold)(const uint8_t *data, size_t size, uint64_t key);
} Path;

extern uint8_t gf_product[256][256], gf_inverse[256];
extern uint8_t gf_nibbles[256][32]; /* factor * 0x00..0x0f, then factor * 0x00..0xf0 */
extern uint64_t gf_matrix[256];     /* multiplication as a GFNI bit matrix */

#define CRC_STRIPE 128
extern uint32_t crc_skip[4][256]; /* advances the register over CRC_STRIPE zero bytes */
uint32_t crc_portable(uint32_t state, const uint8_t *data, size_t size);
uint64_t fold_portable(const uint8_t *data, size_t size, uint64_t key);

extern const Path path_gfni, path_avx2, path_ssse3, path_neon;
extern const Path *const paths[]; /* fastest first, ending in NULL */
extern const Path *path;          /* the one in use */

/* Fills the tables and selects the fastest usable path. */
void paths_init(void);
/* Returns 0 if this CPU has no such path. */
int paths_select(const char *name);

static inline uint64_t load64(const uint8_t *data) {
    uint64_t word;
    memcpy(&word, data, 8);
    return from_little_endian(word);
}

#define FOLD_STEP 0x9e3779b97f4a7c15u

static inline uint64_t fold_word(uint64_t x) { return (x & 0xffffffffu) * (x >> 32) + (x << 32 | x >> 32); }

#endif
