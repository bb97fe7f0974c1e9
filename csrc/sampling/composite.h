/* Draws from a composite by following its tree, so the variates are as exact as its parts'.
 *
 *   composite.c          sums, minima and maxima: each part has a plan of its own
 *   composite_mixture.c  mixtures and delays: all their parts share one table
 *   composite_law.c      the distribution function and the mean
 */
#ifndef PHC_COMPOSITE_H
#define PHC_COMPOSITE_H

#include "sampling/plan.h"

/* PHC_TABLE gives each part its own best method. Any other method is passed on to the parts. */
phc_builder phc_build_composite, phc_build_mixture;

phc_status phc_build_part(const phc_model *part, phc_method method, phc_job *job, phc_plan **plan);

static inline bool phc_is_operation(const phc_model *model, phc_operation operation) {
    return model->kind == PHC_COMPOSITE && model->operation == operation;
}

/* If `sum` is one random part plus fixed times: that part, with *delay set. Else NULL. */
const phc_model *phc_delayed_part(const phc_model *sum, double *delay);

/* PHC_BAD_STRUCTURE if the tree holds a sum of random parts. */
phc_status phc_composite_cdf(const phc_model *model, const double *x, size_t count, double *out);

/* NaN if a minimum or a maximum holds such a sum, or memory runs out. */
double phc_composite_mean(const phc_model *model);

#endif
