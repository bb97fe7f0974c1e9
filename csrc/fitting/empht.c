#include "fitting/empht.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/vectors.h"
#include "matrices/visits.h"

#define LEAST_COUNT 1e-30     /* keeps the logarithm of a dying parameter finite */
#define LEAST_EXPOSURE 1e-100 /* a phase in which less time is spent keeps its rates */

typedef struct pattern {
    const phc_time_grid *grid;
    const phc_grid_intervals *intervals;
    phc_fb *passes;
    size_t order, size, entries; /* the first `entries` of the `size` parameters are alpha's */
    size_t *places;              /* of the parameters in the model */
    double *model, *gradient;
    /* For intervals. At each place: the log-density and log-survival, and the derivative of the
     * log-likelihood by the latter. Then room for a linear system. */
    double *log_terms, *by_survival, *system;
} pattern;

static void unpack(pattern *p, double *theta) {
    double total = 0;
    for (size_t k = 0; k < p->entries; k++)
        total += exp(theta[k]);
    for (size_t k = 0; k < p->size; k++) {
        theta[k] -= k < p->entries ? log(total) : 0;
        p->model[p->places[k]] = exp(theta[k]);
    }
}

static double log_survival_at(const pattern *p, size_t end) {
    const phc_grid_intervals *v = p->intervals;
    double before = p->log_terms[2 * v->before[end] + 1],
           after = p->log_terms[2 * v->after[end] + 1];
    return before + v->share[end] * (after - before);
}

static void pull_at(const pattern *p, size_t end, double derivative) {
    const phc_grid_intervals *v = p->intervals;
    p->by_survival[v->before[end]] += derivative * (1 - v->share[end]);
    p->by_survival[v->after[end]] += derivative * v->share[end];
}

/* Returns the sum of weight log(S(lower) - S(upper)), and fills `by_survival`. */
static double interval_likelihood(const pattern *p) {
    const phc_grid_intervals *v = p->intervals;
    double sum = 0;
    memset(p->by_survival, 0, (p->grid->steps + 1) * sizeof *p->by_survival);
    for (size_t i = 0; i < v->count; i++) {
        double lower = log_survival_at(p, i);
        double ending = -expm1(log_survival_at(p, v->count + i) - lower);
        if (!(ending > 0))
            return -INFINITY;
        sum += v->weights[i] * (lower + log(ending));
        pull_at(p, i, v->weights[i] / ending);
        pull_at(p, v->count + i, -v->weights[i] * (1 - ending) / ending);
    }
    return sum;
}

/* Turns `time` from a vector v over the phases into v (-A)^-1, the expected stays from there on.
 * The result is NaN if some phase is never left. */
static void expected_stays(size_t n, const double *model, double *work, double *time) {
    double *exits = work, *stays = work + n;
    memcpy(work, model + n, n * (n + 1) * sizeof *work);
    bool is_regular = phc_visits(n, stays, exits);
    double *v = memcpy(exits, time, n * sizeof *time);
    for (size_t j = 0; j < n; j++)
        time[j] = is_regular ? 0 : NAN;
    for (size_t i = 0; i < n; i++)
        phc_add_multiple(n, time, v[i], stays + i * n);
}

/* A path that ends in an interval is one that passes its lower end, less one that passes its
 * upper end. The backward pass follows each path up to that end; this adds the rest of it. */
static phc_status expect_with_intervals(const pattern *p, phc_job *job) {
    size_t n = p->order, steps = p->grid->steps;
    double *time = p->system, *pulls = p->by_survival + 1, at_zero = p->by_survival[0];
    for (size_t i = 0; i < n; i++)
        time[i] = at_zero * p->model[i];
    for (size_t t = 0; t < steps; t++) {
        const double *state = phc_fb_state(p->passes, t);
        for (size_t i = 0; i < n; i++)
            time[i] += pulls[t] * state[i];
        pulls[t] += p->grid->censored[t];
    }
    PHC_TRY(phc_fb_backward(p->passes, p->model, p->grid->observed, pulls, p->gradient, job));
    expected_stays(n, p->model, time + n, time);
    for (size_t i = 0; i < n; i++) {
        p->gradient[i] += at_zero;
        p->gradient[n + i] += time[i];
        for (size_t j = 0; j < n; j++)
            p->gradient[(i + 2) * n + j] += time[i];
    }
    for (size_t place = 0; place < phc_fb_model_size(n); place++) /* rounding may leave less */
        p->gradient[place] = p->gradient[place] < 0 ? 0 : p->gradient[place];
    return PHC_OK;
}

static phc_status expect(const pattern *p, double *objective, phc_job *job) {
    bool grouped = p->intervals->count > 0;
    PHC_TRY(phc_fb_forward(p->passes, p->model, objective, grouped ? p->log_terms + 2 : NULL, job));
    if (grouped && isfinite(*objective))
        *objective += interval_likelihood(p);
    if (!isfinite(*objective))
        return PHC_OK;
    if (grouped)
        return expect_with_intervals(p, job);
    return phc_fb_backward(p->passes, p->model, p->grid->observed, p->grid->censored, p->gradient,
                           job);
}

/* A new rate is the expected number of its jumps over the expected time in its phase. */
static phc_status step(void *state, double *theta, double *next, double *counts, double *objective,
                       phc_job *job) {
    pattern *p = state;
    size_t n = p->order;
    unpack(p, theta);
    PHC_TRY(expect(p, objective, job));
    if (!isfinite(*objective))
        return PHC_OK;
    double starts = 0;
    for (size_t k = 0; k < p->size; k++) {
        counts[k] = p->model[p->places[k]] * p->gradient[p->places[k]];
        starts += k < p->entries ? counts[k] : 0;
        if (!isfinite(counts[k]))
            *objective = -INFINITY;
    }
    for (size_t k = 0; k < p->size; k++) {
        size_t place = p->places[k], phase = place < 2 * n ? place % n : place / n - 2;
        double exposure = k < p->entries ? starts : p->gradient[2 * n + phase * (n + 1)];
        bool idle = exposure < LEAST_EXPOSURE || (k >= p->entries && counts[k] < LEAST_COUNT);
        next[k] = idle ? theta[k] : log(fmax(LEAST_COUNT, counts[k]) / exposure);
    }
    return PHC_OK;
}

phc_status phc_empht(const phc_time_grid *grid, const phc_grid_intervals *intervals, size_t order,
                     double *model, phc_em_run *run, phc_job *job) {
    size_t most = phc_fb_model_size(order);
    pattern p = {.grid = grid, .intervals = intervals, .order = order, .model = model};
    p.passes = phc_fb_new(grid, order);
    p.places = calloc(most, sizeof *p.places);
    p.gradient = calloc(most, sizeof *p.gradient);
    p.log_terms = calloc(2 * (grid->steps + 1), sizeof *p.log_terms);
    p.by_survival = calloc(grid->steps + 1, sizeof *p.by_survival);
    p.system = calloc(most, sizeof *p.system);
    double *theta = calloc(most, sizeof *theta);
    phc_status status;
    if (p.passes && p.places && p.gradient && p.log_terms && p.by_survival && p.system && theta) {
        for (size_t place = 0; place < most; place++) {
            if (model[place] > 0) {
                p.entries += place < order;
                theta[p.size] = log(model[place]);
                p.places[p.size++] = place;
            }
        }
        status = phc_em(step, &p, p.size, theta, run, job);
        unpack(&p, theta);
    } else {
        status = phc_out_of_memory(job->error);
    }
    phc_fb_free(p.passes);
    free(p.places), free(p.gradient), free(theta);
    free(p.log_terms), free(p.by_survival), free(p.system);
    return status;
}
