/* addmul and dot for one vector type. The including file defines:
 *   NAMED(name), TARGET     this path's function names and attribute
 *   Vector, LOAD, STORE, XOR
 *   Factor, FACTOR(byte), TIMES(factor, vector)
 */
#define STEP sizeof(Vector)

TARGET static void NAMED(addmul)(uint8_t *dst, const uint8_t *src, size_t size, uint8_t byte) {
    Factor factor = FACTOR(byte);
    for (size_t i = 0; i < size; i += STEP) STORE(dst + i, XOR(LOAD(dst + i), TIMES(factor, LOAD(src + i))));
}

TARGET static void NAMED(dot)(uint8_t *dst, const uint8_t *base, size_t stride, size_t size,
                              const uint16_t *sources, const uint8_t *factors, size_t count) {
    if (size > 2 * LANE) { /* wide symbols: load each factor once */
        for (size_t tap = 0; tap < count; tap++)
            NAMED(addmul)(dst, base + sources[tap] * stride, size, factors[tap]);
        return;
    }
    for (size_t i = 0; i < size; i += STEP) { /* narrow symbols: keep the sum in a register */
        Vector sum = LOAD(dst + i);
        for (size_t tap = 0; tap < count; tap++)
            sum = XOR(sum, TIMES(FACTOR(factors[tap]), LOAD(base + sources[tap] * stride + i)));
        STORE(dst + i, sum);
    }
}

#undef STEP
#undef NAMED
#undef TARGET
#undef Factor
#undef FACTOR
#undef TIMES
