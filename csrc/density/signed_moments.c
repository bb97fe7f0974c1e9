/* E[X^k] = k! alpha (-A)^-k 1, by Gaussian elimination in 106 bits. */
#include "density/signed_powers.h"

static void swap(pair *a, pair *b) {
    pair kept = *a;
    *a = *b;
    *b = kept;
}

/* Overwrites A with its factors. Row k changes places with row pivots[k]. */
static phc_status factor(pair *A, size_t n, size_t *pivots, phc_job *job) {
    for (size_t k = 0; k < n; k++) {
        size_t best = k;
        for (size_t i = k + 1; i < n; i++)
            best = fabs(A[i * n + k].hi) > fabs(A[best * n + k].hi) ? i : best;
        pivots[k] = best;
        for (size_t j = 0; j < n; j++)
            swap(&A[k * n + j], &A[best * n + j]);
        for (size_t i = k + 1; i < n; i++) {
            pair share = A[i * n + k] = pair_over(A[i * n + k], A[k * n + k]);
            for (size_t j = k + 1; j < n && share.hi != 0; j++)
                A[i * n + j] =
                    pair_tidy(pair_accumulate(A[i * n + j], pair_negated(share), A[k * n + j]));
        }
        PHC_TRY(phc_job_tick(job, 8.0 * (double)(n * (n - k))));
    }
    return PHC_OK;
}

static pair less_products(pair x, const pair *a, const pair *b, size_t first, size_t end) {
    for (size_t j = first; j < end; j++)
        x = pair_accumulate(x, pair_negated(a[j]), b[j]);
    return pair_tidy(x);
}

static void solve(const pair *A, size_t n, const size_t *pivots, pair *x) {
    for (size_t i = 0; i < n; i++)
        swap(&x[i], &x[pivots[i]]);
    for (size_t i = 0; i < n; i++)
        x[i] = less_products(x[i], A + i * n, x, 0, i);
    for (size_t i = n; i-- > 0;)
        x[i] = pair_over(less_products(x[i], A + i * n, x, i + 1, n), A[i * n + i]);
}

/* Uses up `p`: its step is factored in place, and its list of phases holds the pivots. */
static phc_status fill(phc_powers *p, double mass, size_t highest, phc_job *job, double *moments) {
    size_t n = p->order;
    pair *x = p->spare;
    double exponent = 0;
    PHC_TRY(factor(p->step.entries, n, p->phases, job));
    for (size_t i = 0; i < n; i++)
        x[i] = pair_of(1);
    moments[0] = 1;
    for (size_t k = 1; k <= highest; k++) {
        solve(p->step.entries, n, p->phases, x);
        double most = 0;
        for (size_t i = 0; i < n; i++)
            most = fmax(most, fabs(x[i].hi));
        int shift = ilogb(most);
        for (size_t i = 0; i < n; i++)
            x[i] = pair_times(pair_shifted(x[i], -shift), pair_of(-(double)k));
        exponent += shift + ilogb(p->tick);
        double moment = -mass * less_products(pair_of(0), p->alpha, x, 0, n).hi;
        /* Only a slow mode that rounding has woken can make a moment negative. */
        moments[k] = moment > 0 ? pair_shifted(pair_of(moment), exponent).hi : NAN;
        if (k == 2 && moments[2] < moments[1] * moments[1]) /* or the variance */
            moments[2] = NAN;
        PHC_TRY(phc_job_tick(job, 8.0 * (double)(n * n + 50)));
    }
    return PHC_OK;
}

phc_status phc_signed_moments(const phc_model *model, size_t highest, phc_job *job,
                              double *moments) {
    phc_powers *p;
    PHC_TRY(phc_powers_new(model, &p, job->error));
    phc_status status = fill(p, model->positive_mass, highest, job, moments);
    phc_powers_free(p);
    return status;
}
