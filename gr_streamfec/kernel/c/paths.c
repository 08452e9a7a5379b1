/* The tables of GF(256) and CRC-32C, the portable path, and the choice of path. */
#include "paths.h"

uint8_t gf_product[256][256], gf_inverse[256], gf_nibbles[256][32];
uint64_t gf_matrix[256];
uint32_t crc_skip[4][256];
static uint32_t crc_slices[8][256];

static void addmul_portable(uint8_t *dst, const uint8_t *src, size_t size, uint8_t factor) {
    const uint8_t *times = gf_product[factor];
    if (factor == 1)
        for (size_t i = 0; i < size; i++) dst[i] ^= src[i];
    else
        for (size_t i = 0; i < size; i++) dst[i] ^= times[src[i]];
}

static void dot_portable(uint8_t *dst, const uint8_t *base, size_t stride, size_t size,
                         const uint16_t *sources, const uint8_t *factors, size_t count) {
    for (size_t i = 0; i < count; i++) addmul_portable(dst, base + sources[i] * stride, size, factors[i]);
}

static void combine_portable(uint8_t *dst, const uint8_t *const *symbols, const uint8_t *factors, size_t count,
                             size_t size) {
    size_t in_place = count && symbols[0] == dst;
    if (!in_place) memset(dst, 0, size);
    for (size_t i = in_place; i < count; i++) addmul_portable(dst, symbols[i], size, factors[i]);
}

uint32_t crc_portable(uint32_t state, const uint8_t *data, size_t size) {
    for (; size >= 8; data += 8, size -= 8) {
        uint64_t word = load64(data) ^ state;
        state = 0;
        for (int i = 0; i < 8; i++) state ^= crc_slices[7 - i][word >> 8 * i & 255];
    }
    for (; size; size--) state = crc_slices[0][(state ^ *data++) & 255] ^ state >> 8;
    return state;
}

uint64_t fold_portable(const uint8_t *data, size_t size, uint64_t key) {
    uint64_t sum = 0;
    for (; size >= 8; data += 8, size -= 8, key += FOLD_STEP) sum += fold_word(load64(data) ^ key);
    if (size) {
        uint8_t last[8] = {0};
        memcpy(last, data, size);
        sum += fold_word(load64(last) ^ key);
    }
    return sum;
}

static int always(void) { return 1; }
static const Path path_portable = {
    "portable", always, addmul_portable, dot_portable, combine_portable, crc_portable, fold_portable};

const Path *const paths[] = {
#if defined(X86_64)
    &path_gfni, &path_avx2, &path_ssse3,
#elif defined(ARM64)
    &path_neon,
#endif
    &path_portable, NULL};
const Path *path;

static void gf_init(void) {
    for (int a = 0; a < 256; a++) {
        for (int b = 0; b < 256; b++) {
            int product = 0;
            for (int bit = 7; bit >= 0; bit--)
                product = product << 1 ^ (product & 128 ? 0x11d : 0) ^ (b >> bit & 1 ? a : 0);
            gf_product[a][b] = (uint8_t)product;
            if (product == 1) gf_inverse[a] = (uint8_t)b;
        }
        for (int i = 0; i < 16; i++) {
            gf_nibbles[a][i] = gf_product[a][i];
            gf_nibbles[a][16 + i] = gf_product[a][i << 4];
        }
        for (int in = 0; in < 8; in++)
            for (int out = 0; out < 8; out++)
                gf_matrix[a] |= (uint64_t)(gf_product[a][1 << in] >> out & 1) << (8 * (7 - out) + in);
    }
}

static void crc_init(void) {
    static const uint8_t zeros[CRC_STRIPE] = {0};
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t state = byte;
        for (int slice = 0; slice < 8; slice++) {
            for (int bit = 0; bit < 8; bit++) state = state >> 1 ^ (state & 1 ? 0x82f63b78u : 0);
            crc_slices[slice][byte] = state;
        }
    }
    for (int place = 0; place < 4; place++)
        for (uint32_t byte = 0; byte < 256; byte++)
            crc_skip[place][byte] = crc_portable(byte << 8 * place, zeros, CRC_STRIPE);
}

void paths_init(void) {
    gf_init();
    crc_init();
    const Path *const *each = paths;
    while (!(*each)->usable()) each++;
    path = *each;
}

int paths_select(const char *name) {
    for (const Path *const *each = paths; *each; each++)
        if (!strcmp((*each)->name, name) && (*each)->usable()) {
            path = *each;
            return 1;
        }
    return 0;
}
