/* All that differs between compilers. The other files are plain C11, with the processor's intrinsics. */
#ifndef STREAMFEC_COMPILER_H
#define STREAMFEC_COMPILER_H

#include <stdint.h>

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define X86_64 1
#elif defined(__aarch64__)
#define ARM64 1
#endif

#if defined(__GNUC__) || defined(__clang__)
#define USES(instructions) __attribute__((target(instructions)))
#define UNROLL_TWICE _Pragma("GCC unroll 2")
#else /* MSVC takes any intrinsic in any function */
#define USES(instructions)
#define UNROLL_TWICE
#endif

static inline uint64_t from_little_endian(uint64_t word) {
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    return __builtin_bswap64(word);
#else
    return word;
#endif
}

#if defined(X86_64) && defined(_MSC_VER)
#include <immintrin.h>
#include <intrin.h>
static inline void read_cpuid(int leaf, uint32_t registers[4]) { __cpuidex((int *)registers, leaf, 0); }
USES("xsave") static inline uint64_t read_xcr0(void) { return _xgetbv(0); }

#elif defined(X86_64)
#include <cpuid.h>
#include <immintrin.h>
static inline void read_cpuid(int leaf, uint32_t registers[4]) {
    __cpuid_count(leaf, 0, registers[0], registers[1], registers[2], registers[3]);
}
USES("xsave") static inline uint64_t read_xcr0(void) { return _xgetbv(0); }

#elif defined(ARM64)
#include <arm_neon.h>
/* The CRC instruction is optional in ARMv8.0. Apple silicon has it, and Linux can be asked. */
#if defined(__ARM_FEATURE_CRC32)
#define CRC_TARGET
#define HAS_CRC() 1
#elif defined(__linux__) && !defined(__clang__)
#include <sys/auxv.h>
#define CRC_TARGET USES("+crc")
#define HAS_CRC() (getauxval(AT_HWCAP) & HWCAP_CRC32)
#endif
#ifdef HAS_CRC
#include <arm_acle.h>
#define CRC_WORD(state, word) __crc32cd((uint32_t)(state), word)
#define CRC_BYTE __crc32cb
#endif
#endif

#endif
