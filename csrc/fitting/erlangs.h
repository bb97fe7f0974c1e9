/* EM for a mixture of Erlang branches, as in G-FIT: A. Thuemmler, P. Buchholz and M. Telek, "A
 * novel approach for phase-type fitting with the EM algorithm", IEEE Transactions on Dependable and
 * Secure Computing 3, 2006. Here the shapes may move too, and values may lie in intervals. */
#ifndef PHC_ERLANGS_H
#define PHC_ERLANGS_H

#include "fitting/em.h"

/* Weighted values or bins. A bin enters by its mean and its mean logarithm, which are all that
 * an Erlang likelihood asks of it. */
typedef struct phc_points {
    size_t exact, inexact;
    const double *x, *log_x;     /* of the exact points */
    const double *lower, *upper; /* of the others; `upper` is INFINITY if one is right-censored */
    const double *weights;       /* of all, the exact ones first */
} phc_points;

typedef struct phc_erlang_rules {
    size_t branches;
    const unsigned char *free_shape; /* these shapes move too, over the real numbers from 1 up */
    const double *least_mean, *most_mean; /* both NULL for no bounds */
    double max_order;                     /* for the sum of the shapes */
    double log_shape_cost, phase_cost;    /* a branch costs these times log(shape) and shape */
} phc_erlang_rules;

/* `theta` holds the logarithms of the probabilities, then of the means, then of the shapes.
 * The objective is the log-likelihood less the costs. */
phc_status phc_erlangs_em(const phc_points *points, const phc_erlang_rules *rules, double *theta,
                          phc_em_run *run, phc_job *job);

/* The log-density of one branch at each exact point, then its log-probability of each other. */
void phc_erlang_terms(const phc_points *points, double mean, double shape, double *out);

#endif
