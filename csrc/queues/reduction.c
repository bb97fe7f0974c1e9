#include "queues/reduction.h"

#include <float.h>

#include "base/vectors.h"

/* Each entry of the result is known to this relative error, which rounding alone can cause. */
#define TOLERANCE (16 * DBL_EPSILON)
/* Moves up are ignored once they are this share of a phase's moves, even if an entry that is
 * smaller still would change. */
#define NEGLIGIBLE 1e-24

bool phc_complete_returns(size_t down_rows, size_t up_rows, size_t columns, const double *down,
                          const double *rising, const double *leaving, double *returns,
                          double *work) {
    /* Column j of G^(2^k) lies between low[j] and high[j]. */
    double *low = work, *high = work + columns;
    for (size_t j = 0; j < columns; j++) {
        low[j] = 1;
        high[j] = 0;
    }
    for (size_t i = 0; i < down_rows; i++) {
        double total = phc_sum(columns, down + i * columns);
        for (size_t j = 0; total > 0 && j < columns; j++) {
            double share = down[i * columns + j] / total;
            low[j] = share < low[j] ? share : low[j];
            high[j] = share > high[j] ? share : high[j];
        }
    }
    for (size_t i = 0; i < up_rows; i++)
        for (size_t j = 0; !(rising[i] <= NEGLIGIBLE * leaving[i]) && j < columns; j++) {
            double least = returns[i * columns + j] + rising[i] * low[j];
            if (!(low[j] <= high[j] && rising[i] * (high[j] - low[j]) <= TOLERANCE * least))
                return false;
        }
    /* An entry that may be 0 stays so, since a positive one would join separate classes. */
    for (size_t j = 0; j < columns; j++)
        low[j] = low[j] > 0 ? (low[j] + high[j]) / 2 : 0;
    for (size_t i = 0; i < up_rows; i++)
        phc_add_multiple(columns, returns + i * columns, rising[i], low);
    return true;
}
