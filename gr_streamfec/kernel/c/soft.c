#include "soft.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define DAMPING 0.8f

/* A check's inputs: the two least sizes, and whether an odd number are negative. */
typedef struct { float least, second; uint32_t odd; } Summary;

/* Signs and sizes are too random for a branch, so these are written to need none. */
static inline float smaller(float a, float b) { return a < b ? a : b; }
static inline float larger(float a, float b) { return a > b ? a : b; }

static inline float negated_if(float value, uint32_t negative) {
    uint32_t word;
    memcpy(&word, &value, sizeof word);
    word ^= negative << 31;
    memcpy(&value, &word, sizeof word);
    return value;
}

static inline size_t back(size_t row, size_t lag, size_t rows) { return (row + rows - lag) % rows; }

int soft_valid(const SoftCode *code, size_t count) {
    int wrong = code->starts[0] != 0 || code->starts[code->lags] != count;
    for (size_t lag = 0; lag < code->lags; lag++) wrong |= code->starts[lag] > code->starts[lag + 1];
    uint32_t bits = (uint32_t)code->bits, checks = (uint32_t)code->checks;
    for (size_t e = 0; e < count; e++) wrong |= (code->taps[e].bit >= bits) | (code->taps[e].check >= checks);
    return !wrong;
}

void soft_spread(const SoftCode *code, const uint8_t *word, uint8_t *parity, size_t rows, size_t row) {
    const SoftTap *taps = code->taps;
    for (size_t lag = 0; lag < code->lags; lag++) {
        uint8_t *out = parity + (row + lag) % rows * code->checks;
        for (size_t e = code->starts[lag], end = code->starts[lag + 1]; e < end; e++)
            out[taps[e].check] ^= word[taps[e].bit];
    }
}

static int has_work(const SoftCode *code, const SoftWindow *w, size_t frame) {
    int unknown = 0;
    for (size_t lag = 0; lag < code->lags; lag++) unknown |= w->unknown[back(frame, lag, w->rows)];
    for (size_t c = 0; unknown && c < code->checks; c++)
        if (w->heard[frame * code->checks + c] != 0) return 1;
    return 0;
}

/* Updates the unknown words from one frame's parity. `inputs` has room for a value at each tap. */
static void layer(const SoftCode *code, const SoftWindow *w, size_t frame, Summary *sums, float *inputs) {
    const SoftTap *taps = code->taps;
    size_t count = code->starts[code->lags];
    for (size_t c = 0, at = frame * code->checks; c < code->checks; c++, at++)
        sums[c] = (Summary){fabsf(w->heard[at]), INFINITY, (w->heard[at] < 0) ^ (w->known[at] != 0)};

    for (size_t lag = 0; lag < code->lags; lag++) {
        size_t row = back(frame, lag, w->rows);
        if (!w->unknown[row]) continue;
        const float *beliefs = w->beliefs + row * code->bits, *messages = w->messages + row * count;
        for (size_t e = code->starts[lag], end = code->starts[lag + 1]; e < end; e++) {
            Summary *sum = sums + taps[e].check;
            float input = inputs[e] = beliefs[taps[e].bit] - messages[e], size = fabsf(input);
            sum->second = smaller(sum->second, larger(sum->least, size));
            sum->least = smaller(sum->least, size);
            sum->odd ^= input < 0;
        }
    }
    for (size_t lag = 0; lag < code->lags; lag++) {
        size_t row = back(frame, lag, w->rows);
        if (!w->unknown[row]) continue;
        float *beliefs = w->beliefs + row * code->bits, *messages = w->messages + row * count;
        for (size_t e = code->starts[lag], end = code->starts[lag + 1]; e < end; e++) {
            const Summary *sum = sums + taps[e].check;
            float choices[2] = {sum->least, sum->second};
            float others = choices[fabsf(inputs[e]) <= sum->least] * DAMPING;
            float message = negated_if(others, sum->odd ^ (inputs[e] < 0));
            beliefs[taps[e].bit] += message - messages[e];
            messages[e] = message;
        }
    }
}

int soft_round(const SoftCode *code, const SoftWindow *window, size_t row) {
    Summary *sums = malloc(code->checks * sizeof *sums);
    float *inputs = malloc((code->starts[code->lags] + (size_t)1) * sizeof *inputs);
    int allocated = sums && inputs;
    for (size_t age = 0; allocated && age < code->lags; age++) {
        size_t frame = back(row, age, window->rows);
        if (has_work(code, window, frame)) layer(code, window, frame, sums, inputs);
    }
    free(sums);
    free(inputs);
    return allocated;
}
