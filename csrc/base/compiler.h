/* Hints for the inner loops. Compilers that lack them get plain C. */
#ifndef PHC_COMPILER_H
#define PHC_COMPILER_H

#if defined(__GNUC__)
#define PHC_INLINE static inline __attribute__((always_inline))
#define PHC_OUT_OF_LINE __attribute__((noinline))
#define PHC_RARELY(condition) __builtin_expect(!!(condition), 0)
#define PHC_PREFETCH(address) __builtin_prefetch(address)
#else
#define PHC_INLINE static inline
#define PHC_OUT_OF_LINE
#define PHC_RARELY(condition) (condition)
#define PHC_PREFETCH(address) ((void)0)
#endif

#endif
