/* EM steps for discrete phase-type models, on the driver of em.h. */
#ifndef PHC_COUNTS_EM_H
#define PHC_COUNTS_EM_H

#include "fitting/em.h"

/* Whole numbers in ascending order, with positive weights. A censored one says that N > k, and
 * stands after an equal exact one. */
typedef struct phc_count_points {
    size_t size;
    const double *k, *weights;
    const unsigned char *censored;
} phc_count_points;

/* A mixture of branches, each a whole `delay` plus a count F that its whole `shape` r names:
 *
 *   r > 0   negative binomial: the failures before success number r
 *   r < 0   binomial: the failures in -r trials
 *   r = 0   always 0
 *
 * `theta` holds the branches' log-probabilities, and then their log-odds of a failure. A
 * `truncated` mixture is conditioned on N > 0. */
typedef struct phc_count_branches {
    size_t count;
    const double *delays, *shapes;
    bool truncated;
} phc_count_branches;

phc_status phc_binomials_em(const phc_count_points *points, const phc_count_branches *branches,
                            double *theta, phc_em_run *run, phc_job *job);

/* Fills `out`, branches by points, with the log-likelihood of each point under each branch. */
void phc_binomials_terms(const phc_count_points *points, const phc_count_branches *branches,
                         const double *log_odds, double *out);

/* A chain that starts in any phase, and in each step stays or moves on; the last phase moves on to
 * absorption. `theta` holds the initial log-probabilities, and then the log-odds of staying. No
 * exact point may be 0. */
phc_status phc_count_chain_em(const phc_count_points *points, size_t order, double *theta,
                              phc_em_run *run, phc_job *job);

#endif
