/* EM with squared extrapolation (SQUAREM, Varadhan and Roland 2008).
 *
 * A cycle takes two plain steps, leaps along the parabola through the three points, and steps
 * once more. A leap that loses likelihood is dropped, so the climb is monotone. */
#include "fitting/em.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* One stalled cycle is often only a short leap, and the next a long one. */
enum { STALLS_TO_CONVERGE = 4 };
#define LEAP_GROWTH 4.0
/* No parameter leaps by more than this logarithm: EM revives a tiny probability very slowly. */
#define LONGEST_MOVE 2.0

/* Parameters weigh by their counts, or those that are dying out would set the length. */
static double leap_length(size_t size, const double *start, const double *first,
                          const double *second, const double *counts) {
    double speed = 0, bend = 0;
    for (size_t i = 0; i < size; i++) {
        double r = first[i] - start[i], v = second[i] - first[i] - r;
        speed += counts[i] * r * r;
        bend += counts[i] * v * v;
    }
    return bend > 0 ? fmax(1, sqrt(speed / bend)) : 1;
}

typedef struct climb {
    phc_em_step step;
    void *model;
    size_t size;
    double *best, *counts;
    phc_em_run *run;
    phc_job *job;
} climb;

static phc_status advance(climb *c, double *theta, double *next, double *objective) {
    PHC_TRY(c->step(c->model, theta, next, c->counts, objective, c->job));
    c->run->steps++;
    if (*objective > c->run->objective) {
        c->run->objective = *objective;
        memcpy(c->best, theta, c->size * sizeof *theta);
    }
    return PHC_OK;
}

static phc_status cycles(climb *c, double *room) {
    size_t size = c->size, bytes = size * sizeof *room;
    double *start = room, *first = start + size, *second = first + size, *leap = second + size;
    phc_em_run *run = c->run;
    double longest = LEAP_GROWTH;
    memcpy(start, c->best, bytes);
    for (int stalls = 0; stalls < STALLS_TO_CONVERGE;) {
        double before = run->objective, plain, leapt;
        PHC_TRY(advance(c, start, first, &plain));
        if (!isfinite(plain) || run->steps >= run->max_steps)
            return PHC_OK;
        PHC_TRY(advance(c, first, second, &plain));
        if (!isfinite(plain) || run->steps >= run->max_steps)
            return PHC_OK;
        double length = fmin(longest, leap_length(size, start, first, second, c->counts));
        for (size_t i = 0; i < size; i++) {
            double r = first[i] - start[i], v = second[i] - first[i] - r;
            double move = start[i] + length * (2 * r + length * v) - second[i];
            leap[i] = second[i] + fmax(-LONGEST_MOVE, fmin(LONGEST_MOVE, move));
        }
        PHC_TRY(advance(c, leap, first, &leapt));
        if (isfinite(leapt) && run->steps < run->max_steps) /* the leap stirs up fast modes */
            PHC_TRY(advance(c, first, start, &leapt));
        if (leapt >= plain) {
            longest *= length == longest ? LEAP_GROWTH : 1;
        } else {
            longest = fmax(1, length / LEAP_GROWTH);
            memcpy(start, second, bytes);
        }
        if (run->steps >= run->max_steps)
            return PHC_OK;
        stalls = run->objective - before <= run->tolerance ? stalls + 1 : 0;
    }
    run->converged = true;
    return PHC_OK;
}

phc_status phc_em(phc_em_step step, void *model, size_t size, double *theta, phc_em_run *run,
                  phc_job *job) {
    double *room = calloc(5 * size, sizeof *room);
    if (!room)
        return phc_out_of_memory(job->error);
    run->steps = 0;
    run->objective = -INFINITY;
    run->converged = false;
    climb c = {step, model, size, theta, room + 4 * size, run, job};
    phc_status status = cycles(&c, room);
    free(room);
    return status;
}
