/* The bits of words and of doubles. */
#ifndef PHC_BITS_H
#define PHC_BITS_H

#include <stdint.h>
#include <string.h>

#define PHC_LOG_2 0.693147180559945309417
#define PHC_BITS_OF_ONE UINT64_C(0x3FF0000000000000)

static inline uint64_t phc_bits_of(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

static inline double phc_double_of(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* The place of the lowest set bit. There must be one. */
static inline int phc_lowest_bit(uint64_t bits) {
#if defined(__GNUC__)
    return __builtin_ctzll(bits);
#else
    int index = 0;
    for (; !(bits & 1); bits >>= 1)
        index++;
    return index;
#endif
}

/* The upper 64 bits of a * b. */
static inline uint64_t phc_high_product(uint64_t a, uint64_t b) {
#ifdef __SIZEOF_INT128__
    return (uint64_t)(__extension__((unsigned __int128)a * b) >> 64);
#else
    uint64_t a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
    uint64_t middle = a1 * b0 + (a0 * b0 >> 32);
    return a1 * b1 + (middle >> 32) + ((a0 * b1 + (uint32_t)middle) >> 32);
#endif
}

#endif
