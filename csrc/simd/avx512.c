/* The kernels for AVX-512. avx2.c describes the operations.
 *
 * With PHC_EMULATE_AVX512, which only the tests define, SIMDe's portable code stands in for the
 * instructions, so that the bits can be checked on any processor that has AVX2.
 */
#include "sampling/kernels.h"

#if PHC_HAS_AVX512
#include "process/gaps.h"
#include "sampling/inversion.h"

#ifdef PHC_EMULATE_AVX512
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>

#define SIMD
#define SIMD_INLINE static inline /* Forced inlining would take minutes to compile. */
#define KEEP_ROUNDED(product) ((void)0)
#define HAS_FEATURE(name) __builtin_cpu_supports("avx2")
#else
#include <immintrin.h>

#define SIMD __attribute__((target("avx2,avx512f,avx512dq")))
#define SIMD_INLINE SIMD PHC_INLINE
/* AVX-512 includes fused multiply-adds, and Clang's -ffp-contract=fast overrules every pragma
 * against them. No compiler can fuse across this statement. */
#define KEEP_ROUNDED(product) __asm__("" : "+v"(product))
/* The built-in function also checks that the operating system saves the registers. */
#define HAS_FEATURE(name) __builtin_cpu_supports(name)
#endif

/* As C++, the intrinsics of GCC 12 warn of their own undefined operands (its bug 105593). */
#pragma GCC diagnostic push
#if defined(__cplusplus) && !defined(__clang__)
#pragma GCC diagnostic ignored "-Wuninitialized"
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

enum { WIDTH = 8 };

#include "simd/vectors.h"

/* The kernels do not use VBMI2. It marks Ice Lake, Zen 4 and their successors. Earlier processors
 * lower their clock after 512-bit arithmetic, which would slow the whole of the caller's program.
 */
static bool is_supported(void) {
    return HAS_FEATURE("avx2") && HAS_FEATURE("avx512f") && HAS_FEATURE("avx512dq") &&
           HAS_FEATURE("avx512vbmi2");
}

SIMD_INLINE vdouble multiply(vdouble a, vdouble b) {
    vdouble product = a * b;
    KEEP_ROUNDED(product);
    return product;
}

SIMD_INLINE vfloat multiply_floats(vfloat a, vfloat b) {
    vfloat product = a * b;
    KEEP_ROUNDED(product);
    return product;
}

SIMD_INLINE vdouble round_down(vdouble x) { return _mm512_roundscale_pd(x, _MM_FROUND_TO_NEG_INF); }
SIMD_INLINE vdouble minimum(vdouble a, vdouble b) { return _mm512_min_pd(a, b); }
SIMD_INLINE vdouble maximum(vdouble a, vdouble b) { return _mm512_max_pd(a, b); }
SIMD_INLINE unsigned sign_bits(vdouble x) { return _mm512_movepi64_mask((__m512i)x); }
SIMD_INLINE unsigned float_sign_bits(vfloat x) { return _mm512_movepi32_mask((__m512i)x); }
SIMD_INLINE unsigned nan_bits(vdouble x) { return _mm512_cmp_pd_mask(x, x, _CMP_UNORD_Q); }
SIMD_INLINE vword rotate_left_24(vword x) { return x << 24 | x >> 40; }

SIMD_INLINE vword replace_low_halves(vword x, vword low) {
    return (vword)_mm512_mask_blend_epi32(0x5555, (__m512i)x, (__m512i)low);
}

SIMD_INLINE __m128 load_record(record_list list, size_t k) {
    return _mm_loadu_ps((const float *)record_address(list, k));
}

/* Every second record from `first` on. A masked broadcast from memory needs no shuffle. */
SIMD_INLINE __m512d load_alternate_records(record_list list, size_t first) {
    __m512 x = _mm512_castps128_ps512(load_record(list, first));
    x = _mm512_mask_broadcast_f32x4(x, 0x00F0, load_record(list, first + 2));
    x = _mm512_mask_broadcast_f32x4(x, 0x0F00, load_record(list, first + 4));
    return (__m512d)_mm512_mask_broadcast_f32x4(x, 0xF000, load_record(list, first + 6));
}

/* On Zen 5, the table's kernel took twice as long with gather instructions. */
SIMD_INLINE double_pairs load_pairs(record_list list) {
    __m512d even = load_alternate_records(list, 0), odd = load_alternate_records(list, 1);
    return (double_pairs){_mm512_unpacklo_pd(even, odd), _mm512_unpackhi_pd(even, odd)};
}

SIMD_INLINE __m128d load_pair(const float *from) {
    double pair;
    memcpy(&pair, from, sizeof pair);
    return _mm_set_sd(pair);
}

/* The pairs at indices 0, 1, 4, 5, 8, 9, 12 and 13. */
SIMD_INLINE __m512 load_alternate_pairs(const float *x, const uint32_t *index) {
    __m512d pairs = _mm512_broadcastsd_pd(load_pair(x + index[0]));
#pragma GCC unroll 8
    for (unsigned k = 1; k < WIDTH; k++)
        pairs = _mm512_mask_broadcastsd_pd(pairs, (uint8_t)(1u << k),
                                           load_pair(x + index[2 * k - k % 2]));
    return (__m512)pairs;
}

SIMD_INLINE float_pairs load_float_pairs(const float *x, const uint32_t *index) {
    __m512 even = load_alternate_pairs(x, index), odd = load_alternate_pairs(x, index + 2);
    return (float_pairs){_mm512_shuffle_ps(even, odd, 0x88), _mm512_shuffle_ps(even, odd, 0xDD)};
}

SIMD_INLINE vword permute(vword x, vword permutation) {
    return (vword)_mm512_permutexvar_epi64((__m512i)permutation, (__m512i)x);
}

/* It compresses in registers, because compressing into memory is very slow on Zen 4. */
SIMD_INLINE vword partition(unsigned chosen) {
    const vword rising = {0, 1, 2, 3, 4, 5, 6, 7};
    vword others = (vword)_mm512_maskz_compress_epi64((uint8_t)~chosen, (__m512i)rising);
    others = permute(others, WIDTH - 1 - rising);
    return (vword)_mm512_mask_compress_epi64((__m512i)others, (uint8_t)chosen, (__m512i)rising);
}

#include "simd/generator.h"

#include "simd/inversion.h"
#include "simd/process.h"
#include "simd/table.h"
#include "simd/walkers.h"

const phc_kernels *phc_avx512_kernels(void) {
    static const phc_kernels row = {
        .name = "avx512",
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
#pragma GCC diagnostic pop
#endif
