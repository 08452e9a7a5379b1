/* libfec with no Python in the loop. Each corrects codewords of 255 bytes in place, and returns seconds for one. */
#define _POSIX_C_SOURCE 199309L
#include <fec.h>
#include <time.h>

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return time.tv_sec + time.tv_nsec * 1e-9;
}

double time_libfec(unsigned char *codewords, int count, int checks) {
    void *code = init_rs_char(8, 0x11d, 0, 1, checks, 0);
    double start = now();
    for (int i = 0; i < count; i++) decode_rs_char(code, codewords + 255 * i, 0, 0);
    double seconds = now() - start;
    free_rs_char(code);
    return seconds / count;
}

/* Its faster decoder, for the CCSDS code alone. Each codeword is encoded, and then XORed with its errors. */
double time_ccsds(unsigned char *codewords, const unsigned char *errors, int count) {
    for (int i = 0; i < count; i++) encode_rs_8(codewords + 255 * i, codewords + 255 * i + 223, 0);
    for (int i = 0; i < 255 * count; i++) codewords[i] ^= errors[i];
    double start = now();
    for (int i = 0; i < count; i++) decode_rs_8(codewords + 255 * i, 0, 0, 0);
    return (now() - start) / count;
}
