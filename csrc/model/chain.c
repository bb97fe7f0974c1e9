/* Checks (alpha, A), repairs what is only a matter of typed decimals, and stores it.
 * A repaired model passes the checks unchanged, so saving and loading is exact. */
#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "model/model.h"

/* Given exit rates that the row sums reproduce this well are replaced by those sums. The model
 * then fits format version 1, and no value above 1e-300 moves by 1e-10 of itself. */
#define SAME_EXIT 0x1p-44

double phc_accurate_sum(const double *x, size_t count, size_t stride) {
    double sum = 0, lost = 0;
    for (size_t i = 0; i < count; i++) {
        double term = x[i * stride], next = sum + term;
        lost += fabs(sum) >= fabs(term) ? (sum - next) + term : (term - next) + sum;
        sum = next;
    }
    return sum + lost;
}

double phc_rounding_of(size_t terms) { return DBL_EPSILON * (1 + sqrt((double)terms)); }

void phc_spread(size_t n, const double *M, const double *N, bool backwards, bool *marked,
                uint32_t *stack) {
    size_t top = 0, along = backwards ? n : 1, across = backwards ? 1 : n;
    for (size_t i = 0; i < n; i++)
        if (marked[i])
            stack[top++] = (uint32_t)i;
    while (top) {
        size_t line = stack[--top] * across;
        for (size_t j = 0; j < n; j++)
            if (!marked[j] && (M[line + j * along] != 0 || (N && N[line + j * along] != 0))) {
                marked[j] = true;
                stack[top++] = (uint32_t)j;
            }
    }
}

static phc_status check_entry(phc_kind kind, size_t i, size_t j, double x, phc_error *error) {
    if (!isfinite(x))
        return phc_fail(error, PHC_BAD_MODEL, "A[%zu, %zu] is %g; every entry must be finite", i, j,
                        x);
    if (fabs(x) > PHC_GREATEST_RATE ||
        (i == j && kind == PHC_PHASE_TYPE && fabs(x) < PHC_LEAST_RATE))
        return phc_fail(error, PHC_BAD_MODEL,
                        "A[%zu, %zu] is %g; rates must lie between %g and %g: change the time unit",
                        i, j, x, PHC_LEAST_RATE, PHC_GREATEST_RATE);
    if (kind == PHC_PHASE_TYPE && i == j && x > 0)
        return phc_fail(error, PHC_BAD_MODEL,
                        "A[%zu, %zu] is %g; the diagonal must be negative: it holds minus the "
                        "rate of leaving each phase",
                        i, j, x);
    if (kind == PHC_PHASE_TYPE && i != j && x < 0)
        return phc_fail(error, PHC_BAD_MODEL,
                        "A[%zu, %zu] is %g; a rate off the diagonal cannot be negative. If the "
                        "sign is meant, the model is a MatrixExponential",
                        i, j, x);
    return PHC_OK;
}

static phc_status store_alpha(phc_model *model, const double *alpha, phc_error *error) {
    size_t n = model->order;
    double size = 0;
    for (size_t i = 0; i < n; i++) {
        if (!(fabs(alpha[i]) <= PHC_GREATEST_RATE))
            return phc_fail(error, PHC_BAD_MODEL,
                            "alpha[%zu] is %g; every entry must be finite, and under %g", i,
                            alpha[i], PHC_GREATEST_RATE);
        if (model->kind != PHC_MATRIX_EXPONENTIAL && alpha[i] < 0)
            return phc_fail(error, PHC_BAD_MODEL,
                            "alpha[%zu] is %g; a probability cannot be negative%s", i, alpha[i],
                            model->kind == PHC_PHASE_TYPE
                                ? ". If the sign is meant, the model is a MatrixExponential"
                                : "");
        size += fabs(alpha[i]);
    }
    double sum = phc_accurate_sum(alpha, n, 1), target = 1 - model->mass_at_zero;
    double gap = fabs(sum - target);
    bool exact = gap <= phc_rounding_of(n) * fmax(size, 1);
    if (!exact && (gap > PHC_TYPED_TOLERANCE || sum <= 0)) {
        if (sum < target && sum >= 0)
            return phc_fail(error, PHC_BAD_MODEL,
                            "alpha sums to %.10g, not %.10g; correct it or, if the rest is the "
                            "probability of a zero, set mass_at_zero=%.10g",
                            sum, target, 1 - sum);
        return phc_fail(error, PHC_BAD_MODEL,
                        "alpha sums to %.10g, not %.10g (1 - mass_at_zero); correct it, or divide "
                        "it by its sum",
                        sum, target);
    }
    for (size_t i = 0; i < n; i++)
        model->alpha[i] = exact ? alpha[i] : alpha[i] / sum * target;
    model->positive_mass = fmin(phc_accurate_sum(model->alpha, n, 1), 1);
    return PHC_OK;
}

static bool columns_would_do(const double *A, size_t n) {
    for (size_t j = 0; j < n; j++)
        if (phc_accurate_sum(A + j, n, n) > PHC_TYPED_TOLERANCE * fabs(A[j * n + j]))
            return false;
    return true;
}

static phc_status derive_exits(phc_model *model, const double *A, phc_error *error) {
    size_t n = model->order;
    for (size_t i = 0; i < n; i++) {
        const double *row = A + i * n;
        size_t first = model->start[i], k = model->start[i + 1];
        double rate = -row[i], exit = -phc_accurate_sum(row, n, 1);
        if (fabs(exit) <= phc_rounding_of(k - first) * fabs(rate)) {
            exit = 0;
        } else if (model->kind == PHC_PHASE_TYPE && exit < 0) {
            if (-exit > PHC_TYPED_TOLERANCE * rate)
                return phc_fail(error, PHC_BAD_MODEL,
                                "row %zu of A sums to %+.6g; no row may sum to more than 0. %s", i,
                                -exit,
                                columns_would_do(A, n)
                                    ? "Its columns do obey that, so A looks transposed: pass A.T, "
                                      "where A[i, j] is the rate from phase i to phase j"
                                    : "The diagonal must be minus the total rate out of the phase");
            rate = phc_accurate_sum(model->value + first, k - first, 1);
            exit = 0;
        }
        model->rate[i] = rate;
        model->exit[i] = exit;
    }
    return PHC_OK;
}

static void store_moves(phc_model *model, const double *A) {
    size_t n = model->order, k = 0;
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j++)
            if (j != i && A[i * n + j] != 0) {
                model->column[k] = (uint32_t)j;
                model->value[k++] = A[i * n + j];
            }
        model->start[i + 1] = k;
    }
}

/* The exit rates are the data here, and the diagonal only has to agree with them. */
static phc_status store_exits(phc_model *model, const double *A, const double *exits,
                              phc_error *error) {
    size_t n = model->order;
    bool derivable = model->kind == PHC_PHASE_TYPE && derive_exits(model, A, NULL) == PHC_OK;
    for (size_t i = 0; derivable && i < n; i++)
        derivable = fabs(model->exit[i] - exits[i]) <= SAME_EXIT * model->exit[i];
    if (derivable)
        return PHC_OK;
    bool repaired = false;
    for (size_t i = 0; i < n; i++) {
        if (!(exits[i] >= 0 && exits[i] <= PHC_GREATEST_RATE))
            return phc_fail(error, PHC_BAD_MODEL,
                            "exit_rates[%zu] is %g; it must lie between 0 and %g", i, exits[i],
                            PHC_GREATEST_RATE);
        size_t moves = model->start[i + 1] - model->start[i];
        double rate = -A[i * n + i];
        double total = phc_accurate_sum(model->value + model->start[i], moves, 1) + exits[i];
        if (fabs(total - rate) > PHC_TYPED_TOLERANCE * rate)
            return phc_fail(error, PHC_BAD_MODEL,
                            "A[%zu, %zu] is %.10g, but the other rates of that row and "
                            "exit_rates[%zu] sum to %.10g; the diagonal must be minus that sum",
                            i, i, -rate, i, total);
        model->rate[i] = fabs(total - rate) > phc_rounding_of(moves + 1) * rate ? total : rate;
        model->exit[i] = exits[i] + 0.0;
        repaired |= model->rate[i] != rate;
    }
    model->exits_are_given = true;
    if (!repaired)
        return PHC_OK;
    /* The repaired matrix may imply the exit rates after all, as it will when it is loaded. */
    double *mended = (double *)malloc(n * n * sizeof *mended);
    if (!mended)
        return phc_out_of_memory(error);
    phc_model_matrix(model, mended);
    model->exits_are_given = false;
    phc_status status = store_exits(model, mended, exits, error);
    free(mended);
    return status;
}

static phc_status check_absorption(const phc_model *model, const double *A, uint32_t *stack,
                                   bool *escapes, phc_error *error) {
    size_t n = model->order;
    bool no_exit = true, discrete = model->kind == PHC_DISCRETE;
    for (size_t i = 0; i < n; i++) {
        escapes[i] = model->exit[i] > 0;
        no_exit &= !escapes[i];
    }
    phc_spread(n, A, NULL, true, escapes, stack);
    for (size_t i = 0; i < n && !discrete; i++)
        if (model->reachable[i] && model->rate[i] == 0)
            return phc_fail(error, PHC_BAD_MODEL,
                            "row %zu of A is all zero, so phase %zu never leads to absorption. %s",
                            i, i,
                            no_exit ? "A looks like the full generator with its absorbing state: "
                                      "drop that row and column, and that entry of alpha"
                                    : "Give it a negative diagonal entry");
    for (size_t i = 0; i < n; i++)
        if (model->reachable[i] && !escapes[i])
            return phc_fail(error, PHC_BAD_MODEL,
                            "phase %zu can be reached but never leads to absorption; it, or a "
                            "phase after it, needs a row of %s",
                            i,
                            discrete ? "T that sums to less than 1" : "A that sums to less than 0");
    return PHC_OK;
}

static phc_status check_paths(phc_model *model, const double *A, phc_error *error) {
    uint32_t *stack = (uint32_t *)calloc(model->order, sizeof *stack);
    bool *escapes = (bool *)calloc(model->order, sizeof *escapes);
    phc_status status = stack && escapes ? PHC_OK : phc_out_of_memory(error);
    for (size_t i = 0; i < model->order; i++)
        model->reachable[i] = model->alpha[i] != 0;
    if (status == PHC_OK)
        phc_spread(model->order, A, NULL, false, model->reachable, stack);
    if (status == PHC_OK && model->kind != PHC_MATRIX_EXPONENTIAL)
        status = check_absorption(model, A, stack, escapes, error);
    free(stack);
    free(escapes);
    return status;
}

phc_status phc_chain_new(phc_kind kind, size_t order, const double *alpha, const double *A,
                         const double *exits, double mass_at_zero, phc_model **model,
                         phc_error *error) {
    *model = NULL;
    if (order == 0)
        return phc_fail(error, PHC_BAD_MODEL, "alpha is empty; a model needs at least one phase");
    if (order > PHC_MAX_ORDER)
        return phc_fail(error, PHC_TOO_LARGE, "the model has %zu phases; the limit is %d", order,
                        PHC_MAX_ORDER);
    if (!(mass_at_zero >= 0 && mass_at_zero <= 1))
        return phc_fail(error, PHC_BAD_MODEL, "mass_at_zero is %g; it must lie between 0 and 1",
                        mass_at_zero);
    size_t entries = 0;
    for (size_t i = 0; i < order; i++)
        for (size_t j = 0; j < order; j++)
            if (A[i * order + j] != 0) {
                PHC_TRY(check_entry(kind, i, j, A[i * order + j], error));
                entries++;
            }
    phc_model *made = phc_chain_allocate(order, entries);
    if (!made)
        return phc_out_of_memory(error);
    made->kind = kind;
    made->mass_at_zero = mass_at_zero + 0.0; /* -0 becomes 0 */
    store_moves(made, A);
    bool starts = kind != PHC_ARRIVAL_PROCESS;
    phc_status status = starts ? store_alpha(made, alpha, error) : PHC_OK;
    if (status == PHC_OK)
        status = exits ? store_exits(made, A, exits, error) : derive_exits(made, A, error);
    if (status == PHC_OK && starts)
        status = check_paths(made, A, error);
    if (status == PHC_OK)
        *model = made;
    else
        phc_model_free(made);
    return status;
}

phc_status phc_model_new(phc_kind kind, size_t order, const double *alpha, const double *A,
                         double mass_at_zero, phc_model **model, phc_error *error) {
    if (model)
        *model = NULL;
    if (!model || !alpha || !A || (kind != PHC_PHASE_TYPE && kind != PHC_MATRIX_EXPONENTIAL))
        return phc_fail(error, PHC_BAD_ARGUMENT,
                        "a pointer is null, or the kind is not one that has alpha and A");
    return phc_chain_new(kind, order, alpha, A, NULL, mass_at_zero, model, error);
}
