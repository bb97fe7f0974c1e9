/* Piecewise polynomials, and their convolution: the densities of sums of random times. */
#ifndef PHC_PIECEWISE_H
#define PHC_PIECEWISE_H

#include "base/job.h"

/* A density has degree 15 and a tail 16, so 16 Gauss nodes integrate their product exactly. */
enum { PHC_PIECE_TERMS = 17, PHC_PIECE_NODES = 16 };

/* On edges[i] <= x < edges[i + 1], row i of `c` holds the coefficients of the powers of s,
 * which runs from -1 to 1. Elsewhere the function is 0. No edge is negative. */
typedef struct phc_piecewise {
    size_t count;
    const double *edges;
    const double *c;
} phc_piecewise;

/* Gauss-Legendre quadrature on [0, 1]. */
typedef struct phc_gauss_rule {
    double nodes[PHC_PIECE_NODES], weights[PHC_PIECE_NODES];
} phc_gauss_rule;

void phc_piecewise_values(const phc_piecewise *f, const double *x, size_t count, double *out);

/* out[i] = the integral of f(y) g(x[i] - y) over y. */
phc_status phc_piecewise_convolve(const phc_piecewise *f, const phc_piecewise *g,
                                  const phc_gauss_rule *rule, const double *x, size_t count,
                                  phc_job *job, double *out);

#endif
