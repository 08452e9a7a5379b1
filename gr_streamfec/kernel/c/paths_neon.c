/* The NEON path, for 64-bit ARM. */
#include "paths.h"

#if defined(ARM64)
#define Vector uint8x16_t
#define LOAD vld1q_u8
#define STORE vst1q_u8
#define XOR veorq_u8

typedef struct { uint8x16_t low, high; } Nibbles;
#define NAMED(name) name##_neon
#define TARGET
#define Factor Nibbles
#define FACTOR(byte) ((Nibbles){LOAD(gf_nibbles[byte]), LOAD(gf_nibbles[byte] + 16)})
#define TIMES times_neon
static inline uint8x16_t times_neon(Nibbles factor, uint8x16_t v) {
    return XOR(vqtbl1q_u8(factor.low, vandq_u8(v, vdupq_n_u8(15))), vqtbl1q_u8(factor.high, vshrq_n_u8(v, 4)));
}
#include "simd.h"

#ifdef HAS_CRC
#include "crc_stripes.h"

static uint32_t crc_neon(uint32_t state, const uint8_t *data, size_t size) {
    return (HAS_CRC() ? crc_stripes : crc_portable)(state, data, size);
}
#else
#define crc_neon crc_portable
#endif

static int has_neon(void) { return 1; }
const Path path_neon = {"neon", has_neon, addmul_neon, dot_neon, combine_neon, crc_neon, fold_portable};
#endif
