/* Recognises a phase-type model among the matrix-exponential ones, and has the rest checked. */
#include <stdlib.h>

#include "density/double_double.h"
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

/* A dip that is too light to be refused may still lie so far out that it outweighs the mean. */
static phc_status check_mean(const phc_model *model, phc_job *job) {
    double moments[2];
    PHC_TRY(phc_signed_moments(model, 1, job, moments));
    if (moments[1] > 0)
        return PHC_OK;
    return phc_fail(job->error, PHC_BAD_MODEL,
                    "the density turns negative in its far tail, by enough to make the mean "
                    "negative; if alpha has tiny entries that stand for 0, set them to 0");
}

phc_status phc_model_admit(const phc_model *model, phc_job *job, phc_model **admitted) {
    if (model->kind != PHC_MATRIX_EXPONENTIAL)
        return phc_model_copy(model, admitted, job->error);
    PHC_TRY(phc_as_phase_type(model, model->alpha, model->mass_at_zero, admitted, job->error));
    if (*admitted)
        return PHC_OK;
    /* Large entries of opposite signs hit their sum only to within their own rounding. */
    double target = 1 - model->mass_at_zero;
    pair sum = {0, 0};
    for (size_t i = 0; i < model->order; i++)
        sum = pair_plus(sum, pair_of(model->alpha[i]));
    if (!(fabs(sum.hi - target) < 1e-5 * target))
        return phc_fail(job->error, PHC_BAD_MODEL,
                        "the entries of alpha cancel to %.10g; they must sum to 1 - mass_at_zero "
                        "= %.10g, and all be 0 if that is: use a basis in which they are smaller",
                        sum.hi, target);
    PHC_TRY(phc_signed_check(model, job));
    PHC_TRY(check_mean(model, job));
    PHC_TRY(phc_model_copy(model, admitted, job->error));
    (*admitted)->positive_mass = target;
    return PHC_OK;
}
