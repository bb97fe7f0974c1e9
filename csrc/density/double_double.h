/* Double-double arithmetic (Dekker 1971): a pair of doubles holds 106 bits. Where signs are free,
 * terms cancel, and the second double keeps the digits that would be lost. */
#ifndef PHC_DOUBLE_DOUBLE_H
#define PHC_DOUBLE_DOUBLE_H

#include <math.h>

typedef struct pair {
    double hi, lo;
} pair;

static inline pair pair_of(double x) { return (pair){x, 0}; }

static inline pair pair_negated(pair a) { return (pair){-a.hi, -a.lo}; }

static inline pair pair_exact_sum(double a, double b) {
    double sum = a + b, b_part = sum - a;
    return (pair){sum, (a - (sum - b_part)) + (b - b_part)};
}

/* The operands must be under 2^996. */
static inline pair pair_exact_product(double a, double b) {
    double product = a * b;
#ifdef FP_FAST_FMA
    return (pair){product, fma(a, b, -product)};
#else
    double a_big = a * (0x1p27 + 1), a1 = a_big - (a_big - a), a2 = a - a1;
    double b_big = b * (0x1p27 + 1), b1 = b_big - (b_big - b), b2 = b - b1;
    return (pair){product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2};
#endif
}

static inline pair pair_tidy(pair a) { return pair_exact_sum(a.hi, a.lo); }

/* sum + a b, left untidy for the next term. */
static inline pair pair_accumulate(pair sum, pair a, pair b) {
    pair product = pair_exact_product(a.hi, b.hi), total = pair_exact_sum(sum.hi, product.hi);
    return (pair){total.hi, sum.lo + (total.lo + (product.lo + (a.hi * b.lo + a.lo * b.hi)))};
}

static inline pair pair_plus(pair a, pair b) {
    pair total = pair_exact_sum(a.hi, b.hi);
    return pair_exact_sum(total.hi, total.lo + (a.lo + b.lo));
}

static inline pair pair_times(pair a, pair b) {
    return pair_tidy(pair_accumulate(pair_of(0), a, b));
}

static inline pair pair_over(pair a, pair b) {
    double first = a.hi / b.hi;
    pair rest = pair_tidy(pair_accumulate(a, pair_of(-first), b));
    return pair_exact_sum(first, rest.hi / b.hi);
}

/* a 2^exponent, for any whole exponent. */
static inline pair pair_shifted(pair a, double exponent) {
    int bits = (int)fmax(-4000, fmin(exponent, 4000));
    return (pair){ldexp(a.hi, bits), ldexp(a.lo, bits)};
}

#endif
