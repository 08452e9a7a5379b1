/* addmul, dot and combine for one vector type. The including file defines:
 *   NAMED(name), TARGET     this path's function names and attribute
 *   Vector, LOAD, STORE, XOR
 *   Factor, FACTOR(byte), TIMES(factor, vector)
 */
#define STEP sizeof(Vector)

TARGET static void NAMED(addmul)(uint8_t *dst, const uint8_t *src, size_t size, uint8_t byte) {
    Factor factor = FACTOR(byte);
    UNROLL_TWICE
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

TARGET static void NAMED(combine)(uint8_t *dst, const uint8_t *const *symbols, const uint8_t *factors, size_t count,
                                  size_t size) {
    size_t i = 0;
    for (; i + 4 * STEP <= size; i += 4 * STEP) {
        Vector a = {0}, b = a, c = a, d = a;
        for (size_t tap = 0; tap < count; tap++) {
            Factor factor = FACTOR(factors[tap]);
            const uint8_t *src = symbols[tap] + i;
            a = XOR(a, TIMES(factor, LOAD(src)));
            b = XOR(b, TIMES(factor, LOAD(src + STEP)));
            c = XOR(c, TIMES(factor, LOAD(src + 2 * STEP)));
            d = XOR(d, TIMES(factor, LOAD(src + 3 * STEP)));
        }
        STORE(dst + i, a);
        STORE(dst + i + STEP, b);
        STORE(dst + i + 2 * STEP, c);
        STORE(dst + i + 3 * STEP, d);
    }
    for (; i < size; i += 2 * STEP) { /* the last vectors end at `size`, and may repeat some bytes */
        size_t first = i + STEP < size ? i : size - STEP, second = i + 2 * STEP < size ? i + STEP : size - STEP;
        Vector a = {0}, b = a;
        for (size_t tap = 0; tap < count; tap++) {
            Factor factor = FACTOR(factors[tap]);
            a = XOR(a, TIMES(factor, LOAD(symbols[tap] + first)));
            b = XOR(b, TIMES(factor, LOAD(symbols[tap] + second)));
        }
        STORE(dst + first, a);
        STORE(dst + second, b);
    }
}

#undef STEP
#undef NAMED
#undef TARGET
#undef Factor
#undef FACTOR
#undef TIMES
