/* Syndromes, check bytes and the search for roots are each a sum of table rows, so they run on the path's vectors.
 * A byte's place is its power of x: the last byte of a codeword has place 0. */
#include "inner.h"

#include <stdlib.h>

#define ROW 256

static uint8_t powers[CODEWORD][ROW];      /* [i][j] is alpha^(i * j) */
static uint16_t falling[CODEWORD];         /* 254 down to 0 */
static uint8_t *remainders[MAX_INNER + 1]; /* by `checks`, made when first needed, and kept */

void inner_init(void) {
    uint8_t base = 1;
    for (int i = 0; i < CODEWORD; i++, base = gf_product[base][2]) {
        falling[i] = (uint16_t)(CODEWORD - 1 - i);
        powers[i][0] = 1;
        for (int j = 1; j < ROW; j++) powers[i][j] = gf_product[base][powers[i][j - 1]];
    }
}

/* out = the sum of factors[i] * (row count - 1 - i of `table`), in `size` bytes and on to the end of the lane. */
static void sum_rows(uint8_t *out, size_t size, const uint8_t *table, size_t stride, const uint8_t *factors,
                     size_t count) {
    memset(out, 0, lanes(size));
    path->dot(out, table, stride, lanes(size), falling + CODEWORD - count, factors, count);
}

/* Every `step`th byte of the first `size`, from `first` on. Returns how many there are. */
static size_t gather(uint8_t *out, const uint8_t *wire, size_t size, size_t first, size_t step) {
    size_t count = 0;
    for (size_t at = first; at < size; at += step) out[count++] = wire[at];
    return count;
}

/* Row i is x^(checks + i) modulo the generator, highest power first. */
static const uint8_t *remainders_for(int checks) {
    if (remainders[checks]) return remainders[checks];
    size_t stride = lanes((size_t)checks);
    uint8_t *table = calloc(CODEWORD, stride), generator[MAX_INNER + 1] = {1};
    if (!table) return NULL;
    for (int root = 0; root < checks; root++)
        for (int i = root + 1; i > 0; i--) generator[i] ^= gf_product[powers[1][root]][generator[i - 1]];
    memcpy(table, generator + 1, (size_t)checks);
    for (uint8_t *row = table; row < table + (CODEWORD - 1) * stride; row += stride)
        for (int i = 0; i < checks; i++)
            row[stride + i] = (uint8_t)((i + 1 < checks ? row[i + 1] : 0) ^ gf_product[row[0]][table[i]]);
    return remainders[checks] = table;
}

int inner_encode(uint8_t *wire, size_t size, int checks) {
    const uint8_t *table = remainders_for(checks);
    if (!table) return 0;
    size_t codewords = inner_codewords(size), end = size - codewords * checks;
    for (size_t first = 0; first < codewords; first++) {
        uint8_t message[CODEWORD], sum[MAX_INNER];
        size_t count = gather(message, wire, end, first, codewords);
        sum_rows(sum, (size_t)checks, table, lanes((size_t)checks), message, count);
        for (int i = 0; i < checks; i++) wire[first + (count + i) * codewords] = sum[i];
    }
    return 1;
}

/* Coefficient `power` of the product of the syndromes and a locator of this degree. */
static uint8_t product_term(const uint8_t *syndromes, const uint8_t *locator, int degree, int power) {
    uint8_t sum = 0;
    for (int i = 0; i <= degree && i <= power; i++) sum ^= gf_product[locator[i]][syndromes[power - i]];
    return sum;
}

/* Berlekamp-Massey. Sets `locator`, lowest power first, and returns the number of errors that it stands for. */
static int find_locator(uint8_t *locator, const uint8_t *syndromes, int checks) {
    uint8_t previous[MAX_INNER + 1] = {1}, saved[MAX_INNER + 1], scale = 1;
    int errors = 0, previous_errors = 0, shift = 1;
    memset(locator, 0, MAX_INNER + 1);
    locator[0] = 1;
    for (int step = 0; step < checks; step++, shift++) {
        uint8_t discrepancy = product_term(syndromes, locator, errors, step);
        if (!discrepancy) continue;
        int grows = 2 * errors <= step;
        if (grows) memcpy(saved, locator, sizeof saved);
        const uint8_t *times = gf_product[gf_product[discrepancy][scale]];
        for (int i = 0; i <= previous_errors; i++) locator[i + shift] ^= times[previous[i]];
        if (!grows) continue;
        memcpy(previous, saved, sizeof saved);
        previous_errors = errors;
        errors = step + 1 - errors;
        scale = gf_inverse[discrepancy];
        shift = 0;
    }
    return errors;
}

/* Finds the places and values of a codeword's errors, and returns how many: 0 if there are too many to correct. */
static int find_errors(uint8_t *places, uint8_t *values, const uint8_t *codeword, size_t size, int checks) {
    uint8_t syndromes[MAX_INNER], locator[MAX_INNER + 1], evaluator[MAX_INNER / 2], sums[ROW];
    sum_rows(syndromes, (size_t)checks, (const uint8_t *)powers, ROW, codeword, size);
    int errors = find_locator(locator, syndromes, checks), found = 0;
    if (!errors || 2 * errors > checks) return 0;

    /* Chien's search. Read backwards, the locator has the root alpha^place for each error. */
    sum_rows(sums, size, (const uint8_t *)powers, ROW, locator, (size_t)errors + 1);
    for (const uint8_t *at = sums; (at = memchr(at, 0, (size_t)(sums + size - at))) != NULL; at++)
        places[found++] = (uint8_t)(at - sums);
    if (found != errors) return 0;

    /* Forney's formula: the evaluator over the locator's odd terms, both at alpha^-place. */
    for (int i = 0; i < errors; i++) evaluator[i] = product_term(syndromes, locator, errors, i);
    for (int error = 0; error < errors; error++) {
        const uint8_t *power = powers[(CODEWORD - places[error]) % CODEWORD];
        uint8_t above = 0, below = 0;
        for (int i = 0; i < errors; i++) above ^= gf_product[evaluator[i]][power[i]];
        for (int i = 1; i <= errors; i += 2) below ^= gf_product[locator[i]][power[i]];
        values[error] = gf_product[above][gf_inverse[below]];
    }
    return errors;
}

size_t inner_correct(uint8_t *frame, const uint8_t *wire, size_t size, int checks) {
    size_t codewords = inner_codewords(size), changed = 0;
    for (size_t first = 0; first < codewords; first++) {
        uint8_t codeword[CODEWORD], places[MAX_INNER / 2] = {0}, values[MAX_INNER / 2];
        size_t count = gather(codeword, wire, size, first, codewords);
        for (int error = find_errors(places, values, codeword, count, checks); error--;) {
            if (places[error] < checks) continue;
            frame[first + (count - 1 - places[error]) * codewords] ^= values[error];
            changed++;
        }
    }
    return changed;
}
