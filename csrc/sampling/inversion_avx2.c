/* Inversion's bulk kernel for AVX2. It rounds just where phc_estrin7 does, so the two give
 * the same bits. */
#include "sampling/inversion.h"

#if PHC_HAS_AVX2_KERNELS
#include "random/generator_avx2.h"

/* Cells are found a batch ahead of their use, and their addresses come back as plain loads. */
enum { BATCH = 64 };

typedef struct batch {
    _Alignas(32) double u[BATCH], s[BATCH];
    const double *cells[BATCH];
} batch;

/* What is not a probability lands in the first cell, which is always searched. */
PHC_AVX2 static inline void locate(const phc_inversion *table, batch *b, size_t i, __m256d u) {
    __m256d v = _mm256_min_pd(u, _mm256_sub_pd(_mm256_set1_pd(1), u));
    v = _mm256_max_pd(v, _mm256_set1_pd(phc_cell_start(0)));
    __m256i leading = _mm256_srli_epi64(_mm256_castpd_si256(v), PHC_CELL_SHIFT);
    uintptr_t base = (uintptr_t)table->cells - PHC_FIRST_CELL * sizeof *table->cells;
    __m256i upper = _mm256_castpd_si256(_mm256_cmp_pd(u, _mm256_set1_pd(0.5), _CMP_GT_OQ));
    __m256i offsets =
        _mm256_slli_epi64(_mm256_sub_epi64(_mm256_add_epi64(leading, leading), upper), 6);
    __m256d start = _mm256_castsi256_pd(_mm256_slli_epi64(leading, PHC_CELL_SHIFT));
    _mm256_store_si256((__m256i *)&b->cells[i],
                       _mm256_add_epi64(offsets, _mm256_set1_epi64x((long long)base)));
    _mm256_store_pd(&b->s[i], _mm256_sub_pd(v, start));
    _mm256_store_pd(&b->u[i], u);
}

/* Coefficients k and k + 1 of four cells. */
PHC_AVX2 static inline void load_two(const double *const cells[4], int k, __m256d *c) {
    __m256d even = phc_load_pairs(cells[0] + k, cells[2] + k);
    __m256d odd = phc_load_pairs(cells[1] + k, cells[3] + k);
    c[k] = _mm256_unpacklo_pd(even, odd);
    c[k + 1] = _mm256_unpackhi_pd(even, odd);
}

PHC_AVX2 static inline __m256d four_values(const batch *b, size_t i) {
    __m256d c[8], s = _mm256_load_pd(&b->s[i]), s2 = _mm256_mul_pd(s, s);
    for (int k = 0; k < 8; k += 2)
        load_two(&b->cells[i], k, c);
    __m256d low =
        phc_plus_product(phc_plus_product(c[1], s, c[2]), s2, phc_plus_product(c[3], s, c[4]));
    __m256d high = phc_plus_product(phc_plus_product(c[5], s, c[6]), s2, c[7]);
    return phc_plus_product(c[0], s, phc_plus_product(low, _mm256_mul_pd(s2, s2), high));
}

PHC_AVX2 static inline bool finish(const phc_inversion *table, batch *b, double *out) {
    __m256d searched = _mm256_setzero_pd();
    __asm__("" : "+m"(b->cells)); /* keeps the compiler from extracting them from registers */
    for (size_t i = 0; i < BATCH; i += 8) {
        __m256d first = four_values(b, i), second = four_values(b, i + 4);
        _mm_prefetch((const char *)((uintptr_t)(out + i) + 4096), _MM_HINT_T1);
        _mm256_storeu_pd(out + i, first);
        _mm256_storeu_pd(out + i + 4, second);
        searched = _mm256_or_pd(searched, _mm256_cmp_pd(first, second, _CMP_UNORD_Q));
    }
    if (!_mm256_movemask_pd(searched))
        return true;
    uint64_t marks = 0;
    for (size_t i = 0; i < BATCH; i += 4) {
        __m256d x = _mm256_loadu_pd(out + i);
        marks |= (uint64_t)_mm256_movemask_pd(_mm256_cmp_pd(x, x, _CMP_UNORD_Q)) << i;
    }
    bool sound = true;
    for (; marks; marks &= marks - 1) {
        int i = __builtin_ctzll(marks);
        out[i] = phc_inversion_value(table, b->u[i]);
        sound &= !isnan(out[i]);
    }
    return sound;
}

PHC_AVX2 bool phc_invert_avx2(const phc_inversion *table, const double *u, size_t count,
                              double *out) {
    bool sound = true;
    size_t done = 0;
    for (; count - done >= BATCH; done += BATCH) {
        batch b;
        for (size_t i = 0; i < BATCH; i += 4)
            locate(table, &b, i, _mm256_loadu_pd(u + done + i));
        sound &= finish(table, &b, out + done);
    }
    for (; done < count; done++) {
        out[done] = phc_inversion_value(table, u[done]);
        sound &= !isnan(out[done]);
    }
    return sound;
}

PHC_AVX2 void phc_inversion_fill_avx2(const phc_plan *plan, const uint64_t key[2], uint64_t block,
                                      size_t count, double *out) {
    const phc_inversion *table = (const phc_inversion *)plan->data;
    phc_rng4 rng = phc_rng4_for(key, block);
    for (size_t done = 0; done < count; done += BATCH) {
        batch b;
        for (size_t i = 0; i < BATCH; i += 4)
            locate(table, &b, i, phc_rng4_uniforms(&rng));
        finish(table, &b, out + done);
    }
}
#endif
