#include "fitting/phases.h"

#include <math.h>
#include <stdlib.h>

#define LEAST_COUNT 1e-30 /* keeps the logarithm of a dying parameter finite */

typedef struct pattern {
    const phc_walkway *way;
    phc_sweep *sweep;
    size_t order, size, entries; /* the first `entries` of the `size` parameters are alpha's */
    size_t *places;              /* of the parameters in the model */
    double *model, *gradient;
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

/* A new rate is the expected number of its jumps over the expected time in its phase. */
static phc_status step(void *state, double *theta, double *next, double *counts, double *objective,
                       phc_job *job) {
    pattern *p = state;
    size_t n = p->order;
    unpack(p, theta);
    PHC_TRY(phc_sweep_forward(p->sweep, p->model, objective, NULL, job));
    if (!isfinite(*objective))
        return PHC_OK;
    PHC_TRY(phc_sweep_backward(p->sweep, p->model, p->way->observed, p->way->censored, p->gradient,
                               job));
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
        bool idle = exposure < 1e-100 || (k >= p->entries && counts[k] < LEAST_COUNT);
        next[k] = idle ? theta[k] : log(fmax(LEAST_COUNT, counts[k]) / exposure);
    }
    return PHC_OK;
}

phc_status phc_phases_em(const phc_walkway *way, size_t order, double *model, phc_em_run *run,
                         phc_job *job) {
    size_t most = phc_sweep_size(order);
    pattern p = {.way = way, .order = order, .model = model};
    p.sweep = phc_sweep_new(way, order);
    p.places = calloc(most, sizeof *p.places);
    p.gradient = calloc(most, sizeof *p.gradient);
    double *theta = calloc(most, sizeof *theta);
    phc_status status;
    if (p.sweep && p.places && p.gradient && theta) {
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
    phc_sweep_free(p.sweep);
    free(p.places), free(p.gradient), free(theta);
    return status;
}
