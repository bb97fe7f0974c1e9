/* The table's bulk kernel for AVX2. It multiplies and adds in separate roundings, as the
 * portable kernel does, so the two give the same bits. */
#include "sampling/table.h"

#if PHC_HAS_AVX2_KERNELS
#include "random/generator_avx2.h"

/* Words are made a batch ahead of their use. Their slots then come back from memory as plain
 * loads, which beats both gathers and moves between register files. */
enum { BATCH = 64 };

PHC_AVX2 void phc_table_fill_avx2(const phc_plan *plan, const uint64_t key[2], uint64_t block,
                                  size_t count, double *out) {
    const phc_table *table = (const phc_table *)plan->data;
    const __m256d one = _mm256_set1_pd(1), sign = _mm256_set1_pd(-0.0);
    const __m256i slot_bits = _mm256_set1_epi64x(PHC_SLOTS - 1);
    phc_rng4 rng = phc_rng4_from(key, block, PHC_DOUBLE_LANES);
    uint64_t slow[PHC_MAX_BLOCK / BATCH];
    for (size_t batch = 0; batch * BATCH < count; batch++) {
        _Alignas(32) uint64_t slots[BATCH];
        _Alignas(32) double places[BATCH];
        double *to = out + batch * BATCH;
        for (size_t i = 0; i < BATCH; i += 4) {
            __m256i words = phc_rng4_words(&rng);
            _mm256_store_si256((__m256i *)&slots[i], _mm256_and_si256(words, slot_bits));
            _mm256_store_pd(&places[i], _mm256_sub_pd(phc_words_to_1_2(words), one));
        }
        __asm__("" : "+m"(slots)); /* keeps the compiler from extracting them from registers */
        uint64_t marks = 0;
        for (size_t i = 0; i < BATCH; i += 4) {
            if (i % 8 == 0)
                _mm_prefetch((const char *)((uintptr_t)(to + i) + 4096), _MM_HINT_T1);
            __m256d even = phc_load_pairs(table->edges + slots[i], table->edges + slots[i + 2]);
            __m256d odd = phc_load_pairs(table->edges + slots[i + 1], table->edges + slots[i + 3]);
            __m256d left = _mm256_unpacklo_pd(even, odd);
            __m256d right = _mm256_andnot_pd(sign, _mm256_unpackhi_pd(even, odd));
            __m256d offset = _mm256_mul_pd(_mm256_load_pd(&places[i]), _mm256_sub_pd(right, left));
            _mm256_storeu_pd(to + i, _mm256_add_pd(left, offset));
            marks |= (uint64_t)_mm256_movemask_pd(left) << i;
        }
        slow[batch] = marks;
    }
    phc_table_finish(table, key, block, count, slow, out);
}

/* The two edges of a slot, in each quarter of a vector. That takes only a load. */
PHC_AVX2 static inline __m256d spread_pair(const float *edges, uint32_t slot) {
    double pair;
    memcpy(&pair, edges + slot, sizeof pair);
    return _mm256_set1_pd(pair);
}

/* The pairs of edges of slots 0, 1, 4 and 5. */
PHC_AVX2 static inline __m256 load_float_pairs(const float *edges, const uint32_t *slots) {
    __m256d low = _mm256_blend_pd(spread_pair(edges, slots[0]), spread_pair(edges, slots[1]), 2);
    __m256d high = _mm256_blend_pd(spread_pair(edges, slots[4]), spread_pair(edges, slots[5]), 8);
    return _mm256_castpd_ps(_mm256_blend_pd(low, high, 12));
}

PHC_AVX2 void phc_table_fill_floats_avx2(const phc_plan *plan, const uint64_t key[2],
                                         uint64_t block, size_t count, float *out) {
    const phc_table *table = (const phc_table *)plan->data;
    const __m256 origin = _mm256_set1_ps(PHC_PLACE_ORIGIN), sign = _mm256_set1_ps(-0.0f);
    const __m256i slot_bits = _mm256_set1_epi32(PHC_SLOTS - 1);
    const __m256i place_bits = _mm256_set1_epi32((int)PHC_PLACE_BITS);
    phc_rng4 rng = phc_rng4_from(key, block, PHC_FLOAT_LANES);
    uint64_t slow[PHC_MAX_BLOCK / BATCH];
    for (size_t batch = 0; batch * BATCH < count; batch++) {
        _Alignas(32) uint32_t slots[BATCH];
        _Alignas(32) float places[BATCH];
        float *to = out + batch * BATCH;
        for (size_t i = 0; i < BATCH; i += 8) {
            __m256i halves = phc_rng4_words(&rng);
            __m256i place = _mm256_or_si256(_mm256_srli_epi32(halves, 9), place_bits);
            _mm256_store_si256((__m256i *)&slots[i], _mm256_and_si256(halves, slot_bits));
            _mm256_store_ps(&places[i], _mm256_sub_ps(_mm256_castsi256_ps(place), origin));
        }
        __asm__("" : "+m"(slots));
        for (size_t i = 0; i < BATCH; i += 8) {
            if (i % 16 == 0)
                _mm_prefetch((const char *)((uintptr_t)(to + i) + 4096), _MM_HINT_T1);
            __m256 first = load_float_pairs(table->float_edges, slots + i);
            __m256 second = load_float_pairs(table->float_edges, slots + i + 2);
            __m256 left = _mm256_shuffle_ps(first, second, 0x88);
            __m256 right = _mm256_andnot_ps(sign, _mm256_shuffle_ps(first, second, 0xDD));
            __m256 offset = _mm256_mul_ps(_mm256_load_ps(&places[i]), _mm256_sub_ps(right, left));
            _mm256_storeu_ps(to + i, _mm256_add_ps(left, offset));
            ((unsigned char *)&slow[batch])[i / 8] = (unsigned char)_mm256_movemask_ps(left);
        }
    }
    phc_table_finish_floats(table, key, block, count, slow, out);
}
#endif
