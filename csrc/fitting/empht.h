/* EM for any pattern of transitions, as in EMpht.
 *
 * S. Asmussen, O. Nerman and M. Olsson, "Fitting phase-type distributions via the EM algorithm",
 * Scandinavian Journal of Statistics 23, 1996; and for censored values and intervals M. Olsson,
 * "Estimation of phase-type distributions from censored data", in the same volume. Their expected
 * starts B, jumps N and stays Z are a parameter times the log-likelihood's derivative by it, and
 * the derivative by the diagonal of A. */
#ifndef PHC_EMPHT_H
#define PHC_EMPHT_H

#include "fitting/em.h"
#include "fitting/forward_backward.h"

/* Values that lie in finite intervals. Place 0 is the time 0, and place t the end of the grid's
 * t-th step. An end lies `share` of the way from the place `before` to the place `after`; the
 * log-survival is taken as linear between them. Each array but `weights` holds the lower ends
 * and then the upper ones. */
typedef struct phc_grid_intervals {
    size_t count;
    const int *before, *after;
    const double *share, *weights;
} phc_grid_intervals;

/* Improves `model`, laid out as in forward_backward.h. Its zeros stay, so they define the
 * structure. */
phc_status phc_empht(const phc_time_grid *grid, const phc_grid_intervals *intervals, size_t order,
                     double *model, phc_em_run *run, phc_job *job);

#endif
