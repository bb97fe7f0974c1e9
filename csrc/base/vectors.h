/* Plain vectors of doubles. Sums run in order, so that every processor rounds them alike. */
#ifndef PHC_VECTORS_H
#define PHC_VECTORS_H

#include <stddef.h>

static inline double phc_sum(size_t n, const double *a) {
    double sum = 0;
    for (size_t j = 0; j < n; j++)
        sum += a[j];
    return sum;
}

static inline double phc_dot(size_t n, const double *a, const double *b) {
    double sum = 0;
    for (size_t j = 0; j < n; j++)
        sum += a[j] * b[j];
    return sum;
}

/* out += factor row. A factor of 0 costs nothing, so products with sparse matrices are cheap. */
static inline void phc_add_multiple(size_t n, double *restrict out, double factor,
                                    const double *restrict row) {
    if (factor != 0)
        for (size_t j = 0; j < n; j++)
            out[j] += factor * row[j];
}

#endif
