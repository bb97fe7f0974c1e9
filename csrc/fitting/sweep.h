/* The log-likelihood of any phase-type model and its gradient, in one sweep up the time axis and
 * one back. The gradient, times the parameters, is the E-step of EMpht. */
#ifndef PHC_SWEEP_H
#define PHC_SWEEP_H

#include <stdbool.h>

#include "model/job.h"

/* A walk along the time axis, whose step i has the length 2^levels[i]. At the end of each step
 * stand the weights of an observed and of a censored value; either may be 0. */
typedef struct phc_walkway {
    size_t steps;
    const int *levels;
    const double *observed, *censored;
} phc_walkway;

/* A model of order n, or the derivatives by its entries: alpha, the exit rates, then the n rows
 * of A. A model's diagonal is ignored; a gradient's is the derivative by A[i, i] alone. */
static inline size_t phc_sweep_size(size_t order) { return order * (order + 2); }

typedef struct phc_sweep phc_sweep;

/* The walkway must outlive the sweep. Returns NULL without memory. */
phc_sweep *phc_sweep_new(const phc_walkway *way, size_t order);
void phc_sweep_free(phc_sweep *sweep);

/* The log-likelihood, or -INFINITY if a value is impossible. `log_terms`, if not NULL, receives
 * for each step the log-density and the log-survival. */
phc_status phc_sweep_forward(phc_sweep *sweep, const double *model, double *loglik,
                             double *log_terms, phc_job *job);

/* After a finite `phc_sweep_forward`: the gradient of the log-likelihood with these weights,
 * which need not be the walkway's, nor positive. */
phc_status phc_sweep_backward(phc_sweep *sweep, const double *model, const double *observed,
                              const double *censored, double *gradient, phc_job *job);

#endif
