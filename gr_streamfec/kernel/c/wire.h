/* Putting a frame together and taking it apart. docs/formats.md gives the layout. */
#ifndef STREAMFEC_WIRE_H
#define STREAMFEC_WIRE_H

#include "paths.h"

typedef struct {
    uint32_t label, tag, kind;
    int changing; /* then the three old_ fields and `age` count */
    uint32_t age, old_tag;
    const uint8_t *payload, *old_parity, *parity;
    size_t payload_size, old_parity_size, parity_size;
} Frame;

enum { WIRE_GOOD, WIRE_SHORT, WIRE_CHECKSUM, WIRE_VERSION, WIRE_MALFORMED };

static inline uint32_t crc32c(const uint8_t *data, size_t size) { return ~path->crc(~0u, data, size); }

/* Big-endian integers. wire_put returns the end of what it wrote. */
static inline uint8_t *wire_put(uint8_t *out, uint32_t value, int size) {
    while (size--) *out++ = (uint8_t)(value >> 8 * size);
    return out;
}

static inline uint32_t wire_get(const uint8_t *data, int size) {
    uint32_t value = 0;
    while (size--) value = value << 8 | *data++;
    return value;
}

#define SEQ_BITS 19
#define OPENING 1024
static inline uint32_t wire_seq(int64_t slot) {
    return (uint32_t)(slot < 1 << SEQ_BITS ? slot : OPENING + (slot - OPENING) % ((1 << SEQ_BITS) - OPENING));
}

/* Whether the last four of `size` bytes are the CRC of the others. */
static inline int wire_sealed(const uint8_t *data, size_t size) {
    return size > 4 && crc32c(data, size - 4) == wire_get(data + size - 4, 4);
}

size_t wire_size(const Frame *frame, int check);
/* Writes everything before the parity, and returns where that goes. */
uint8_t *wire_begin(const Frame *frame, uint8_t *out);
/* Writes the CRC into the last four of `size` bytes. */
void wire_seal(uint8_t *out, size_t size);
/* Whether `data` starts as a whole packet with this label and tag does, outside any change of code. */
int wire_expected(const uint8_t *data, size_t size, int64_t label, int64_t tag);
/* Points `frame` into `data`, and sets `digest` to its CRC. */
int wire_parse(Frame *frame, uint32_t *digest, const uint8_t *data, size_t size, int check);

#endif
