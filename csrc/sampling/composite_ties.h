/* The rounding of sums of fixed times.
 *
 * In floating point, 0.1 + 0.2 + 0.3 and 0.3 + 0.2 + 0.1 differ, and the first exceeds 0.6. A sum
 * of atoms would then have several values, and the share within a deadline would be off by part
 * of an atom. So the samplers and the distribution functions add exactly, and round once:
 *
 *   - If the fixed times are short decimals, the result is the decimal that a user would type.
 *   - If they are multiples of another common step, as after a change of unit, the result is the
 *     number of steps times a step that is made shorter by a few rounding errors.
 *   - Otherwise the exact sum is lowered by that much.
 *
 * In each case the result does not depend on the order of the terms, and is within a deadline
 * that equals it but for rounding.
 */
#ifndef PHC_COMPOSITE_TIES_H
#define PHC_COMPOSITE_TIES_H

#include <math.h>

#include "model/model.h"

/* The share by which a sum is lowered. It covers a dozen roundings in a deadline. */
#define PHC_TIE_MARGIN 0x1p-49

typedef struct phc_ties {
    bool active;      /* False if there is no positive fixed time. Nothing is rounded then. */
    double scale;     /* The steps in a unit of time, or 0 if there is no common step. */
    double divisor;   /* A sum of n steps is n / divisor. */
    double tolerance; /* A sum that is this close to a whole number of steps, relatively, is one. */
} phc_ties;

/* The rule for these times, in any order. */
phc_ties phc_ties_for(const double *times, size_t count);

/* Whether some time may have a probability of its own. */
bool phc_has_atoms(const phc_model *model);

/* The rule for the fixed times that can make up an atom of the model. */
phc_status phc_ties_of(const phc_model *model, phc_ties *ties, phc_error *error);

/* total + copies * time, for the fixed parts of a sum. Like phc_shift, it never rounds up. */
double phc_add_fixed(double total, double time, double copies);

/* Rounds a sum whose largest term, or the sum itself, is `size`. */
static inline double phc_round_sum(const phc_ties *ties, double sum, double size) {
    if (!ties->scale)
        return ties->active ? sum - PHC_TIE_MARGIN * (size < INFINITY ? size : 0) : sum;
    double steps = sum * ties->scale, whole = (steps + 0x1p52) - 0x1p52;
    bool is_tie = fabs(steps - whole) <= ties->tolerance * ties->scale * size && steps < 0x1p52;
    return is_tie ? whole / ties->divisor : sum;
}

/* x + delay, where a residual has a negative delay. One addition has no order of terms, so it is
 * never rounded up: a deadline that was computed by the same addition is met too. */
static inline double phc_shift(const phc_ties *ties, double x, double delay) {
    double sum = x + delay, least = delay > 0 ? delay : 0;
    if (!ties->active || delay == 0)
        return sum;
    double rounded = phc_round_sum(ties, sum, sum > x ? sum : x);
    rounded = rounded < sum ? rounded : sum;
    return rounded < least ? least : rounded;
}

/* Adds x to *sum, and its rounding error to *error (Knuth's two-sum). */
static inline void phc_add_exactly(double *sum, double *error, double x) {
    double total = *sum + x, part = total - *sum;
    *error += (*sum - (total - part)) + (x - part);
    *sum = total;
}

#endif
