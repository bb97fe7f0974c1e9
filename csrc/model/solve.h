/* Solves (shift I - A) x = b for a phase-type model, without subtraction.
 *
 * As in the algorithm of Grassmann, Taksar and Heyman, each pivot is formed as a sum of rates
 * out of the phase, not by cancelling the diagonal. For shift >= 0 and b >= 0 every entry of x
 * is then right to rounding, however stiff the model.
 */
#ifndef PHC_SOLVE_H
#define PHC_SOLVE_H

#include "model/model.h"

typedef struct phc_factors phc_factors;

phc_status phc_factor(const phc_model *model, double shift, phc_job *job, phc_factors **factors);
void phc_factors_free(phc_factors *factors);

/* Overwrites b with x. Unreachable phases get 0. If a negative shift has made the series for
 * the inverse diverge, the others get infinity. */
void phc_solve(const phc_factors *factors, double *b);

typedef struct phc_means {
    double time;        /* the distribution's mean */
    double steps;       /* phases visited: the papers' n* */
    double worst_steps; /* the same from the worst starting phase */
} phc_means;

/* A chain is played only up to this `worst_steps`: a tenth of a second, so Ctrl-C is prompt. */
#define PHC_MOST_MEAN_STEPS 1e7
/* A walk outlasts so many times `worst_steps` with a probability under 1e-300. */
#define PHC_STEPS_MARGIN 2000

phc_status phc_model_means(const phc_model *model, phc_job *job, phc_means *means);

#endif
