#ifndef PHC_SAN_SCRAMBLE_H
#define PHC_SAN_SCRAMBLE_H

#include <stdint.h>

/* The output function of SplitMix64. It is a bijection, so a uniform word stays uniform. */
static inline uint64_t phc_scramble(uint64_t word) {
    word = (word ^ (word >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
    word = (word ^ (word >> 27)) * UINT64_C(0x94D049BB133111EB);
    return word ^ (word >> 31);
}

#endif
