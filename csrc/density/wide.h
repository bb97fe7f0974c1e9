/* Non-negative numbers with an unbounded exponent, for probabilities far below 1e-308.
 *
 * The value is m * 2^(256 e). The exponent moves in such large steps that neighbouring
 * numbers nearly always share it, and then arithmetic is that of plain doubles.
 */
#ifndef PHC_WIDE_H
#define PHC_WIDE_H

#include <math.h>
#include <stdbool.h>

typedef struct wide {
    double m; /* when tidy: in [2^-250, 2^6), or 0 */
    double e; /* a whole number; minus infinity for zero */
} wide;

#define WIDE_ZERO ((wide){0, -INFINITY})
#define WIDE_ONE ((wide){1, 0})
/* log(2^256) as a sum of two doubles. */
#define WIDE_LOG_STEP (256 * 0x1.62e42fefa39efp-1)
#define WIDE_LOG_STEP_REST (256 * 0x1.abc9e3b39803fp-56)

static inline wide wide_tidy(wide x) {
    if (x.m >= 0x1p-250 && x.m < 0x1p6)
        return x;
    if (x.m == 0 || x.e == -INFINITY)
        return WIDE_ZERO;
    for (; x.m < 0x1p-250; x.e--)
        x.m *= 0x1p256;
    for (; x.m >= 0x1p6; x.e++)
        x.m *= 0x1p-256;
    return x;
}

/* x must be finite. */
static inline wide wide_from(double x) { return wide_tidy((wide){x, 0}); }

/* The result is untidy: fit to be added, but not multiplied again. */
static inline wide wide_times(wide a, wide b) { return (wide){a.m * b.m, a.e + b.e}; }

/* Each operand may be a sum of products of tidy numbers. Such mantissas lie within 2^-500 to
 * 2^40, so a term three steps down is far below rounding. */
static inline wide wide_plus(wide a, wide b) {
    if (a.e == b.e)
        return (wide){a.m + b.m, a.e};
    wide large = a.e > b.e ? a : b, small = a.e > b.e ? b : a;
    double steps = large.e - small.e;
    if (steps <= 2)
        large.m += small.m * (steps == 1 ? 0x1p-256 : 0x1p-512);
    return large;
}

/* Whether adding `term` to `sum` would change nothing. */
static inline bool wide_negligible(wide term, wide sum) {
    term = wide_tidy((wide){term.m * 0x1p58, term.e});
    sum = wide_tidy(sum);
    return term.e < sum.e || (term.e == sum.e && term.m <= sum.m);
}

/* log(x) - offset, accurate also where the two nearly cancel. */
static inline double wide_log_minus(wide x, double offset) {
    if (x.m == 0)
        return -INFINITY;
    int bits;
    double fraction = frexp(x.m, &bits), steps = x.e + bits / 256.0;
    return fma(steps, WIDE_LOG_STEP, -offset) + (steps * WIDE_LOG_STEP_REST + log(fraction));
}

/* log(exp(a) + exp(b)) */
static inline double phc_log_add(double a, double b) {
    double large = a > b ? a : b, small = a > b ? b : a;
    return small == -INFINITY ? large : large + log1p(exp(small - large));
}

#endif
