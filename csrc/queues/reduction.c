#include "queues/reduction.h"

#include <float.h>
#include <math.h>

#include "base/vectors.h"

/* Each entry of the result is known to this relative error, which rounding alone can cause. */
#define TOLERANCE (16 * DBL_EPSILON)
/* Moves up are ignored once they are this share of a phase's moves, even if an entry that is
 * smaller still would change. */
#define NEGLIGIBLE 1e-24

/* Four partial sums let the processor overlap the additions. */
static double row_sum(size_t n, const double *a) {
    double parts[4] = {0};
    size_t j = 0;
    for (; j + 4 <= n; j += 4)
        for (size_t k = 0; k < 4; k++)
            parts[k] += a[j + k];
    return phc_sum(4, parts) + phc_sum(n - j, a + j);
}

/* Each column of G^(2^k) lies between `low` and `high`, so the remaining term does too. */
static bool has_converged(size_t n, const double *returns, const double *leaving,
                          const double *rising, const double *low, const double *high) {
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; rising[i] > NEGLIGIBLE * leaving[i] && j < n; j++)
            if (!(rising[i] * (high[j] - low[j]) <=
                  TOLERANCE * (returns[i * n + j] + rising[i] * low[j])))
                return false;
    return true;
}

bool phc_finish_reduction_step(size_t n, const double *after_down, const double *after_up,
                               double *moves, double *local, double *returns, double *leaving,
                               double *work) {
    double *rising = work, *low = work + n, *high = work + 2 * n;
    for (size_t j = 0; j < n; j++) {
        low[j] = 1;
        high[j] = 0;
    }
    for (size_t i = 0; i < n; i++) {
        const double *down_down = after_down + 2 * n * i, *down_up = down_down + n;
        const double *up_down = after_up + 2 * n * i, *up_up = up_down + n;
        for (size_t j = 0; j < n; j++) {
            local[i * n + j] += down_up[j] + up_down[j];
            returns[i * n + j] += up_down[j];
        }
        for (size_t j = 0; j < n; j++) {
            moves[2 * n * i + j] = down_down[j];
            moves[2 * n * i + n + j] = up_up[j];
        }
        double falling = row_sum(n, down_down);
        rising[i] = row_sum(n, up_up);
        leaving[i] = falling + rising[i];
        for (size_t j = 0; falling > 0 && j < n; j++) {
            double share = down_down[j] / falling;
            low[j] = share < low[j] ? share : low[j];
            high[j] = share > high[j] ? share : high[j];
        }
    }
    if (!has_converged(n, returns, leaving, rising, low, high))
        return false;
    /* An entry that may be 0 stays so, since a positive one would join separate classes. */
    for (size_t j = 0; j < n; j++)
        low[j] = low[j] > 0 ? (low[j] + high[j]) / 2 : 0;
    for (size_t i = 0; i < n; i++)
        phc_add_multiple(n, returns + i * n, rising[i], low);
    return true;
}
