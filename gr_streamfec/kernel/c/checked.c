#include "checked.h"

#define FIRST 0x9000
#define HEADER 8
#define LONG 4095
#define CRC 4

static size_t header_size_for(size_t width) { return width < LONG ? HEADER : LONGEST_HEADER; }

static size_t block_end(const Layout *l) { return header_size_for(l->width) + l->symbols * (l->width + SYMBOL_CHECK); }

int checked_fits(const Layout *l) { return block_end(l) + CRC <= l->size; }

/* Shares what is left of the frame among the rows. */
static void fit_rows(Layout *l, size_t rows) {
    size_t each = rows && checked_fits(l) ? (l->size - CRC - block_end(l)) / rows : 0;
    l->rows = each > SYMBOL_CHECK ? rows : 0;
    l->row_width = l->rows ? each - SYMBOL_CHECK : 0;
}

int checked_plan(Layout *l, const Frame *f, size_t symbols, size_t rows, size_t size) {
    size_t row_width = rows ? f->parity_size / rows : 0;
    *l = (Layout){f->label, f->tag, symbols, (f->payload_size + TRAILER + symbols - 1) / symbols, 0, 0, size};
    if (!size) l->size = block_end(l) + (row_width ? rows * (row_width + SYMBOL_CHECK) : 0) + CRC;
    fit_rows(l, rows);
    return checked_fits(l);
}

int checked_parse(Layout *l, const uint8_t *header, size_t header_size, size_t symbols, size_t rows, size_t size) {
    if (header_size < HEADER || header[0] >> 4 != FIRST >> 12 || header[2] >> 7) return 0;
    size_t width = wire_get(header, 2) & LONG;
    if (width == LONG && (header_size < LONGEST_HEADER || (width = wire_get(header + HEADER, 3)) < LONG)) return 0;
    if (!width || width > (MAX_PAYLOAD + TRAILER + symbols - 1) / symbols) return 0;
    *l = (Layout){wire_get(header + 2, 4), wire_get(header + 6, 2), symbols, width, 0, 0, size};
    fit_rows(l, rows);
    return 1;
}

/* Ties every check to all that the header says. */
static uint64_t key_of(const Layout *l) {
    return mix(mix(((uint64_t)l->tag << 32 | l->label) + FOLD_STEP) + l->width);
}

static uint32_t symbol_check(uint64_t key, size_t number, const uint8_t *symbol, size_t width) {
    return (uint32_t)(mix(key + ((uint64_t)number << 32 | crc32c(symbol, width))) & 0xffff);
}

void checked_write(uint8_t *out, const Layout *l, const Block *block, const Frame *f) {
    uint64_t key = key_of(l);
    size_t given = l->rows ? f->parity_size / l->rows : 0;
    memset(out, 0, l->size);
    uint8_t *at = wire_put(out, FIRST | (l->width < LONG ? (uint32_t)l->width : LONG), 2);
    at = wire_put(wire_put(at, l->label, 4), l->tag, 2);
    if (l->width >= LONG) at = wire_put(at, (uint32_t)l->width, 3);
    for (size_t i = 0; i < l->symbols + l->rows; i++) {
        size_t width = i < l->symbols ? l->width : l->row_width;
        if (i < l->symbols)
            memcpy(at, block->data + i * block->stride, width);
        else
            memcpy(at, f->parity + (i - l->symbols) * given, given < width ? given : width);
        at = wire_put(at + width, symbol_check(key, i, at, width), SYMBOL_CHECK);
    }
    wire_seal(out, l->size);
}

void checked_read(uint8_t *block, uint8_t *parity, uint8_t *good, const Layout *l, const uint8_t *data) {
    uint64_t key = key_of(l);
    size_t at = header_size_for(l->width);
    for (size_t i = 0; i < l->symbols + l->rows; i++) {
        size_t width = i < l->symbols ? l->width : l->row_width;
        if (good)
            good[i] = at + width + SYMBOL_CHECK <= l->size &&
                      symbol_check(key, i, data + at, width) == wire_get(data + at + width, SYMBOL_CHECK);
        if (!good || good[i])
            memcpy(i < l->symbols ? block + i * width : parity + (i - l->symbols) * width, data + at, width);
        at += width + SYMBOL_CHECK;
    }
}
