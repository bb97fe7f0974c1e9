/* The table's bulk kernels for AVX2. They multiply and add in separate roundings, as the portable
 * kernels do, so the two give the same bits.
 *
 * Words are made a few vectors ahead of their use, into a ring. Their slots then come back from
 * memory as plain loads, which beats both gathers and moves between register files. And making
 * words keeps the arithmetic units busy while the edges are loaded.
 */
#include "sampling/table.h"

#if PHC_HAS_AVX2_KERNELS
#include "random/generator_avx2.h"

/* Vectors. With 4 the stores have not landed in time, and 16 gain nothing. */
enum { RING = 8 };

/* Keeps the compiler from extracting the slots from registers. */
#define THROUGH_MEMORY(slots) __asm__("" : "+m"(slots))

PHC_AVX2 static inline void prefetch_ahead(const void *out) {
    _mm_prefetch((const char *)((uintptr_t)out + 4096), _MM_HINT_T1);
}

typedef struct four_words {
    _Alignas(32) uint64_t slots[4];
    double places[4];
} four_words;

PHC_AVX2 PHC_INLINE void split_words(__m256i words, four_words *to) {
    _mm256_store_si256((__m256i *)to->slots,
                       _mm256_and_si256(words, _mm256_set1_epi64x(PHC_SLOTS - 1)));
    _mm256_store_pd(to->places, _mm256_sub_pd(phc_words_to_1_2(words), _mm256_set1_pd(1)));
    THROUGH_MEMORY(*to);
}

/* Returns a bit for each slow slot. */
PHC_AVX2 PHC_INLINE unsigned four_doubles(const double *edges, const four_words *w, double *out) {
    __m256d even = phc_load_pairs(edges + w->slots[0], edges + w->slots[2]);
    __m256d odd = phc_load_pairs(edges + w->slots[1], edges + w->slots[3]);
    __m256d left = _mm256_unpacklo_pd(even, odd);
    __m256d right = _mm256_andnot_pd(_mm256_set1_pd(-0.0), _mm256_unpackhi_pd(even, odd));
    _mm256_storeu_pd(out,
                     phc_plus_product(left, _mm256_load_pd(w->places), _mm256_sub_pd(right, left)));
    return (unsigned)_mm256_movemask_pd(left);
}

PHC_AVX2 void phc_table_fill_avx2(const phc_plan *plan, const uint64_t key[2], uint64_t block,
                                  size_t count, double *out) {
    const phc_table *table = (const phc_table *)plan->data;
    phc_rng4 rng = phc_rng4_from(key, block, PHC_DOUBLE_LANES);
    four_words ring[RING];
    uint64_t slow[PHC_MAX_BLOCK / 64] = {0};
    unsigned char *marks = (unsigned char *)slow;
    for (size_t k = 0; k < RING; k++)
        split_words(phc_rng4_words(&rng), &ring[k]);
    for (double *to = out; to < out + count;) {
#pragma GCC unroll 8
        for (size_t k = 0; k < RING; k += 2, to += 8) {
            prefetch_ahead(to);
            unsigned first = four_doubles(table->edges, &ring[k], to);
            split_words(phc_rng4_words(&rng), &ring[k]);
            unsigned second = four_doubles(table->edges, &ring[k + 1], to + 4);
            split_words(phc_rng4_words(&rng), &ring[k + 1]);
            *marks++ = (unsigned char)(first | second << 4);
        }
    }
    phc_table_finish(table, key, block, count, slow, out);
}

typedef struct eight_halves {
    _Alignas(32) uint32_t slots[8];
    float places[8];
} eight_halves;

PHC_AVX2 PHC_INLINE void split_halves(__m256i halves, eight_halves *to) {
    __m256i place =
        _mm256_or_si256(_mm256_srli_epi32(halves, 9), _mm256_set1_epi32((int)PHC_PLACE_BITS));
    _mm256_store_si256((__m256i *)to->slots,
                       _mm256_and_si256(halves, _mm256_set1_epi32(PHC_SLOTS - 1)));
    _mm256_store_ps(to->places,
                    _mm256_sub_ps(_mm256_castsi256_ps(place), _mm256_set1_ps(PHC_PLACE_ORIGIN)));
    THROUGH_MEMORY(*to);
}

/* The two edges of a slot, in each quarter of a vector. That takes only a load. */
PHC_AVX2 PHC_INLINE __m256d spread_pair(const float *edges, uint32_t slot) {
    double pair;
    memcpy(&pair, edges + slot, sizeof pair);
    return _mm256_set1_pd(pair);
}

/* The pairs of edges of slots 0, 1, 4 and 5. */
PHC_AVX2 PHC_INLINE __m256 load_float_pairs(const float *edges, const uint32_t *slots) {
    __m256d low = _mm256_blend_pd(spread_pair(edges, slots[0]), spread_pair(edges, slots[1]), 2);
    __m256d high = _mm256_blend_pd(spread_pair(edges, slots[4]), spread_pair(edges, slots[5]), 8);
    return _mm256_castpd_ps(_mm256_blend_pd(low, high, 12));
}

PHC_AVX2 PHC_INLINE unsigned eight_floats(const float *edges, const eight_halves *h, float *out) {
    __m256 first = load_float_pairs(edges, h->slots),
           second = load_float_pairs(edges, h->slots + 2);
    __m256 left = _mm256_shuffle_ps(first, second, 0x88);
    __m256 right = _mm256_andnot_ps(_mm256_set1_ps(-0.0f), _mm256_shuffle_ps(first, second, 0xDD));
    __m256 offset = _mm256_mul_ps(_mm256_load_ps(h->places), _mm256_sub_ps(right, left));
    _mm256_storeu_ps(out, _mm256_add_ps(left, offset));
    return (unsigned)_mm256_movemask_ps(left);
}

PHC_AVX2 void phc_table_fill_floats_avx2(const phc_plan *plan, const uint64_t key[2],
                                         uint64_t block, size_t count, float *out) {
    const phc_table *table = (const phc_table *)plan->data;
    phc_rng4 rng = phc_rng4_from(key, block, PHC_FLOAT_LANES);
    eight_halves ring[RING];
    uint64_t slow[PHC_MAX_BLOCK / 64] = {0};
    unsigned char *marks = (unsigned char *)slow;
    for (size_t k = 0; k < RING; k++)
        split_halves(phc_rng4_words(&rng), &ring[k]);
    for (float *to = out; to < out + count;) {
#pragma GCC unroll 8
        for (size_t k = 0; k < RING; k++, to += 8) {
            if (k % 2 == 0)
                prefetch_ahead(to);
            *marks++ = (unsigned char)eight_floats(table->float_edges, &ring[k], to);
            split_halves(phc_rng4_words(&rng), &ring[k]);
        }
    }
    phc_table_finish_floats(table, key, block, count, slow, out);
}
#endif
