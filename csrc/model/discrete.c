/* Checks a discrete model (alpha, T), and stores it as the chain with the sub-generator T - I.
 * That chain has the same mean, and needs the same subtraction-free solver. */
#include <math.h>
#include <stdlib.h>

#include "model/model.h"

/* Fills row i of T - I, its exit and T[i][i], after a repair of typed decimals. */
static phc_status discrete_row(size_t n, size_t i, const double *row, const double *given,
                               double *A, double *exit, double *stay, phc_error *error) {
    size_t terms = 1;
    for (size_t j = 0; j < n; j++) {
        if (!(row[j] >= 0 && row[j] <= 1 + PHC_TYPED_TOLERANCE))
            return phc_fail(
                error, PHC_BAD_MODEL, "T[%zu, %zu] is %g; a probability must lie between 0 and 1%s",
                i, j, row[j], i == j && row[j] < 0 ? ". A matrix of rates makes a PhaseType" : "");
        terms += row[j] != 0;
        A[j] = j == i ? 0 : row[j];
    }
    if (given && !(*given >= 0 && *given <= 1 + PHC_TYPED_TOLERANCE))
        return phc_fail(error, PHC_BAD_MODEL,
                        "exit_probs[%zu] is %g; a probability must lie between 0 and 1", i, *given);
    double moving = phc_accurate_sum(A, n, 1), rest = (1 - row[i]) - moving;
    *exit = given ? *given : rest > phc_rounding_of(terms) * moving ? rest : 0;
    double gap = *exit - rest, scale = fabs(gap) > 2 * phc_rounding_of(terms) ? 1 + gap : 1;
    if (fabs(gap) > PHC_TYPED_TOLERANCE)
        return phc_fail(error, PHC_BAD_MODEL, "row %zu of T%s sums to %.10g; it must be %s", i,
                        given ? " with its exit probability" : "", 1 + gap,
                        given ? "1"
                              : "at most 1. T[i, j] is the probability of a step from i to j");
    for (size_t j = 0; j < n; j++)
        A[j] /= scale;
    *exit /= scale;
    *stay = fmin(row[i] / scale, 1);
    A[i] = -(phc_accurate_sum(A, n, 1) + *exit);
    if (A[i] < 0 && A[i] > -PHC_LEAST_RATE)
        return phc_fail(error, PHC_BAD_MODEL,
                        "phase %zu is left with the probability %g; it must be at least %g", i,
                        -A[i], PHC_LEAST_RATE);
    return PHC_OK;
}

phc_status phc_discrete_new(size_t n, const double *alpha, const double *T, const double *exits,
                            double mass_at_zero, phc_model **model, phc_error *error) {
    *model = NULL;
    double *A = (double *)malloc((n * n + n + 1) * sizeof *A);
    double *stay = (double *)malloc((n + 1) * sizeof *stay);
    phc_status status = A && stay ? PHC_OK : phc_out_of_memory(error);
    for (size_t i = 0; status == PHC_OK && i < n; i++)
        status = discrete_row(n, i, T + i * n, exits ? exits + i : NULL, A + i * n, A + n * n + i,
                              stay + i, error);
    if (status == PHC_OK)
        status = phc_chain_new(PHC_DISCRETE, n, alpha, A, A + n * n, mass_at_zero, model, error);
    if (status == PHC_OK)
        (*model)->stay = stay;
    else
        free(stay);
    free(A);
    return status;
}
