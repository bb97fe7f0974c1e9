/* Polynomials, for the tables of quantiles, inversion and rejection. */
#ifndef PHC_POLYNOMIAL_H
#define PHC_POLYNOMIAL_H

#include <math.h>

/* The extreme point number i of Chebyshev's polynomial, moved to [0, 1]. */
static inline double phc_chebyshev_node(double i, int degree) {
    return (1 - cos(i * 3.14159265358979323846 / degree)) / 2;
}

/* On entry c[i] is the value at nodes[i], and on return the coefficient of the power i
 * (Bjorck and Pereyra 1970). */
static inline void phc_interpolate(const double *nodes, int degree, double *c) {
    for (int k = 1; k <= degree; k++)
        for (int i = degree; i >= k; i--)
            c[i] = (c[i] - c[i - 1]) / (nodes[i] - nodes[i - k]);
    for (int k = degree - 1; k >= 0; k--)
        for (int i = k; i < degree; i++)
            c[i] -= nodes[k] * c[i + 1];
}

/* Degree 7 by Estrin's scheme, whose chain of dependent operations is half as long as Horner's. */
static inline double phc_estrin7(const double c[8], double s) {
    double s2 = s * s;
    double low = (c[1] + s * c[2]) + s2 * (c[3] + s * c[4]);
    double high = (c[5] + s * c[6]) + s2 * c[7];
    return c[0] + s * (low + (s2 * s2) * high);
}

#endif
