/* Checks a Markovian arrival process (D0, D1). It is stored as the chain D0, whose exit rates
 * are the row sums of D1, so the diagonal of D0 only has to agree with the other entries. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "model/model.h"

static phc_status check_rate(const char *name, size_t i, size_t j, double x, bool is_diagonal,
                             phc_error *error) {
    if (!(fabs(x) <= PHC_GREATEST_RATE))
        return phc_fail(error, PHC_BAD_MODEL,
                        "%s[%zu, %zu] is %g; every entry must be finite, and under %g", name, i, j,
                        x, PHC_GREATEST_RATE);
    if (is_diagonal && x > -PHC_LEAST_RATE)
        return phc_fail(error, PHC_BAD_MODEL,
                        "D0[%zu, %zu] is %g; the diagonal of D0 must be negative, beyond %g: it "
                        "holds minus the total rate of the phase's moves and arrivals",
                        i, j, x, -PHC_LEAST_RATE);
    if (!is_diagonal && x < 0)
        return phc_fail(error, PHC_BAD_MODEL,
                        "%s[%zu, %zu] is %g; only the diagonal of D0 can be negative", name, i, j,
                        x);
    return PHC_OK;
}

static phc_status check_arrival_rows(size_t n, const double *D0, const double *D1, double *exits,
                                     phc_error *error) {
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j++) {
            PHC_TRY(check_rate("D0", i, j, D0[i * n + j], i == j, error));
            PHC_TRY(check_rate("D1", i, j, D1[i * n + j], false, error));
        }
        exits[i] = phc_accurate_sum(D1 + i * n, n, 1);
        double sum = phc_accurate_sum(D0 + i * n, n, 1) + exits[i];
        if (fabs(sum) > PHC_TYPED_TOLERANCE * -D0[i * n + i])
            return phc_fail(
                error, PHC_BAD_MODEL,
                "row %zu of D0 + D1 sums to %+.6g, not 0; for the other entries of that "
                "row, D0[%zu, %zu] would be %.10g",
                i, sum, i, i, D0[i * n + i] - sum);
    }
    return PHC_OK;
}

/* Marks the one closed class of D0 + D1. Searches against the moves start from each phase that
 * none has met yet; the last such phase lies in a closed class. */
static phc_status mark_recurrent(phc_model *model, const double *D0, const double *D1, bool *leads,
                                 uint32_t *stack, phc_error *error) {
    size_t n = model->order, root = 0;
    for (size_t i = 0; i < n; i++) {
        size_t top = 0;
        if (!leads[i]) {
            leads[root = i] = true;
            stack[top++] = (uint32_t)i;
        }
        while (top)
            for (size_t to = stack[--top], from = i; from < n; from++)
                if (!leads[from] && (D0[from * n + to] != 0 || D1[from * n + to] != 0)) {
                    leads[from] = true;
                    stack[top++] = (uint32_t)from;
                }
    }
    memset(leads, 0, n * sizeof *leads);
    leads[root] = model->reachable[root] = true;
    phc_spread(n, D0, D1, true, leads, stack);
    phc_spread(n, D0, D1, false, model->reachable, stack);
    bool arrives = false;
    for (size_t i = 0; i < n; i++) {
        if (!leads[i])
            return phc_fail(error, PHC_BAD_MODEL,
                            "phases %zu and %zu never lead to one another, so the long run depends "
                            "on the start; link them in D0 or D1, or make a process of each part",
                            i, root);
        arrives |= model->reachable[i] && model->exit[i] > 0;
    }
    if (!arrives)
        return phc_fail(error, PHC_BAD_MODEL,
                        "from phase %zu on there is never another arrival; its row of D1, or that "
                        "of a phase after it, needs a positive entry",
                        root);
    return PHC_OK;
}

static phc_status store_arrivals(phc_model *model, const double *D1, phc_error *error) {
    size_t n = model->order, count = 0;
    for (size_t k = 0; k < n * n; k++)
        count += D1[k] != 0;
    phc_sparse *rows = &model->arrivals;
    rows->start = (size_t *)calloc(n + 1, sizeof *rows->start);
    rows->column = (uint32_t *)calloc(count + 1, sizeof *rows->column);
    rows->value = (double *)calloc(count + 1, sizeof *rows->value);
    if (!rows->start || !rows->column || !rows->value)
        return phc_out_of_memory(error);
    for (size_t i = 0, k = 0; i < n; rows->start[++i] = k)
        for (size_t j = 0; j < n; j++)
            if (D1[i * n + j] != 0) {
                rows->column[k] = (uint32_t)j;
                rows->value[k++] = D1[i * n + j];
            }
    return PHC_OK;
}

phc_status phc_arrivals_new(size_t n, const double *D0, const double *D1, phc_model **model,
                            phc_error *error) {
    *model = NULL;
    double *exits = (double *)calloc(n + 1, sizeof *exits);
    uint32_t *stack = (uint32_t *)calloc(n + 1, sizeof *stack);
    bool *leads = (bool *)calloc(n + 1, sizeof *leads);
    phc_status status = exits && stack && leads ? PHC_OK : phc_out_of_memory(error);
    if (status == PHC_OK)
        status = check_arrival_rows(n, D0, D1, exits, error);
    if (status == PHC_OK)
        status = phc_chain_new(PHC_ARRIVAL_PROCESS, n, NULL, D0, exits, 0, model, error);
    if (status == PHC_OK)
        status = store_arrivals(*model, D1, error);
    if (status == PHC_OK)
        status = mark_recurrent(*model, D0, D1, leads, stack, error);
    if (status != PHC_OK) {
        phc_model_free(*model);
        *model = NULL;
    }
    free(exits);
    free(stack);
    free(leads);
    return status;
}
