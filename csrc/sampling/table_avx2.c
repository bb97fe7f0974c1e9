/* The table's bulk kernel for AVX2. It multiplies and adds in separate roundings, as the
 * portable kernel does, so the two give the same bits. */
#include "sampling/table.h"

#if PHC_HAS_AVX2_KERNELS
#include "random/generator_avx2.h"

/* Words are made a batch ahead of their use. Their slots then come back from memory as plain
 * loads, which beats both gathers and moves between register files. */
enum { BATCH = 64 };

PHC_AVX2 static inline __m256d load_pairs(const double *edges, uint64_t low, uint64_t high) {
    return _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(edges + low)),
                                _mm_loadu_pd(edges + high), 1);
}

PHC_AVX2 void phc_table_fill_avx2(const phc_plan *plan, const uint64_t key[2], uint64_t block,
                                  double *out) {
    const phc_table *table = plan->data;
    const __m256d one = _mm256_set1_pd(1), sign = _mm256_set1_pd(-0.0);
    const __m256i slot_bits = _mm256_set1_epi64x(PHC_SLOTS - 1);
    phc_rng4 rng = phc_rng4_for(key, block);
    uint64_t slow[PHC_MAX_BLOCK / BATCH];
    for (size_t batch = 0; batch < PHC_MAX_BLOCK / BATCH; batch++) {
        _Alignas(32) uint64_t slots[BATCH];
        _Alignas(32) double places[BATCH];
        double *to = out + batch * BATCH;
        for (size_t i = 0; i < BATCH; i += 4) {
            __m256i words = phc_rng4_words(&rng);
            _mm256_store_si256((void *)&slots[i], _mm256_and_si256(words, slot_bits));
            _mm256_store_pd(&places[i], _mm256_sub_pd(phc_words_to_1_2(words), one));
        }
        __asm__("" : "+m"(slots)); /* keeps the compiler from extracting them from registers */
        uint64_t marks = 0;
        for (size_t i = 0; i < BATCH; i += 4) {
            if (i % 8 == 0)
                _mm_prefetch((const char *)((uintptr_t)(to + i) + 4096), _MM_HINT_T1);
            __m256d even = load_pairs(table->edges, slots[i], slots[i + 2]);
            __m256d odd = load_pairs(table->edges, slots[i + 1], slots[i + 3]);
            __m256d left = _mm256_unpacklo_pd(even, odd);
            __m256d right = _mm256_andnot_pd(sign, _mm256_unpackhi_pd(even, odd));
            __m256d offset = _mm256_mul_pd(_mm256_load_pd(&places[i]), _mm256_sub_pd(right, left));
            _mm256_storeu_pd(to + i, _mm256_add_pd(left, offset));
            marks |= (uint64_t)_mm256_movemask_pd(left) << i;
        }
        slow[batch] = marks;
    }
    phc_table_finish_block(table, key, block, slow, out);
}
#endif
