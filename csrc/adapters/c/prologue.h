/* What stands before the library's files when they are joined into one. It makes them right under
 * the flags of somebody else's build, as C11 or as C++. */

/* Tails rest on infinities and NaN, and the 106-bit arithmetic on the order of its sums. */
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) ||     \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) || defined(_M_FP_FAST)
#error "phc is wrong under -ffast-math, -Ofast, /fp:fast and their parts: add -fno-fast-math"
#endif
#if defined(__FLT_EVAL_METHOD__) && __FLT_EVAL_METHOD__ == 2
#error "phc is wrong in the x87's 80-bit arithmetic: add -msse2 -mfpmath=sse"
#endif

/* A fused multiply-add rounds once, so it would make the variates depend on the processor. */
#if defined(__clang__)
#pragma clang diagnostic ignored "-Wignored-pragmas" /* by older versions, on some processors */
#pragma float_control(precise, on)
#pragma STDC FP_CONTRACT OFF
/* -ffp-contract=fast overrules that, but spares operations that may trap. */
#if defined(__FMA__) || !defined(__x86_64__)
#pragma clang fp exceptions(maytrap)
#endif
#elif defined(__GNUC__)
#pragma GCC optimize("fp-contract=off")
#elif defined(_MSC_VER)
#pragma fp_contract(off)
#else
#pragma STDC FP_CONTRACT OFF
#endif

#if defined(_MSC_VER) && !defined(_CRT_SECURE_NO_WARNINGS)
#define _CRT_SECURE_NO_WARNINGS /* fopen, getenv and strerror are standard C */
#endif

#include <math.h>
#include <stdlib.h>

/* Where the source asks for fma, which is the same on every processor, it stays a call to libm.
 * A search of the object code can then prove that the compiler fused nothing. */
#undef FP_FAST_FMA
static inline double phc_libm_fma(double a, double b, double c) {
    double (*volatile call)(double, double, double) = fma;
    return call(a, b, c);
}
#define fma phc_libm_fma

/* A local name of one file may now hide a static name of another, which it never used. */
#if defined(__GNUC__)
#pragma GCC diagnostic ignored "-Wshadow"
#endif

#ifdef __cplusplus
/* GCC and Clang read C's initialisers in C++ too, with C's meaning. */
#if defined(__GNUC__)
#pragma GCC diagnostic ignored "-Wpragmas" /* an older compiler lacks some of these names */
#if defined(__clang__)
#pragma GCC diagnostic ignored "-Wunknown-warning-option"
#endif
#pragma GCC diagnostic ignored "-Wpedantic"
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"
#pragma GCC diagnostic ignored "-Wnarrowing"
/* In C, the constants of an enum are plain integers. */
#pragma GCC diagnostic ignored "-Wdeprecated-enum-enum-conversion"
#pragma GCC diagnostic ignored "-Wdeprecated-enum-float-conversion"
#pragma GCC diagnostic ignored "-Wenum-compare"
#if defined(__clang__)
#pragma GCC diagnostic ignored "-Wmissing-braces"
#pragma GCC diagnostic ignored "-Wc99-designator"
#pragma GCC diagnostic ignored "-Wdeprecated-anon-enum-enum-conversion"
#else
#pragma GCC diagnostic ignored "-Wextra" /* no narrower name covers an enum in ?: */
#pragma GCC diagnostic ignored "-Wc++20-extensions"
#endif
#endif

#define restrict __restrict
#undef _Alignas
#define _Alignas alignas
#undef _Static_assert
#define _Static_assert static_assert

/* C converts the allocators' results to any pointer. */
struct phc_untyped {
    void *memory;
    template <class Item> operator Item *() const { return static_cast<Item *>(memory); }
};
#define malloc(size) (phc_untyped{malloc(size)})
#define calloc(count, size) (phc_untyped{calloc(count, size)})
#define realloc(memory, size) (phc_untyped{realloc(memory, size)})
#endif
