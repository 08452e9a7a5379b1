#include "wire.h"

#define VERSION 1
#define HEADER 8
#define LONG 4095
#define CHANGE 7
#define CRC 4

size_t wire_size(const Frame *f, int check) {
    return HEADER + (f->payload_size >= LONG ? 2 : 0) + (f->changing ? CHANGE + f->old_parity_size : 0) +
           f->payload_size + f->parity_size + (check ? CRC : 0);
}

uint8_t *wire_begin(const Frame *f, uint8_t *out) {
    uint32_t size = (uint32_t)f->payload_size;
    out = wire_put(out, VERSION << 14 | f->kind << 12 | (size < LONG ? size : LONG), 2);
    out = wire_put(out, (uint32_t)f->changing << 31 | f->label, 4);
    out = wire_put(out, f->tag, 2);
    if (size >= LONG) out = wire_put(out, size, 2);
    if (f->changing)
        out = wire_put(wire_put(wire_put(out, f->old_tag, 2), f->age, 2), (uint32_t)f->old_parity_size, 3);
    if (size) memcpy(out, f->payload, size);
    out += size;
    if (!f->changing) return out;
    memcpy(out, f->old_parity, f->old_parity_size);
    return out + f->old_parity_size;
}

void wire_seal(uint8_t *out, size_t size) { wire_put(out + size - CRC, crc32c(out, size - CRC), CRC); }

int wire_expected(const uint8_t *data, size_t size, int64_t label, int64_t tag) {
    return size >= HEADER && data[0] >> 4 == VERSION << 2 && wire_get(data + 2, 4) == label &&
           wire_get(data + 6, 2) == tag;
}

int wire_parse(Frame *f, uint32_t *digest, const uint8_t *data, size_t size, int check) {
    if (size < HEADER + (check ? CRC : 0u)) return WIRE_SHORT;
    if (check) size -= CRC;
    *digest = crc32c(data, size);
    if (check && *digest != wire_get(data + size, CRC)) return WIRE_CHECKSUM;
    if (data[0] >> 6 != VERSION) return WIRE_VERSION;
    *f = (Frame){.label = wire_get(data + 2, 4) & 0x7fffffff, .tag = wire_get(data + 6, 2), .kind = data[0] >> 4 & 3,
                 .changing = data[2] >> 7, .payload_size = wire_get(data, 2) & LONG};
    size_t at = HEADER;
    if (f->payload_size == LONG) {
        if (size < at + 2) return WIRE_MALFORMED;
        f->payload_size = wire_get(data + at, 2);
        at += 2;
    }
    if (f->changing) {
        if (size < at + CHANGE) return WIRE_MALFORMED;
        f->old_tag = wire_get(data + at, 2);
        f->age = wire_get(data + at + 2, 2);
        f->old_parity_size = wire_get(data + at + 4, 3);
        at += CHANGE;
    }
    if (size - at < f->payload_size + f->old_parity_size) return WIRE_MALFORMED;
    f->payload = data + at;
    f->old_parity = f->payload + f->payload_size;
    f->parity = f->old_parity + f->old_parity_size;
    f->parity_size = data + size - f->parity;
    return WIRE_GOOD;
}
