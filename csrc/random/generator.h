/* The built-in generator: SFC64 (Doty-Humphrey), restarted for each block of variates from a
 * state that Philox4x64-10 (Salmon et al. 2011) derives from the key and the block's number.
 * SFC64 needs no multiplication, so it vectorises; Philox makes any block reachable at once. */
#ifndef PHC_GENERATOR_H
#define PHC_GENERATOR_H

#include "base/bits.h"
#include "phc.h"

void phc_philox(const uint64_t key[2], const uint64_t counter[4], uint64_t out[4]);

/* Each (key, block, lane) gives an independent generator. */
phc_rng phc_rng_for(const uint64_t key[2], uint64_t block, uint64_t lane);

static inline uint64_t phc_rng_word(phc_rng *rng) {
    uint64_t word = rng->a + rng->b + rng->counter++;
    rng->a = rng->b ^ (rng->b >> 11);
    rng->b = rng->c + (rng->c << 3);
    rng->c = ((rng->c << 24) | (rng->c >> 40)) + word;
    return word;
}

/* A new generator, whose state is the next three words of `parent`. */
static inline phc_rng phc_rng_split(phc_rng *parent) {
    phc_rng child = {0, 0, 0, 1};
    child.a = phc_rng_word(parent);
    child.b = phc_rng_word(parent);
    child.c = phc_rng_word(parent);
    return child;
}

/* Tables, inversion and processes split so many lanes from a block's generator, which fill the
 * widest vector. Word i of the block comes from lane i % PHC_LANES. */
enum { PHC_LANES = 8 };

/* Writes words[i] for first <= i < end, and may write all others up to the end of that round. */
void phc_lane_words(phc_rng parent, size_t first, size_t end, uint64_t *words);

/* The top 52 bits as a double in [1, 2). */
static inline double phc_word_to_1_2(uint64_t word) {
    return phc_double_of(word >> 12 | PHC_BITS_OF_ONE);
}

/* The midpoints of 2^52 equal cells, so never 0 or 1. */
static inline double phc_word_to_uniform(uint64_t word) {
    return phc_word_to_1_2(word) - (1 - 0x1p-53);
}

#endif
