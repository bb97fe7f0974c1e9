/* An arrival process as a Markov renewal process (Cinlar, "Introduction to Stochastic Processes",
 * 1975, chapter 10). Its states are the phases that arrivals lead to. Given the states i and j
 * after two successive arrivals, the gap between them is independent of all else, and phase-type:
 * it is the chain D0 from i, conditioned on its next arrival leading to j. With
 * h = (-D0)^-1 D1[:, j], Doob's h-transform gives that chain the rates D0[k, l] h[l] / h[k], and
 * the exit rates D1[k, j] / h[k]; and h[i] is the probability of j after i.
 *
 * Pairs whose chains are the same up to a scale share one law. So a hidden chain with an Erlang
 * gap in each state has one law for each shape, whatever its number of states.
 */
#ifndef PHC_KERNEL_H
#define PHC_KERNEL_H

#include "model/solve.h"

/* The budget. A law's table takes about 300 kB, and a pair of states 40 bytes. */
enum { PHC_MOST_LAWS = 256, PHC_MOST_STATES = 1024 };

typedef struct phc_kernel {
    size_t states;
    uint32_t *phase; /* of each state */
    /* For the pair (i, j), at i * states + j. The gap is `scale` times a variate of the law. */
    double *probability, *scale;
    uint32_t *law;
    size_t law_count;
    phc_model *laws[PHC_MOST_LAWS];
} phc_kernel;

/* Past the budget it gives PHC_OK and no kernel. */
phc_status phc_kernel_new(const phc_model *process, phc_job *job, phc_kernel **kernel);
void phc_kernel_free(phc_kernel *kernel);

/* The forward recursion of a hidden Markov model. The pair p has the log-density
 * logs[g * columns + column[p]] at gap g. `belief` is the distribution of the state, and moves on
 * past the gaps; `work` has room for states + columns numbers. Returns the log-likelihood. */
double phc_kernel_forward(const phc_kernel *kernel, const uint32_t *column, const double *logs,
                          size_t columns, size_t gaps, double *belief, double *work);

#endif
