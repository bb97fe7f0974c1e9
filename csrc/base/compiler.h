/* Hints for the inner loops. Compilers that lack them get plain C. */
#ifndef PHC_COMPILER_H
#define PHC_COMPILER_H

#if defined(__GNUC__)
#define PHC_INLINE static inline __attribute__((always_inline))
#define PHC_OUT_OF_LINE __attribute__((noinline))
#define PHC_RARELY(condition) __builtin_expect(!!(condition), 0)
#define PHC_PREFETCH(address) __builtin_prefetch(address)
/* Keeps the compiler from merging a variable's computation into the expression that uses it. */
#define PHC_COMPUTE_FIRST(variable) __asm__("" : "+r"(variable))
#else
#define PHC_INLINE static inline
#define PHC_OUT_OF_LINE
#define PHC_RARELY(condition) (condition)
#define PHC_PREFETCH(address) ((void)0)
#define PHC_COMPUTE_FIRST(variable) ((void)0)
#endif

/* GCC would unroll a short loop before it tries to vectorise it. */
#if defined(__GNUC__) && __GNUC__ >= 8 && !defined(__clang__)
#define PHC_KEEP_LOOP _Pragma("GCC unroll 1")
#else
#define PHC_KEEP_LOOP
#endif

#endif
