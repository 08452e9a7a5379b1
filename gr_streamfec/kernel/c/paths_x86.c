/* The SSSE3, AVX2 and GFNI paths. Each function names its own target, so the build needs no CPU flags. */
#include "paths.h"

#if defined(X86_64)
#define CRC_TARGET USES("sse4.2")
#define CRC_WORD _mm_crc32_u64
#define CRC_BYTE _mm_crc32_u8
#include "crc_stripes.h"

#define Vector __m128i
#define LOAD(at) _mm_loadu_si128((const __m128i *)(at))
#define STORE(at, v) _mm_storeu_si128((__m128i *)(at), v)
#define XOR _mm_xor_si128

typedef struct { __m128i low, high; } Nibbles128;
#define NAMED(name) name##_ssse3
#define TARGET USES("ssse3")
#define Factor Nibbles128
#define FACTOR(byte) ((Nibbles128){LOAD(gf_nibbles[byte]), LOAD(gf_nibbles[byte] + 16)})
#define TIMES times_ssse3
TARGET static inline __m128i times_ssse3(Nibbles128 factor, __m128i v) {
    __m128i mask = _mm_set1_epi8(15);
    return XOR(_mm_shuffle_epi8(factor.low, _mm_and_si128(v, mask)),
               _mm_shuffle_epi8(factor.high, _mm_and_si128(_mm_srli_epi64(v, 4), mask)));
}
#include "simd.h"

#undef Vector
#undef LOAD
#undef STORE
#undef XOR
#define Vector __m256i
#define LOAD(at) _mm256_loadu_si256((const __m256i *)(at))
#define STORE(at, v) _mm256_storeu_si256((__m256i *)(at), v)
#define XOR _mm256_xor_si256

typedef struct { __m256i low, high; } Nibbles256;
#define TWICE(at) _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)(at)))
#define NAMED(name) name##_avx2
#define TARGET USES("avx2")
#define Factor Nibbles256
#define FACTOR(byte) ((Nibbles256){TWICE(gf_nibbles[byte]), TWICE(gf_nibbles[byte] + 16)})
#define TIMES times_avx2
TARGET static inline __m256i times_avx2(Nibbles256 factor, __m256i v) {
    __m256i mask = _mm256_set1_epi8(15);
    return XOR(_mm256_shuffle_epi8(factor.low, _mm256_and_si256(v, mask)),
               _mm256_shuffle_epi8(factor.high, _mm256_and_si256(_mm256_srli_epi64(v, 4), mask)));
}

TARGET static uint64_t fold_avx2(const uint8_t *data, size_t size, uint64_t key) {
    uint64_t each[4] = {key, key + FOLD_STEP, key + 2 * FOLD_STEP, key + 3 * FOLD_STEP};
    __m256i keys = LOAD(each), sum = _mm256_setzero_si256(), step = _mm256_set1_epi64x((long long)(4 * FOLD_STEP));
    for (; size >= 32; data += 32, size -= 32, key += 4 * FOLD_STEP) {
        __m256i x = XOR(LOAD(data), keys), swapped = _mm256_shuffle_epi32(x, 0xb1);
        sum = _mm256_add_epi64(sum, _mm256_add_epi64(_mm256_mul_epu32(x, swapped), swapped));
        keys = _mm256_add_epi64(keys, step);
    }
    STORE(each, sum);
    return each[0] + each[1] + each[2] + each[3] + fold_portable(data, size, key);
}
#include "simd.h"

#define NAMED(name) name##_gfni
#define TARGET USES("avx2,gfni")
#define Factor __m256i
#define FACTOR(byte) _mm256_set1_epi64x((long long)gf_matrix[byte])
#define TIMES(factor, v) _mm256_gf2p8affine_epi64_epi8(v, factor, 0)
#include "simd.h"

enum { EAX, EBX, ECX, EDX };

static int cpu_bit(int leaf, int which, int bit) {
    uint32_t registers[4];
    read_cpuid(0, registers);
    if (registers[EAX] < (uint32_t)leaf) return 0;
    read_cpuid(leaf, registers);
    return registers[which] >> bit & 1;
}

static int has_crc; /* some SSSE3 processors lack it. Asking is slow, so has_ssse3 does it once */

static int has_ssse3(void) {
    has_crc = cpu_bit(1, ECX, 20);
    return cpu_bit(1, ECX, 9);
}

/* The system must also save the wide registers, which OSXSAVE and XCR0 tell. */
static int has_avx2(void) {
    return has_ssse3() && has_crc && cpu_bit(1, ECX, 27) && (read_xcr0() & 6) == 6 && cpu_bit(7, EBX, 5);
}

static int has_gfni(void) { return has_avx2() && cpu_bit(7, ECX, 8); }

static uint32_t crc_ssse3(uint32_t state, const uint8_t *data, size_t size) {
    return (has_crc ? crc_stripes : crc_portable)(state, data, size);
}

const Path path_ssse3 = {"ssse3", has_ssse3, addmul_ssse3, dot_ssse3, combine_ssse3, crc_ssse3, fold_portable};
const Path path_avx2 = {"avx2", has_avx2, addmul_avx2, dot_avx2, combine_avx2, crc_stripes, fold_avx2};
const Path path_gfni = {"gfni", has_gfni, addmul_gfni, dot_gfni, combine_gfni, crc_stripes, fold_avx2};
#endif
