/* EM for a hidden Markov chain whose states emit Erlang gaps. */
#ifndef PHC_BAUM_WELCH_H
#define PHC_BAUM_WELCH_H

#include <stdint.h>

#include "fitting/em.h"

enum { PHC_MOST_HIDDEN_STATES = 32 };

/* Gaps in narrow bins. Each gap lies in a known regime, and a symbol is a bin in one regime. */
typedef struct phc_series {
    size_t length, symbols, regimes;
    const int32_t *sequence; /* each gap's symbol; NULL takes the gaps as independent */
    const int32_t *regime;   /* of each symbol, as the rest are */
    const double *count, *mean, *mean_log;
} phc_series;

typedef struct phc_hidden_rules {
    size_t states;
    size_t first_free;  /* the shapes before this one are held; the others vary, as real numbers */
    double most_phases; /* the sum of the shapes */
    double phase_cost;  /* what a phase must gain in log-likelihood */
} phc_hidden_rules;

/* `theta` holds logarithms: transitions[regimes][states][states], by the regime of the gap that
 * comes next; means[regimes][states]; shapes[states]. If `closed`, the result's stationary law
 * is the share that each state has in the series. */
phc_status phc_hidden_em(const phc_series *series, const phc_hidden_rules *rules, bool closed,
                         double *theta, phc_em_run *run, phc_job *job);

#endif
