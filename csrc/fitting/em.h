/* The EM driver that every structure shares. */
#ifndef PHC_EM_H
#define PHC_EM_H

#include <stdbool.h>

#include "base/job.h"

/* One E-step and M-step. The parameters are logarithms, so any extrapolation is a model.
 *
 * The step may first normalise `theta` in place. It gives the objective at `theta`, which is
 * -INFINITY if some datum is impossible, and the updated parameters in `next`. `counts` receives
 * the expected number of events behind each parameter. */
typedef phc_status (*phc_em_step)(void *model, double *theta, double *next, double *counts,
                                  double *objective, phc_job *job);

typedef struct phc_em_run {
    size_t max_steps;
    double tolerance; /* a step that gains less than this has stalled */
    size_t steps;     /* this and the rest are results */
    double objective;
    bool converged;
} phc_em_run;

/* Maximises from `theta`, and leaves there the best parameters that it evaluated. */
phc_status phc_em(phc_em_step step, void *model, size_t size, double *theta, phc_em_run *run,
                  phc_job *job);

#endif
