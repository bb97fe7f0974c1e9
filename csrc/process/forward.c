/* The likelihood of successive gaps, by the scaled forward recursion (Rabiner, "A tutorial on
 * hidden Markov models and selected applications in speech recognition", 1989, section V.A). */
#include <math.h>
#include <string.h>

#include "base/vectors.h"
#include "process/kernel.h"

/* Under this, the terms of a step may have underflowed beside the largest density. */
#define LEAST_SAFE_TOTAL 1e-200

/* The step in logarithms, for a gap that only unlikely states explain. Returns its scale. */
static double step_in_logs(const phc_kernel *kernel, const uint32_t *column, const double *logs,
                           const double *belief, double *next) {
    size_t m = kernel->states;
    double top = -INFINITY;
    memset(next, 0, m * sizeof *next);
    for (int pass = 0; pass < 2 && (pass == 0 || top > -INFINITY); pass++)
        for (size_t pair = 0; pair < m * m; pair++) {
            double term =
                log(belief[pair / m]) + log(kernel->probability[pair]) + logs[column[pair]];
            if (pass == 0)
                top = fmax(top, term);
            else
                next[pair % m] += exp(term - top);
        }
    return top;
}

double phc_kernel_forward(const phc_kernel *kernel, const uint32_t *column, const double *logs,
                          size_t columns, size_t gaps, double *belief, double *work) {
    size_t m = kernel->states;
    double *restrict next = work, *density = work + m, loglik = 0;
    bool by_row = true; /* then the gap depends on the first state alone, and the loop vectorises */
    for (size_t pair = 0; pair < m * m; pair++)
        by_row &= column[pair] == column[pair - pair % m];
    for (size_t g = 0; g < gaps; g++, logs += columns) {
        double top = -INFINITY;
        for (size_t c = 0; c < columns; c++)
            top = logs[c] > top ? logs[c] : top;
        for (size_t c = 0; c < columns; c++)
            density[c] = exp(logs[c] - top);
        memset(next, 0, m * sizeof *next);
        for (size_t i = 0; i < m; i++) {
            const double *restrict row = kernel->probability + i * m;
            double weight = by_row ? belief[i] * density[column[i * m]] : belief[i];
            for (size_t j = 0; by_row && j < m; j++)
                next[j] += weight * row[j];
            for (size_t j = 0; !by_row && j < m; j++)
                next[j] += weight * row[j] * density[column[i * m + j]];
        }
        if (!(phc_sum(m, next) > LEAST_SAFE_TOTAL))
            top = step_in_logs(kernel, column, logs, belief, next);
        if (top == -INFINITY)
            return top;
        double total = phc_sum(m, next);
        for (size_t j = 0; j < m; j++)
            belief[j] = next[j] / total;
        loglik += top + log(total);
    }
    return loglik;
}
