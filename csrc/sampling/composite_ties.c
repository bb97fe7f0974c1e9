/* Chooses the rule that composite_ties.h describes. */
#include "sampling/composite_ties.h"

#include <stdlib.h>

/* A decimal is short if it has at most 12 digits. Powers of ten up to 1e22 are exact. */
#define MAX_DECIMAL_STEPS 1e12
#define MAX_DECIMAL_SCALE 1e22
/* The longest time has at most this many steps of any other size. */
#define MAX_COMMON_STEPS 0x1p20
/* A time may miss a multiple of such a step by this share, which allows for its being a lowered
 * sum itself. A sum may miss it by as much at each level of a tree. */
#define STEP_TOLERANCE 0x1p-46
#define NESTED_TOLERANCE (2 * PHC_MAX_DEPTH * STEP_TOLERANCE)
/* An exact sum of decimals is within two roundings of its decimal value. */
#define DECIMAL_TOLERANCE 0x1p-50

/* The least power of ten that makes every time whole, or 0 if they are no short decimals. */
static double decimal_scale(const double *times, size_t count, double longest) {
    double scale = 1;
    for (size_t k = 0; k < count; k++)
        while (rint(times[k] * scale) / scale != times[k]) {
            scale *= 10;
            if (scale > MAX_DECIMAL_SCALE || longest * scale > MAX_DECIMAL_STEPS)
                return 0;
        }
    return longest < 0x1p52 ? scale : 0;
}

/* The denominator of the first convergent of x that equals it to rounding, or infinity. */
static double denominator_of(double x) {
    double before = 0, denominator = 1;
    for (double rest = x; denominator <= MAX_COMMON_STEPS;) {
        double multiple = x * denominator;
        if (fabs(multiple - rint(multiple)) <= STEP_TOLERANCE * multiple)
            return denominator;
        rest = 1 / (rest - floor(rest));
        double next = floor(rest) * denominator + before;
        before = denominator;
        denominator = next;
    }
    return INFINITY;
}

static double greatest_common_divisor(double a, double b) {
    return b ? greatest_common_divisor(b, fmod(a, b)) : a;
}

/* The steps in a unit of time, such that no time is less than its number of steps; or 0. */
static double common_scale(const double *times, size_t count, double shortest, double longest) {
    double steps_in_shortest = 1, scale = 0;
    for (size_t k = 0; k < count; k++) {
        double denominator = denominator_of(times[k] / shortest);
        if (denominator == INFINITY)
            return 0;
        steps_in_shortest *= denominator / greatest_common_divisor(steps_in_shortest, denominator);
        if (!(steps_in_shortest * (longest / shortest) <= MAX_COMMON_STEPS))
            return 0;
    }
    for (size_t k = 0; k < count; k++)
        if (times[k] > 0)
            scale = fmax(scale, rint(times[k] / shortest * steps_in_shortest) / times[k]);
    return scale < INFINITY ? scale : 0;
}

phc_ties phc_ties_for(const double *times, size_t count) {
    phc_ties ties = {false, 0, 0, 0};
    double shortest = INFINITY, longest = 0;
    for (size_t k = 0; k < count; k++) {
        shortest = times[k] > 0 ? fmin(shortest, times[k]) : shortest;
        longest = fmax(longest, times[k]);
    }
    if (!(longest > 0))
        return ties;
    ties.active = true;
    ties.scale = ties.divisor = decimal_scale(times, count, longest);
    ties.tolerance = DECIMAL_TOLERANCE;
    if (!ties.scale) {
        ties.scale = common_scale(times, count, shortest, longest);
        ties.divisor = ties.scale * (1 + PHC_TIE_MARGIN);
        ties.tolerance = NESTED_TOLERANCE;
    }
    return ties;
}

double phc_add_fixed(double total, double time, double copies) {
    const double times[] = {total, time};
    phc_ties ties = phc_ties_for(times, 2);
    double term = copies * time;
    if (copies > 1)
        term = fmin(term, phc_round_sum(&ties, term, term));
    return phc_shift(&ties, total, term);
}

bool phc_has_atoms(const phc_model *model) {
    if (model->kind != PHC_COMPOSITE)
        return model->mass_at_zero > 0;
    if (model->operation == PHC_FIXED || model->operation == PHC_RANDOM_SUM)
        return true;
    bool needs_all = model->operation == PHC_SUM;
    for (size_t k = 0; k < model->part_count; k++)
        if (phc_has_atoms(model->parts[k]) != needs_all)
            return !needs_all;
    return needs_all;
}

/* Each node adds at most one time. */
static void collect_times(const phc_model *model, double *times, size_t *count) {
    if (model->kind != PHC_COMPOSITE || !phc_has_atoms(model))
        return;
    times[(*count)++] = model->operation == PHC_RESIDUAL ? model->low : model->time;
    for (size_t k = 0; k < model->part_count; k++)
        collect_times(model->parts[k], times, count);
}

phc_status phc_ties_of(const phc_model *model, phc_ties *ties, phc_error *error) {
    size_t count = 0;
    double *times = (double *)malloc((model->nodes + 1) * sizeof *times);
    if (!times)
        return phc_out_of_memory(error);
    collect_times(model, times, &count);
    *ties = phc_ties_for(times, count);
    free(times);
    return PHC_OK;
}
