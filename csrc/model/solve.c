#include "model/solve.h"

#include <math.h>
#include <stdlib.h>

#include "base/vectors.h"

/* Row i holds multipliers left of the diagonal, the pivot on it and rates right of it, all
 * non-negative. Only its span first <= j < end is stored, so a banded model stays small. */
typedef struct row {
    size_t first, end, offset;
    double exit;
} row;

struct phc_factors {
    size_t order;
    bool diverges;
    row *rows; /* empty for an unreachable phase */
    double *entries;
    size_t used, capacity;
};

void phc_factors_free(phc_factors *factors) {
    if (!factors)
        return;
    free(factors->rows);
    free(factors->entries);
    free(factors);
}

static double entry(const phc_factors *factors, const row *r, size_t j) {
    return factors->entries[r->offset + (j - r->first)];
}

/* Redirects row i's rates into earlier phases to where those phases lead. */
static phc_status eliminate(phc_factors *factors, const phc_model *model, size_t i, double shift,
                            double *work, phc_job *job) {
    row r = {.first = i, .end = i + 1, .offset = factors->used, .exit = model->exit[i] + shift};
    for (size_t k = model->start[i]; k < model->start[i + 1]; k++) {
        size_t j = model->column[k];
        work[j] = model->value[k];
        r.first = j < r.first ? j : r.first;
        r.end = j >= r.end ? j + 1 : r.end;
    }
    size_t operations = 0;
    for (size_t k = r.first; k < i; k++) {
        if (work[k] == 0)
            continue;
        const row *earlier = &factors->rows[k];
        double share = work[k] /= entry(factors, earlier, k);
        for (size_t j = k + 1; j < earlier->end; j++)
            work[j] += share * entry(factors, earlier, j);
        r.exit += share * earlier->exit;
        r.end = earlier->end > r.end ? earlier->end : r.end;
        operations += earlier->end - k;
    }
    work[i] = r.exit;
    for (size_t j = i + 1; j < r.end; j++)
        work[i] += work[j];
    factors->diverges |= !(work[i] > 0);

    double *entries = (double *)phc_reserve(factors->entries, &factors->capacity,
                                            factors->used + r.end - r.first, sizeof *entries);
    if (!entries)
        return phc_out_of_memory(job->error);
    factors->entries = entries;
    for (size_t j = r.first; j < r.end; j++) {
        entries[factors->used++] = work[j];
        work[j] = 0;
    }
    factors->rows[i] = r;
    return phc_job_tick(job, (double)operations);
}

phc_status phc_factor(const phc_model *model, double shift, phc_job *job, phc_factors **result) {
    size_t n = model->order;
    phc_factors *factors = calloc(1, sizeof *factors);
    double *work = calloc(n, sizeof *work);
    if (factors) {
        factors->order = n;
        factors->rows = calloc(n, sizeof *factors->rows);
    }
    phc_status status = work && factors && factors->rows ? PHC_OK : phc_out_of_memory(job->error);
    for (size_t i = 0; status == PHC_OK && i < n; i++)
        if (model->reachable[i])
            status = eliminate(factors, model, i, shift, work, job);
    free(work);
    if (status != PHC_OK) {
        phc_factors_free(factors);
        factors = NULL;
    }
    *result = factors;
    return status;
}

/* Skips zeros, so that an overflow stays infinite and does not turn into NaN. */
static double row_times(const phc_factors *factors, const row *r, size_t from, size_t to,
                        const double *b) {
    double sum = 0;
    for (size_t j = from; j < to; j++)
        if (entry(factors, r, j) != 0)
            sum += entry(factors, r, j) * b[j];
    return sum;
}

void phc_solve(const phc_factors *factors, double *b) {
    for (size_t i = 0; i < factors->order; i++) {
        const row *r = &factors->rows[i];
        b[i] = r->end ? b[i] + row_times(factors, r, r->first, i, b) : 0;
    }
    for (size_t i = factors->order; i-- > 0;) {
        const row *r = &factors->rows[i];
        if (r->end && factors->diverges)
            b[i] = INFINITY;
        else if (r->end)
            b[i] = (b[i] + row_times(factors, r, i + 1, r->end, b)) / entry(factors, r, i);
    }
}

phc_status phc_model_means(const phc_model *model, phc_job *job, phc_means *means) {
    size_t n = model->order;
    phc_factors *factors;
    PHC_TRY(phc_factor(model, 0, job, &factors));
    double *time = calloc(2 * n, sizeof *time);
    if (!time) {
        phc_factors_free(factors);
        return phc_out_of_memory(job->error);
    }
    double *steps = time + n;
    for (size_t i = 0; i < n; i++) {
        time[i] = 1;
        steps[i] = model->rate[i];
    }
    phc_solve(factors, time);
    phc_solve(factors, steps);
    *means = (phc_means){phc_dot(n, model->alpha, time), phc_dot(n, model->alpha, steps), 0};
    for (size_t i = 0; i < n; i++)
        means->worst_steps = fmax(means->worst_steps, steps[i]);
    free(time);
    phc_factors_free(factors);
    if (!(means->time < 1e200 && means->worst_steps < 1e200))
        return phc_fail(job->error, PHC_TOO_LARGE,
                        "absorption takes more than 1e200 steps or time units on average");
    return PHC_OK;
}
