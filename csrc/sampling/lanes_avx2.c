/* lanes.c for AVX2. It rounds just where that does. */
#include "sampling/lanes.h"

#if PHC_HAS_AVX2_KERNELS
#include "random/generator_avx2.h"

PHC_AVX2 static inline phc_rng4 load_lanes(const phc_lanes *lanes) {
    phc_rng4 rng = {_mm256_loadu_si256((const __m256i *)lanes->a),
                    _mm256_loadu_si256((const __m256i *)lanes->b),
                    _mm256_loadu_si256((const __m256i *)lanes->c),
                    _mm256_loadu_si256((const __m256i *)lanes->counter)};
    return rng;
}

PHC_AVX2 static inline void store_lanes(phc_lanes *lanes, const phc_rng4 *rng) {
    _mm256_storeu_si256((__m256i *)lanes->a, rng->a);
    _mm256_storeu_si256((__m256i *)lanes->b, rng->b);
    _mm256_storeu_si256((__m256i *)lanes->c, rng->c);
    _mm256_storeu_si256((__m256i *)lanes->counter, rng->counter);
}

PHC_AVX2 static inline __m256i four_times(uint64_t bits) {
    return _mm256_set1_epi64x((long long)bits);
}

PHC_AVX2 static void uniforms_avx2(phc_lanes *lanes, size_t count, double *out) {
    phc_rng4 rng = load_lanes(lanes);
    for (size_t i = 0; i < count; i += 4)
        _mm256_storeu_pd(out + i, phc_rng4_uniforms(&rng));
    store_lanes(lanes, &rng);
}

PHC_AVX2 static void short_products_avx2(phc_lanes *lanes, const uint32_t *shapes, uint32_t most,
                                         size_t count, double *out) {
    phc_rng4 rng = load_lanes(lanes);
    for (size_t i = 0; i < count; i += 4) {
        __m256i shape = _mm256_cvtepu32_epi64(_mm_loadu_si128((const __m128i *)(shapes + i)));
        __m256d product = phc_rng4_uniforms(&rng);
        for (uint64_t k = 1; k < most; k++) {
            __m256d wanted = _mm256_castsi256_pd(_mm256_cmpgt_epi64(shape, four_times(k)));
            product =
                _mm256_blendv_pd(product, _mm256_mul_pd(product, phc_rng4_uniforms(&rng)), wanted);
        }
        _mm256_storeu_pd(out + i, product);
    }
    store_lanes(lanes, &rng);
}

PHC_AVX2 static inline __m256d line_at(double a, double b, __m256d z) {
    return phc_plus_product(_mm256_set1_pd(a), z, _mm256_set1_pd(b));
}

/* In two loops, since the processor cannot overlap turns of one that is so long. */
PHC_AVX2 static void minus_logs_avx2(double *x, size_t count) {
    const double c[] = PHC_ATANH_TERMS;
    const __m256d one = _mm256_set1_pd(1);
    _Alignas(32) double quotients[PHC_MOST_ITEMS];
    for (size_t i = 0; i < count; i += 4) {
        __m256i moved = _mm256_add_epi64(_mm256_castpd_si256(_mm256_loadu_pd(x + i)),
                                         four_times(PHC_BITS_OF_ONE - PHC_BITS_OF_SQRT_HALF));
        __m256i fraction = _mm256_and_si256(moved, four_times(PHC_FRACTION_BITS));
        __m256d m =
            _mm256_castsi256_pd(_mm256_add_epi64(fraction, four_times(PHC_BITS_OF_SQRT_HALF)));
        __m256d exponent =
            _mm256_or_pd(_mm256_castsi256_pd(_mm256_srli_epi64(moved, 52)), _mm256_set1_pd(0x1p52));
        __m256d minus_k = _mm256_sub_pd(_mm256_set1_pd(0x1p52 + 1023), exponent);
        _mm256_store_pd(quotients + i, _mm256_div_pd(_mm256_sub_pd(m, one), _mm256_add_pd(m, one)));
        _mm256_storeu_pd(x + i, _mm256_mul_pd(minus_k, _mm256_set1_pd(PHC_LOG_2)));
    }
    for (size_t i = 0; i < count; i += 4) {
        __m256d s = _mm256_load_pd(quotients + i);
        __m256d z = _mm256_mul_pd(s, s), z2 = _mm256_mul_pd(z, z);
        __m256d low = phc_plus_product(line_at(2, c[0], z), z2, line_at(c[1], c[2], z));
        __m256d high = phc_plus_product(line_at(c[3], c[4], z), z2, line_at(c[5], c[6], z));
        __m256d log_m = _mm256_mul_pd(s, phc_plus_product(low, _mm256_mul_pd(z2, z2), high));
        _mm256_storeu_pd(x + i, _mm256_sub_pd(_mm256_loadu_pd(x + i), log_m));
    }
}

PHC_AVX2 static double product_avx2(phc_lanes *lanes, uint64_t rounds, int64_t *halvings) {
    phc_rng4 rng = load_lanes(lanes);
    __m256d products = _mm256_set1_pd(1);
    __m256i moved = _mm256_setzero_si256();
    while (rounds) {
        uint64_t factors = rounds < PHC_SAFE_FACTORS ? rounds : (uint64_t)PHC_SAFE_FACTORS;
        for (rounds -= factors; factors; factors--)
            products = _mm256_mul_pd(products, phc_rng4_uniforms(&rng));
        __m256i bits = _mm256_castpd_si256(products);
        moved = _mm256_add_epi64(moved,
                                 _mm256_sub_epi64(four_times(1022), _mm256_srli_epi64(bits, 52)));
        bits = _mm256_and_si256(bits, four_times(PHC_FRACTION_BITS));
        products = _mm256_castsi256_pd(_mm256_or_si256(bits, four_times(PHC_BITS_OF_HALF)));
    }
    store_lanes(lanes, &rng);
    int64_t counts[4];
    double factors[4];
    _mm256_storeu_si256((__m256i *)counts, moved);
    _mm256_storeu_pd(factors, products);
    *halvings = counts[0] + counts[1] + counts[2] + counts[3];
    return (factors[0] * factors[2]) * (factors[1] * factors[3]);
}

/* The two halves of four records of 16 bytes. Plain loads are faster than a gather. */
typedef struct halves {
    __m256d first;
    __m256i second;
} halves;
_Static_assert(sizeof(phc_phase) == 16 && sizeof(phc_alias) == 16, "records must fit a load");

PHC_AVX2 static inline halves load_records(const void *table, const phc_walker *at) {
    const double (*records)[2] = (const double (*)[2])table;
    __m256d even = phc_load_pairs(records[at[0].phase], records[at[2].phase]);
    __m256d odd = phc_load_pairs(records[at[1].phase], records[at[3].phase]);
    halves both = {_mm256_unpacklo_pd(even, odd),
                   _mm256_castpd_si256(_mm256_unpackhi_pd(even, odd))};
    return both;
}

/* Walkers between the loops of a step. */
typedef struct in_transit {
    _Alignas(32) phc_walker walkers[PHC_MOST_ITEMS];
    _Alignas(32) double clocks[PHC_MOST_ITEMS], fractions[PHC_MOST_ITEMS];
} in_transit;

PHC_AVX2 static inline void set_phases(phc_walker *to, const phc_walker *from, __m256i phases) {
    __m256i walkers = _mm256_loadu_si256((const __m256i *)from);
    _mm256_store_si256((__m256i *)to, _mm256_blend_epi32(walkers, phases, 0x55));
}

/* Adds the stays. If `chooses`, it puts an alias column where the phase was, else the successor. */
PHC_AVX2 PHC_INLINE void leave_phases(const phc_phase *phases, const phc_step s, bool stays,
                                      bool chooses, in_transit *t) {
    const __m256d whole = _mm256_set1_pd(0x1p52); /* its last bits count ones */
    for (size_t j = 0; j < s.count; j += 4) {
        halves p = load_records(phases, s.walkers + j);
        __m256d clocks = _mm256_loadu_pd(s.clocks + j);
        if (stays)
            clocks = phc_plus_product(clocks, p.first, _mm256_loadu_pd(s.stays + j));
        _mm256_store_pd(t->clocks + j, clocks);
        if (chooses) {
            __m256d count =
                _mm256_or_pd(_mm256_castsi256_pd(_mm256_srli_epi64(p.second, 32)), whole);
            __m256d scaled =
                _mm256_mul_pd(_mm256_loadu_pd(s.uniforms + j), _mm256_sub_pd(count, whole));
            __m256d index = _mm256_floor_pd(scaled);
            _mm256_store_pd(t->fractions + j, _mm256_sub_pd(scaled, index));
            p.second = _mm256_add_epi32(p.second, _mm256_castpd_si256(_mm256_add_pd(index, whole)));
        }
        set_phases(t->walkers + j, s.walkers + j, p.second);
    }
}

PHC_AVX2 static inline void toss_coins(const phc_alias *choices, size_t count, in_transit *t) {
    for (size_t j = 0; j < count; j += 4) {
        halves column = load_records(choices, t->walkers + j);
        __m256d other = _mm256_cmp_pd(_mm256_load_pd(t->fractions + j), column.first, _CMP_GE_OQ);
        __m256i shift = _mm256_and_si256(_mm256_castpd_si256(other), four_times(32));
        set_phases(t->walkers + j, t->walkers + j, _mm256_srlv_epi64(column.second, shift));
    }
}

/* For each set of lanes that live on: those in order, and then the others from the last down. */
#define RANKS(a, b, c, d) {2 * a, 2 * a + 1, 2 * b, 2 * b + 1, 2 * c, 2 * c + 1, 2 * d, 2 * d + 1}
_Alignas(32) static const int32_t CLOSED_RANKS[16][8] = {
    RANKS(3, 2, 1, 0), RANKS(0, 3, 2, 1), RANKS(1, 3, 2, 0), RANKS(0, 1, 3, 2),
    RANKS(2, 3, 1, 0), RANKS(0, 2, 3, 1), RANKS(1, 2, 3, 0), RANKS(0, 1, 2, 3),
    RANKS(3, 2, 1, 0), RANKS(0, 3, 2, 1), RANKS(1, 3, 2, 0), RANKS(0, 1, 3, 2),
    RANKS(2, 3, 1, 0), RANKS(0, 2, 3, 1), RANKS(1, 2, 3, 0), RANKS(0, 1, 2, 3)};

/* One permutation serves two lists: the living grow upward, and the absorbed downward. */
PHC_AVX2 static inline size_t close_ranks(uint32_t order, const phc_step s, const in_transit *t) {
    enum { TOP = PHC_MOST_ITEMS };
    phc_walker ended[TOP + 4];
    double totals[TOP + 4];
    size_t kept = 0, j = 0;
    for (; j < s.count; j += 4) {
        __m256i walkers = _mm256_load_si256((const __m256i *)(t->walkers + j));
        __m256i lives =
            _mm256_cmpgt_epi32(_mm256_set1_epi32((int)order), _mm256_slli_epi64(walkers, 32));
        unsigned living = (unsigned)_mm256_movemask_pd(_mm256_castsi256_pd(lives));
        if (PHC_RARELY(j + 4 > s.count))
            living &= (1u << s.count % 4) - 1;
        __m256i ranks = _mm256_load_si256((const __m256i *)CLOSED_RANKS[living]);
        __m256i clocks =
            _mm256_permutevar8x32_epi32(_mm256_load_si256((const __m256i *)(t->clocks + j)), ranks);
        walkers = _mm256_permutevar8x32_epi32(walkers, ranks);
        _mm256_storeu_si256((__m256i *)(s.walkers + kept), walkers);
        _mm256_storeu_si256((__m256i *)(s.clocks + kept), clocks);
        _mm256_storeu_si256((__m256i *)(ended + TOP - (j - kept)), walkers);
        _mm256_storeu_si256((__m256i *)(totals + TOP - (j - kept)), clocks);
        kept += (size_t)__builtin_popcount(living);
    }
    if (s.out)
        for (size_t k = TOP + 4 - (s.count - kept); k < TOP + 4; k++)
            s.out[ended[k].variate] = totals[k];
    return kept;
}

PHC_AVX2 static size_t step_avx2(const phc_machine *machine, const phc_step *step) {
    const phc_step s = *step;
    in_transit t;
    for (size_t j = s.count; j < s.count + 3; j++) { /* what fills the last four must be harmless */
        s.walkers[j] = s.walkers[0];
        s.clocks[j] = 0;
    }
    if (machine->choices) {
        if (s.stays)
            leave_phases(machine->phases, s, true, true, &t);
        else
            leave_phases(machine->phases, s, false, true, &t);
        toss_coins(machine->choices, s.count, &t);
    } else {
        leave_phases(machine->phases, s, s.stays != NULL, false, &t);
    }
    return close_ranks(machine->order, s, &t);
}

const phc_lane_kernels *phc_lane_kernels_avx2(void) {
    static const phc_lane_kernels avx2 = {"avx2",          uniforms_avx2, short_products_avx2,
                                          minus_logs_avx2, product_avx2,  step_avx2};
    return &avx2;
}
#endif
