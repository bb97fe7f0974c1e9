/* Four lanes of the built-in generator in AVX2 registers. */
#ifndef PHC_GENERATOR_AVX2_H
#define PHC_GENERATOR_AVX2_H

#include <immintrin.h>

#include "random/generator.h"

#define PHC_AVX2 __attribute__((target("avx2")))

typedef struct phc_rng4 {
    __m256i a, b, c, counter;
} phc_rng4;

/* Four lanes of a block, from `first` on. */
PHC_AVX2 static inline phc_rng4 phc_rng4_from(const uint64_t key[2], uint64_t block,
                                              uint64_t first) {
    uint64_t a[4], b[4], c[4];
    for (int lane = 0; lane < 4; lane++) {
        phc_rng rng = phc_rng_for(key, block, first + (uint64_t)lane);
        a[lane] = rng.a;
        b[lane] = rng.b;
        c[lane] = rng.c;
    }
    return (phc_rng4){_mm256_loadu_si256((const __m256i *)a),
                      _mm256_loadu_si256((const __m256i *)b),
                      _mm256_loadu_si256((const __m256i *)c), _mm256_set1_epi64x(1)};
}

PHC_AVX2 static inline phc_rng4 phc_rng4_for(const uint64_t key[2], uint64_t block) {
    return phc_rng4_from(key, block, 0);
}

PHC_AVX2 static inline __m256i phc_rng4_words(phc_rng4 *rng) {
    /* A rotation by 24 bits is a shuffle of bytes. */
    const __m256i rotate = _mm256_broadcastsi128_si256(
        _mm_setr_epi8(5, 6, 7, 0, 1, 2, 3, 4, 13, 14, 15, 8, 9, 10, 11, 12));
    __m256i words = _mm256_add_epi64(_mm256_add_epi64(rng->a, rng->counter), rng->b);
    rng->counter = _mm256_add_epi64(rng->counter, _mm256_set1_epi64x(1));
    rng->a = _mm256_xor_si256(rng->b, _mm256_srli_epi64(rng->b, 11));
    rng->b = _mm256_add_epi64(rng->c, _mm256_slli_epi64(rng->c, 3));
    rng->c = _mm256_add_epi64(_mm256_shuffle_epi8(rng->c, rotate), words);
    return words;
}

PHC_AVX2 static inline __m256d phc_words_to_1_2(__m256i words) {
    return _mm256_castsi256_pd(_mm256_or_si256(_mm256_srli_epi64(words, 12),
                                               _mm256_set1_epi64x((long long)PHC_BITS_OF_ONE)));
}

/* As phc_word_to_uniform. */
PHC_AVX2 static inline __m256d phc_rng4_uniforms(phc_rng4 *rng) {
    return _mm256_sub_pd(phc_words_to_1_2(phc_rng4_words(rng)), _mm256_set1_pd(1 - 0x1p-53));
}

/* a + b c, in two roundings as in the portable code. */
PHC_AVX2 static inline __m256d phc_plus_product(__m256d a, __m256d b, __m256d c) {
    return _mm256_add_pd(a, _mm256_mul_pd(b, c));
}

/* Two doubles from each address. */
PHC_AVX2 static inline __m256d phc_load_pairs(const double *low, const double *high) {
    return _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(low)), _mm_loadu_pd(high), 1);
}

#endif
