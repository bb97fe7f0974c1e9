/* Checks (alpha, A), repairs what is only a matter of typed decimals, and stores it.
 * A repaired model passes the checks unchanged, so saving and loading is exact. */
#include "model/model.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A relative gap up to this is put down to typed decimals; a larger one to a typo. The slack
 * lets 0.33333 * 3 through, which lies on the boundary. */
#define TYPED_TOLERANCE 1.000001e-5
/* Within these bounds no ratio or product of two rates leaves the range of a double. */
#define LEAST_RATE 1e-100
#define GREATEST_RATE 1e100

/* Neumaier's compensated sum: an exit rate is a small difference of large entries. */
static double accurate_sum(const double *x, size_t count, size_t stride) {
    double sum = 0, lost = 0;
    for (size_t i = 0; i < count; i++) {
        double term = x[i * stride], next = sum + term;
        lost += fabs(sum) >= fabs(term) ? (sum - next) + term : (term - next) + sum;
        sum = next;
    }
    return sum + lost;
}

/* The relative error that rounding leaves in a total of `terms` numbers. */
static double rounding(size_t terms) { return DBL_EPSILON * (1 + sqrt((double)terms)); }

static phc_model *allocate(size_t order, size_t entries) {
    phc_model *model = calloc(1, sizeof *model);
    if (!model)
        return NULL;
    model->order = order;
    model->alpha = calloc(order, sizeof *model->alpha);
    model->rate = calloc(order, sizeof *model->rate);
    model->exit = calloc(order, sizeof *model->exit);
    model->start = calloc(order + 1, sizeof *model->start);
    model->column = calloc(entries + 1, sizeof *model->column);
    model->value = calloc(entries + 1, sizeof *model->value);
    model->reachable = calloc(order, sizeof *model->reachable);
    if (model->alpha && model->rate && model->exit && model->start && model->column &&
        model->value && model->reachable)
        return model;
    phc_model_free(model);
    return NULL;
}

void phc_model_free(phc_model *model) {
    if (!model)
        return;
    free(model->alpha);
    free(model->rate);
    free(model->exit);
    free(model->start);
    free(model->column);
    free(model->value);
    free(model->reachable);
    free(model);
}

size_t phc_model_order(const phc_model *model) { return model ? model->order : 0; }

static phc_status check_entry(phc_kind kind, size_t i, size_t j, double x, phc_error *error) {
    if (!isfinite(x))
        return phc_fail(error, PHC_BAD_MODEL, "A[%zu, %zu] is %g; every entry must be finite", i, j,
                        x);
    if (fabs(x) > GREATEST_RATE || (i == j && kind == PHC_PHASE_TYPE && fabs(x) < LEAST_RATE))
        return phc_fail(error, PHC_BAD_MODEL,
                        "A[%zu, %zu] is %g; rates must lie between %g and %g: change the time unit",
                        i, j, x, LEAST_RATE, GREATEST_RATE);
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
        if (!(fabs(alpha[i]) <= GREATEST_RATE))
            return phc_fail(error, PHC_BAD_MODEL,
                            "alpha[%zu] is %g; every entry must be finite, and under %g", i,
                            alpha[i], GREATEST_RATE);
        if (model->kind == PHC_PHASE_TYPE && alpha[i] < 0)
            return phc_fail(error, PHC_BAD_MODEL,
                            "alpha[%zu] is %g; a probability cannot be negative. If the sign is "
                            "meant, the model is a MatrixExponential",
                            i, alpha[i]);
        size += fabs(alpha[i]);
    }
    double sum = accurate_sum(alpha, n, 1), target = 1 - model->mass_at_zero;
    double gap = fabs(sum - target);
    bool exact = gap <= rounding(n) * fmax(size, 1);
    if (!exact && (gap > TYPED_TOLERANCE || sum <= 0)) {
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
    model->positive_mass = fmin(accurate_sum(model->alpha, n, 1), 1);
    return PHC_OK;
}

static bool columns_would_do(const double *A, size_t n) {
    for (size_t j = 0; j < n; j++)
        if (accurate_sum(A + j, n, n) > TYPED_TOLERANCE * fabs(A[j * n + j]))
            return false;
    return true;
}

static phc_status store_matrix(phc_model *model, const double *A, phc_error *error) {
    size_t n = model->order, k = 0;
    for (size_t i = 0; i < n; i++) {
        const double *row = A + i * n;
        size_t first = k;
        for (size_t j = 0; j < n; j++)
            if (j != i && row[j] != 0) {
                model->column[k] = (uint32_t)j;
                model->value[k++] = row[j];
            }
        model->start[i + 1] = k;
        double rate = -row[i], exit = -accurate_sum(row, n, 1);
        if (fabs(exit) <= rounding(k - first) * fabs(rate)) {
            exit = 0;
        } else if (model->kind == PHC_PHASE_TYPE && exit < 0) {
            if (-exit > TYPED_TOLERANCE * rate)
                return phc_fail(error, PHC_BAD_MODEL,
                                "row %zu of A sums to %+.6g; no row may sum to more than 0. %s", i,
                                -exit,
                                columns_would_do(A, n)
                                    ? "Its columns do obey that, so A looks transposed: pass A.T, "
                                      "where A[i, j] is the rate from phase i to phase j"
                                    : "The diagonal must be minus the total rate out of the phase");
            rate = accurate_sum(model->value + first, k - first, 1);
            exit = 0;
        }
        model->rate[i] = rate;
        model->exit[i] = exit;
    }
    return PHC_OK;
}

static void mark_reachable(phc_model *model, uint32_t *stack) {
    size_t top = 0;
    for (size_t i = 0; i < model->order; i++)
        if (model->alpha[i] != 0) {
            model->reachable[i] = true;
            stack[top++] = (uint32_t)i;
        }
    while (top) {
        size_t i = stack[--top];
        for (size_t k = model->start[i]; k < model->start[i + 1]; k++)
            if (!model->reachable[model->column[k]]) {
                model->reachable[model->column[k]] = true;
                stack[top++] = model->column[k];
            }
    }
}

static phc_status check_absorption(const phc_model *model, const double *A, uint32_t *stack,
                                   bool *escapes, phc_error *error) {
    size_t n = model->order, top = 0;
    for (size_t i = 0; i < n; i++)
        if (model->exit[i] > 0) {
            escapes[i] = true;
            stack[top++] = (uint32_t)i;
        }
    bool no_exit = top == 0;
    while (top) {
        size_t j = stack[--top];
        for (size_t i = 0; i < n; i++)
            if (!escapes[i] && A[i * n + j] > 0) {
                escapes[i] = true;
                stack[top++] = (uint32_t)i;
            }
    }
    for (size_t i = 0; i < n; i++)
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
                            "phase after it, needs a row of A that sums to less than 0",
                            i);
    return PHC_OK;
}

static phc_status check_paths(phc_model *model, const double *A, phc_error *error) {
    uint32_t *stack = calloc(model->order, sizeof *stack);
    bool *escapes = calloc(model->order, sizeof *escapes);
    phc_status status = stack && escapes ? PHC_OK : phc_out_of_memory(error);
    if (status == PHC_OK)
        mark_reachable(model, stack);
    if (status == PHC_OK && model->kind == PHC_PHASE_TYPE)
        status = check_absorption(model, A, stack, escapes, error);
    free(stack);
    free(escapes);
    return status;
}

phc_status phc_model_new(phc_kind kind, size_t order, const double *alpha, const double *A,
                         double mass_at_zero, phc_model **model, phc_error *error) {
    if (model)
        *model = NULL;
    if (!model || !alpha || !A || (kind != PHC_PHASE_TYPE && kind != PHC_MATRIX_EXPONENTIAL))
        return phc_fail(error, PHC_BAD_ARGUMENT, "a pointer is null, or the kind is unknown");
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
    phc_model *made = allocate(order, entries);
    if (!made)
        return phc_out_of_memory(error);
    made->kind = kind;
    made->mass_at_zero = mass_at_zero + 0.0; /* -0 becomes 0 */
    phc_status status = store_alpha(made, alpha, error);
    if (status == PHC_OK)
        status = store_matrix(made, A, error);
    if (status == PHC_OK)
        status = check_paths(made, A, error);
    if (status == PHC_OK)
        *model = made;
    else
        phc_model_free(made);
    return status;
}

phc_status phc_model_copy(const phc_model *model, phc_model **copy, phc_error *error) {
    size_t n = model->order, entries = model->start[n];
    phc_model *made = *copy = allocate(n, entries);
    if (!made)
        return phc_out_of_memory(error);
    made->kind = model->kind;
    made->mass_at_zero = model->mass_at_zero;
    made->positive_mass = model->positive_mass;
    memcpy(made->alpha, model->alpha, n * sizeof *made->alpha);
    memcpy(made->rate, model->rate, n * sizeof *made->rate);
    memcpy(made->exit, model->exit, n * sizeof *made->exit);
    memcpy(made->start, model->start, (n + 1) * sizeof *made->start);
    memcpy(made->column, model->column, entries * sizeof *made->column);
    memcpy(made->value, model->value, entries * sizeof *made->value);
    memcpy(made->reachable, model->reachable, n * sizeof *made->reachable);
    return PHC_OK;
}

void phc_model_matrix(const phc_model *model, double *A) {
    size_t n = model->order;
    memset(A, 0, n * n * sizeof *A);
    for (size_t i = 0; i < n; i++) {
        A[i * n + i] = 0.0 - model->rate[i];
        for (size_t k = model->start[i]; k < model->start[i + 1]; k++)
            A[i * n + model->column[k]] = model->value[k];
    }
}
