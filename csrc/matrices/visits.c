#include "matrices/visits.h"

#include <math.h>

#include "base/vectors.h"

/* Gauss-Jordan elimination. After step k, columns up to k belong to the inverse, and the later
 * ones to the chain that is watched only in the later states. */
bool phc_visits(size_t n, double *P, double *exits) {
    for (size_t k = 0; k < n; k++) {
        double *row = P + k * n;
        double pivot = exits ? exits[k] : 1 - row[k];
        for (size_t j = k + 1; exits && j < n; j++)
            pivot += row[j];
        if (!(pivot > 0))
            return false;
        row[k] = 1;
        for (size_t j = 0; j < n; j++)
            row[j] /= pivot;
        if (exits)
            exits[k] /= pivot;
        for (size_t i = 0; i < n; i++) {
            double share = P[i * n + k];
            if (i == k || share == 0)
                continue;
            P[i * n + k] = 0;
            phc_add_multiple(n, P + i * n, share, row);
            if (exits && i > k)
                exits[i] += share * exits[k];
        }
    }
    for (size_t i = 0; i < n * n; i++)
        if (!isfinite(P[i]))
            return false;
    return true;
}
