/* Recognises a phase-type model among the matrix-exponential ones. */
#include <stdlib.h>

#include "density/signed.h"

static bool signs_are_markovian(const phc_model *model, const double *alpha) {
    for (size_t i = 0; i < model->order; i++) {
        if (!model->reachable[i])
            continue;
        if (alpha[i] < 0 || model->exit[i] < 0)
            return false;
        for (size_t k = model->start[i]; k < model->start[i + 1]; k++)
            if (model->value[k] < 0)
                return false;
    }
    return true;
}

phc_status phc_as_phase_type(const phc_model *model, const double *alpha, double mass_at_zero,
                             phc_model **result, phc_error *error) {
    size_t n = model->order;
    *result = NULL;
    if (!signs_are_markovian(model, alpha))
        return PHC_OK;
    double *A = malloc(n * n * sizeof *A);
    if (!A)
        return phc_out_of_memory(error);
    phc_model_matrix(model, A);
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n && !model->reachable[i]; j++)
            A[i * n + j] = i == j ? -1 : 0;
    phc_status status = phc_model_new(PHC_PHASE_TYPE, n, alpha, A, mass_at_zero, result, error);
    free(A);
    return status;
}
