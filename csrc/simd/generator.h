/* The built-in generator of random/generator.h, with a lane in each element of a vector. */

typedef struct vector_rng {
    vword a, b, c;
} vector_rng;

/* As phc_rng_word. All lanes have the same counter, which the caller advances. */
SIMD_INLINE vword next_words(vector_rng *rng, vword counter) {
    vword words = rng->a + counter + rng->b;
    rng->a = rng->b ^ rng->b >> 11;
    rng->b = rng->c + (rng->c << 3);
    rng->c = rotate_left_24(rng->c) + words;
    return words;
}

/* As phc_word_to_uniform. */
SIMD_INLINE vdouble words_to_uniforms(vword words) { return words_to_1_2(words) - (1 - 0x1p-53); }

enum { VECTORS_PER_ROUND = PHC_LANES / WIDTH };

/* The PHC_LANES generators of a block. */
typedef struct block_rng {
    vector_rng parts[VECTORS_PER_ROUND];
    vword counter;
} block_rng;

SIMD_INLINE block_rng split_into_lanes(phc_rng parent) {
    uint64_t a[PHC_LANES], b[PHC_LANES], c[PHC_LANES];
    for (size_t lane = 0; lane < PHC_LANES; lane++) {
        phc_rng child = phc_rng_split(&parent);
        a[lane] = child.a;
        b[lane] = child.b;
        c[lane] = child.c;
    }
    const vword zero = {0};
    block_rng rng;
    rng.counter = zero + 1;
#pragma GCC unroll 2
    for (size_t k = 0; k < VECTORS_PER_ROUND; k++) {
        rng.parts[k].a = load_words(a + k * WIDTH);
        rng.parts[k].b = load_words(b + k * WIDTH);
        rng.parts[k].c = load_words(c + k * WIDTH);
    }
    return rng;
}

/* A word from each lane, as VECTORS_PER_ROUND vectors. */
SIMD_INLINE void next_round(block_rng *rng, vword *words) {
#pragma GCC unroll 2
    for (size_t k = 0; k < VECTORS_PER_ROUND; k++)
        words[k] = next_words(&rng->parts[k], rng->counter);
    rng->counter += 1;
}
