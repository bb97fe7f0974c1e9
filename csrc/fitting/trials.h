/* What binomials.c and count_chain.c share. Both models are made of Bernoulli trials, so both
 * M-steps set each log-odds to the logarithm of the expected failures over the expected successes.
 */
#ifndef PHC_TRIALS_H
#define PHC_TRIALS_H

#include <math.h>

#include "fitting/counts_em.h"

#define PHC_MOST_LOG_ODDS 40.0   /* beyond it one of the two probabilities rounds to 1 */
#define PHC_FEWEST_EVENTS 1e-200 /* keeps the logarithm of an expected count finite */
#define PHC_FARTHEST_GUESS 100.0 /* of a phase's mean, over the largest count */

typedef struct phc_trial {
    double log_success, log_failure;
} phc_trial;

static inline phc_trial phc_trial_of(double log_odds) {
    return (phc_trial){-log1p(exp(log_odds)), -log1p(exp(-log_odds))};
}

/* Any mean suits the counts beyond a largest one that is censored, so it is held within reach. */
static inline double phc_most_log_odds(const phc_count_points *p) {
    return p->censored[p->size - 1] ? log(PHC_FARTHEST_GUESS * (p->k[p->size - 1] + 1))
                                    : PHC_MOST_LOG_ODDS;
}

static inline void phc_normalise_trials(size_t n, double most, double *theta) {
    double top = -INFINITY, sum = 0;
    for (size_t j = 0; j < n; j++)
        top = fmax(top, theta[j]);
    for (size_t j = 0; j < n; j++)
        sum += exp(theta[j] - top);
    for (size_t j = 0; j < n; j++) {
        theta[j] = fmax(theta[j] - top - log(sum), log(PHC_FEWEST_EVENTS));
        theta[n + j] = fmax(-PHC_MOST_LOG_ODDS, fmin(most, theta[n + j]));
    }
}

/* `events` holds n expected starts, n failures and n successes. */
static inline void phc_maximise_trials(size_t n, double most, const double *events,
                                       const double *theta, double *next, double *counts) {
    double total = 0;
    for (size_t j = 0; j < n; j++)
        total += counts[j] = events[j] + PHC_FEWEST_EVENTS;
    for (size_t j = 0; j < n; j++) {
        double failures = fmax(events[n + j], 0), successes = fmax(events[2 * n + j], 0);
        bool tried = failures + successes > PHC_FEWEST_EVENTS;
        double log_odds = tried ? log(failures / successes) : theta[n + j];
        next[j] = log(counts[j] / total);
        next[n + j] = fmax(-PHC_MOST_LOG_ODDS, fmin(most, log_odds));
        counts[n + j] = tried ? failures * successes / (failures + successes) : 0;
    }
}

#endif
