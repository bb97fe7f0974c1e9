/* Exact variates of a discrete model, by the first of these that suits it:
 *
 *   head     one alias table of the values up to where the tail weighs 2^-32; from there the chain
 *            is played, so the tail is never cut (counts.c)
 *   digits   for longer laws, an alias table for each digit of N and phase of the chain (digits.c)
 *   play     the chain itself, with one geometric variate for each stay in a phase (counts.c)
 */
#ifndef PHC_COUNTS_H
#define PHC_COUNTS_H

#include "random/choices.h"
#include "sampling/plan.h"

phc_builder phc_build_counts;

/* Sets nothing, and gives PHC_OK, if the tables would pass their budget. */
phc_status phc_build_digits(phc_plan *plan, double worst_mean, phc_job *job);

/* The choice of the first phase. The outcome `order` is absorption at once. */
phc_status phc_add_first_phases(phc_choices *choices, const double *weights, size_t order,
                                double zero, phc_error *error);

phc_status phc_counts_cdf(const phc_model *model, const double *k, size_t count, double *out);

#endif
