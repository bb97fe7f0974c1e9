/* The log-likelihood of any phase-type model and its gradient, in one pass up the time axis and
 * one back. The gradient, times the parameters, is the E-step of EMpht. */
#ifndef PHC_FORWARD_BACKWARD_H
#define PHC_FORWARD_BACKWARD_H

#include <stdbool.h>

#include "base/job.h"

/* A grid on the time axis, whose step i has the length 2^levels[i]. At the end of each step
 * stand the weights of an observed and of a censored value; either may be 0. */
typedef struct phc_time_grid {
    size_t steps;
    const int *levels;
    const double *observed, *censored;
} phc_time_grid;

/* A model of order n, or the derivatives by its entries: alpha, the exit rates, then the n rows
 * of A. A model's diagonal is ignored; a gradient's is the derivative by A[i, i] alone. */
static inline size_t phc_fb_model_size(size_t order) { return order * (order + 2); }

typedef struct phc_fb phc_fb;

/* The grid must outlive the passes. Returns NULL without memory. */
phc_fb *phc_fb_new(const phc_time_grid *grid, size_t order);
void phc_fb_free(phc_fb *passes);

/* The log-likelihood, or -INFINITY if a value is impossible. `log_terms`, if not NULL, receives
 * for each step the log-density and the log-survival. */
phc_status phc_fb_forward(phc_fb *passes, const double *model, double *loglik, double *log_terms,
                          phc_job *job);

/* After a finite `phc_fb_forward`: the gradient of the log-likelihood with these weights,
 * which need not be the grid's, nor positive. */
phc_status phc_fb_backward(phc_fb *passes, const double *model, const double *observed,
                           const double *censored, double *gradient, phc_job *job);

/* After a finite `phc_fb_forward`: the chance of each phase at the end of a step, given that the
 * chain is still running. */
const double *phc_fb_state(const phc_fb *passes, size_t step);

#endif
