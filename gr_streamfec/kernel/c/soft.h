/* The soft code's arithmetic. ../reference/soft.py documents it. */
#ifndef STREAMFEC_SOFT_H
#define STREAMFEC_SOFT_H

#include <stddef.h>
#include <stdint.h>

typedef struct { uint32_t bit, check; } SoftTap;

typedef struct {
    const SoftTap *taps;
    const uint32_t *starts; /* lags + 1 of them */
    size_t lags, bits, checks;
} SoftCode;

/* Rings of `rows` frames, which are at least the code's lags. */
typedef struct {
    float *beliefs, *messages;
    const float *heard;
    const uint8_t *known, *unknown;
    size_t rows;
} SoftWindow;

/* Whether `count` taps are what `starts` divides among the lags, and all lie within the bits and checks. */
int soft_valid(const SoftCode *code, size_t count);
/* `row` is the word's own in the ring `parity`. */
void soft_spread(const SoftCode *code, const uint8_t *word, uint8_t *parity, size_t rows, size_t row);
/* `row` is the newest frame's. Returns 0 when out of memory. */
int soft_round(const SoftCode *code, const SoftWindow *window, size_t row);

#endif
