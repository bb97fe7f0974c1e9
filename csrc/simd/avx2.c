/* The kernels for AVX2: its operations, and then the kernels that are written over them. */
#include "sampling/kernels.h"

#if PHC_HAS_AVX2
#include <immintrin.h>

#include "process/gaps.h"
#include "sampling/inversion.h"

#define SIMD __attribute__((target("avx2")))
#define SIMD_INLINE SIMD PHC_INLINE
enum { WIDTH = 4 };

#include "simd/vectors.h"

static bool is_supported(void) { return __builtin_cpu_supports("avx2"); }

SIMD_INLINE vdouble multiply(vdouble a, vdouble b) { return a * b; }
SIMD_INLINE vfloat multiply_floats(vfloat a, vfloat b) { return a * b; }
SIMD_INLINE vdouble round_down(vdouble x) { return _mm256_floor_pd(x); }

/* These give b where either is NaN. */
SIMD_INLINE vdouble minimum(vdouble a, vdouble b) { return _mm256_min_pd(a, b); }
SIMD_INLINE vdouble maximum(vdouble a, vdouble b) { return _mm256_max_pd(a, b); }

/* These give a bit for each element. */
SIMD_INLINE unsigned sign_bits(vdouble x) { return (unsigned)_mm256_movemask_pd(x); }
SIMD_INLINE unsigned float_sign_bits(vfloat x) { return (unsigned)_mm256_movemask_ps(x); }
SIMD_INLINE unsigned nan_bits(vdouble x) { return sign_bits(_mm256_cmp_pd(x, x, _CMP_UNORD_Q)); }

SIMD_INLINE vword rotate_left_24(vword x) {
    const __m128i bytes = _mm_setr_epi8(5, 6, 7, 0, 1, 2, 3, 4, 13, 14, 15, 8, 9, 10, 11, 12);
    return (vword)_mm256_shuffle_epi8((__m256i)x, _mm256_broadcastsi128_si256(bytes));
}

SIMD_INLINE vword replace_low_halves(vword x, vword low) {
    return (vword)_mm256_blend_epi32((__m256i)x, (__m256i)low, 0x55);
}

/* Records `first` and `first` + 2. */
SIMD_INLINE __m256d load_alternate_records(record_list list, size_t first) {
    __m128d low = _mm_loadu_pd((const double *)record_address(list, first));
    __m128d high = _mm_loadu_pd((const double *)record_address(list, first + 2));
    return _mm256_insertf128_pd(_mm256_castpd128_pd256(low), high, 1);
}

/* Plain loads are faster than the gather instruction. */
SIMD_INLINE double_pairs load_pairs(record_list list) {
    __m256d even = load_alternate_records(list, 0), odd = load_alternate_records(list, 1);
    return (double_pairs){_mm256_unpacklo_pd(even, odd), _mm256_unpackhi_pd(even, odd)};
}

/* Two floats in each quarter of a vector. That takes only a load. */
SIMD_INLINE __m256d broadcast_pair(const float *from) {
    double pair;
    memcpy(&pair, from, sizeof pair);
    return _mm256_set1_pd(pair);
}

/* The pairs at indices 0, 1, 4 and 5. */
SIMD_INLINE __m256 load_alternate_pairs(const float *x, const uint32_t *index) {
    __m256d low = _mm256_blend_pd(broadcast_pair(x + index[0]), broadcast_pair(x + index[1]), 2);
    __m256d high = _mm256_blend_pd(broadcast_pair(x + index[4]), broadcast_pair(x + index[5]), 8);
    return _mm256_castpd_ps(_mm256_blend_pd(low, high, 12));
}

/* x[index[k]] and x[index[k] + 1], for each k. */
SIMD_INLINE float_pairs load_float_pairs(const float *x, const uint32_t *index) {
    __m256 even = load_alternate_pairs(x, index), odd = load_alternate_pairs(x, index + 2);
    return (float_pairs){_mm256_shuffle_ps(even, odd, 0x88), _mm256_shuffle_ps(even, odd, 0xDD)};
}

#define ORDER(a, b, c, d) {2 * a, 2 * a + 1, 2 * b, 2 * b + 1, 2 * c, 2 * c + 1, 2 * d, 2 * d + 1}
_Alignas(32) static const int32_t PARTITIONS[16][8] = {
    ORDER(3, 2, 1, 0), ORDER(0, 3, 2, 1), ORDER(1, 3, 2, 0), ORDER(0, 1, 3, 2),
    ORDER(2, 3, 1, 0), ORDER(0, 2, 3, 1), ORDER(1, 2, 3, 0), ORDER(0, 1, 2, 3),
    ORDER(3, 2, 1, 0), ORDER(0, 3, 2, 1), ORDER(1, 3, 2, 0), ORDER(0, 1, 3, 2),
    ORDER(2, 3, 1, 0), ORDER(0, 2, 3, 1), ORDER(1, 2, 3, 0), ORDER(0, 1, 2, 3)};

/* The permutation that lists the chosen elements in order, and then the others in reverse. */
SIMD_INLINE vword partition(unsigned chosen) { return load_words(PARTITIONS[chosen]); }

SIMD_INLINE vword permute(vword x, vword permutation) {
    return (vword)_mm256_permutevar8x32_epi32((__m256i)x, (__m256i)permutation);
}

#include "simd/generator.h"

#include "simd/inversion.h"
#include "simd/process.h"
#include "simd/table.h"
#include "simd/walkers.h"

/* The walkers' generator ----------------------------------------------------------------- */

typedef struct walker_rng {
    vector_rng state;
    vword counter;
} walker_rng;

SIMD_INLINE walker_rng load_lanes(const phc_lanes *lanes) {
    return (walker_rng){{load_words(lanes->a), load_words(lanes->b), load_words(lanes->c)},
                        load_words(lanes->counter)};
}

SIMD_INLINE void store_lanes(phc_lanes *lanes, const walker_rng *rng) {
    store_words(lanes->a, rng->state.a);
    store_words(lanes->b, rng->state.b);
    store_words(lanes->c, rng->state.c);
    store_words(lanes->counter, rng->counter);
}

SIMD_INLINE vdouble next_uniforms(walker_rng *rng) {
    vword words = next_words(&rng->state, rng->counter);
    rng->counter += 1;
    return words_to_uniforms(words);
}

SIMD void phc_uniforms_avx2(phc_lanes *lanes, size_t count, double *out) {
    walker_rng rng = load_lanes(lanes);
    for (size_t i = 0; i < count; i += WIDTH)
        store_doubles(out + i, next_uniforms(&rng));
    store_lanes(lanes, &rng);
}

SIMD void phc_short_products_avx2(phc_lanes *lanes, const uint32_t *shapes, uint32_t max_shape,
                                  size_t count, double *out) {
    walker_rng rng = load_lanes(lanes);
    for (size_t i = 0; i < count; i += WIDTH) {
        __m256i shape = _mm256_cvtepu32_epi64(_mm_loadu_si128((const __m128i *)(shapes + i)));
        vdouble product = next_uniforms(&rng);
        for (long long k = 1; k < max_shape; k++) {
            vdouble wanted = (vdouble)_mm256_cmpgt_epi64(shape, _mm256_set1_epi64x(k));
            product = _mm256_blendv_pd(product, product * next_uniforms(&rng), wanted);
        }
        store_doubles(out + i, product);
    }
    store_lanes(lanes, &rng);
}

SIMD double phc_product_avx2(phc_lanes *lanes, uint64_t rounds, int64_t *halvings) {
    walker_rng rng = load_lanes(lanes);
    vdouble products = broadcast(1);
    vword exponents = {0};
    while (rounds) {
        uint64_t factors = rounds < PHC_SAFE_FACTORS ? rounds : (uint64_t)PHC_SAFE_FACTORS;
        for (rounds -= factors; factors; factors--)
            products *= next_uniforms(&rng);
        exponents += 1022 - ((vword)products >> 52);
        products = (vdouble)(((vword)products & PHC_FRACTION_BITS) | PHC_BITS_OF_HALF);
    }
    store_lanes(lanes, &rng);
    *halvings = (int64_t)(exponents[0] + exponents[1] + exponents[2] + exponents[3]);
    return (products[0] * products[2]) * (products[1] * products[3]);
}

const phc_kernels *phc_avx2_kernels(void) {
    static const phc_kernels row = {
        .name = "avx2",
        .is_supported = is_supported,
        .fill_table = fill_table,
        .fill_table_floats = fill_table_floats,
        .fill_inversion = fill_inversion,
        .invert = invert,
        .fill_gaps = fill_gaps,
        .uniforms = phc_uniforms_avx2,
        .short_products = phc_short_products_avx2,
        .product = phc_product_avx2,
        .minus_logs = minus_logs,
        .step = step_walkers,
    };
    return &row;
}
#endif
