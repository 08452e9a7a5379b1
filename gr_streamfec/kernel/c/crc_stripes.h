/* CRC-32C with the CPU's instruction. The including file defines CRC_TARGET, CRC_WORD and CRC_BYTE.
 * The instruction has a latency of three cycles, so three stripes run side by side and are then joined. */
static inline uint32_t skip_stripe(uint32_t state) {
    return crc_skip[0][state & 255] ^ crc_skip[1][state >> 8 & 255] ^ crc_skip[2][state >> 16 & 255] ^
           crc_skip[3][state >> 24];
}

CRC_TARGET static uint32_t crc_stripes(uint32_t state, const uint8_t *data, size_t size) {
    for (; size >= 3 * CRC_STRIPE; data += 3 * CRC_STRIPE, size -= 3 * CRC_STRIPE) {
        uint64_t a = 0, b = 0, c = 0;
        for (int i = 0; i < CRC_STRIPE; i += 8) {
            a = CRC_WORD(a, load64(data + i));
            b = CRC_WORD(b, load64(data + CRC_STRIPE + i));
            c = CRC_WORD(c, load64(data + 2 * CRC_STRIPE + i));
        }
        state = skip_stripe(skip_stripe(skip_stripe(state) ^ (uint32_t)a) ^ (uint32_t)b) ^ (uint32_t)c;
    }
    for (; size >= 8; data += 8, size -= 8) state = (uint32_t)CRC_WORD(state, load64(data));
    for (; size; size--) state = CRC_BYTE(state, *data++);
    return state;
}
