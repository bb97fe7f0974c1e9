/* EM with quasi-Newton acceleration (limited-memory BFGS).
 *
 * EM's move is the gradient over the curvature of the complete data, which is about the expected
 * count behind each parameter. So the move times the counts serves as the gradient of L-BFGS, and
 * the counts as its first guess of the curvature. It learns the rest, which is what makes EM creep
 * along ridges. A leap that loses likelihood gives way to a plain step, so the ascent is monotone.
 */
#include "fitting/em.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/vectors.h"

/* One stalled step is often only a short leap, and the next a long one. */
enum { MEMORY = 20, STALLS_TO_CONVERGE = 8 };
/* No parameter leaps by more than this logarithm: EM revives a tiny probability very slowly. */
#define LONGEST_MOVE 2.0
#define LEAST_CURVATURE 1e-6 /* or parameters that are dying out would leap wildly */

typedef struct iterate {
    double *theta, *next, *counts;
    double objective;
} iterate;

/* A past move, the fall of the gradient along it, and their inner product. */
typedef struct secant {
    double *move, *fall;
    double product;
} secant;

typedef struct ascent {
    phc_em_step step;
    void *model;
    size_t size, remembered;
    iterate here, trial;
    secant secants[MEMORY + 1]; /* the newest first, and a spare one last */
    double *direction;
    double stretch; /* grows while the objective curves upward, where no secant helps */
    phc_em_run *run;
    phc_job *job;
} ascent;

static double gradient(const iterate *p, size_t i) {
    return p->counts[i] * (p->next[i] - p->theta[i]);
}

static phc_status evaluate(ascent *c, iterate *p) {
    c->run->steps++;
    return c->step(c->model, p->theta, p->next, p->counts, &p->objective, c->job);
}

/* The two loops of L-BFGS. */
static void choose_direction(ascent *c) {
    double *d = c->direction, shares[MEMORY], bend = 0;
    for (size_t i = 0; i < c->size; i++)
        d[i] = gradient(&c->here, i);
    for (size_t k = 0; k < c->remembered; k++) {
        const secant *s = &c->secants[k];
        shares[k] = phc_dot(c->size, s->move, d) / s->product;
        for (size_t i = 0; i < c->size; i++)
            d[i] -= shares[k] * s->fall[i];
    }
    for (size_t i = 0; i < c->size; i++) {
        double curvature = c->here.counts[i] + LEAST_CURVATURE;
        bend += c->secants[0].fall[i] * c->secants[0].fall[i] / curvature;
        d[i] /= curvature;
    }
    double scale = c->remembered ? fmax(1, c->secants[0].product / bend) : 1;
    for (size_t i = 0; i < c->size; i++)
        d[i] *= scale;
    for (size_t k = c->remembered; k-- > 0;) {
        const secant *s = &c->secants[k];
        double share = shares[k] - phc_dot(c->size, s->fall, d) / s->product;
        for (size_t i = 0; i < c->size; i++)
            d[i] += share * s->move[i];
    }
}

/* Moves to the trial, and remembers the curvature on the way. */
static void accept(ascent *c) {
    secant s = c->secants[MEMORY];
    double length = 0;
    for (size_t i = 0; i < c->size; i++) {
        s.move[i] = c->trial.theta[i] - c->here.theta[i];
        s.fall[i] = gradient(&c->here, i) - gradient(&c->trial, i);
        length += c->here.counts[i] * s.move[i] * s.move[i];
    }
    s.product = phc_dot(c->size, s.move, s.fall);
    if (s.product > 1e-10 * length) {
        memmove(c->secants + 1, c->secants, MEMORY * sizeof s);
        c->secants[0] = s;
        c->remembered += c->remembered < MEMORY;
        c->stretch = 1;
    } else {
        c->stretch = fmin(1e6, 2 * c->stretch);
    }
    iterate left = c->here;
    c->here = c->trial, c->trial = left;
}

/* Leaves in `trial` a leap, or a shorter one, or else the plain step. */
static phc_status try_moves(ascent *c) {
    if (c->remembered || c->stretch > 1) {
        choose_direction(c);
        for (double length = c->stretch; length > c->stretch / 20; length /= 4) {
            for (size_t i = 0; i < c->size; i++) {
                double move = fmax(-LONGEST_MOVE, fmin(LONGEST_MOVE, length * c->direction[i]));
                c->trial.theta[i] = c->here.theta[i] + move;
            }
            PHC_TRY(evaluate(c, &c->trial));
            if (c->trial.objective > c->here.objective || c->run->steps >= c->run->max_steps)
                return PHC_OK;
        }
    }
    c->remembered = 0, c->stretch = 1;
    memcpy(c->trial.theta, c->here.next, c->size * sizeof(double));
    return evaluate(c, &c->trial);
}

static phc_status ascend(ascent *c) {
    phc_em_run *run = c->run;
    PHC_TRY(evaluate(c, &c->here));
    int stalls = 0;
    while (isfinite(c->here.objective) && run->steps < run->max_steps && !run->converged) {
        PHC_TRY(try_moves(c));
        double gain = c->trial.objective - c->here.objective;
        if (!(gain > 0)) { /* not even the plain step gains, unless the steps ran out first */
            run->converged = isfinite(gain) && run->steps < run->max_steps;
            break;
        }
        accept(c);
        stalls = gain <= run->tolerance ? stalls + 1 : 0;
        run->converged = stalls == STALLS_TO_CONVERGE;
    }
    return PHC_OK;
}

phc_status phc_em(phc_em_step step, void *model, size_t size, double *theta, phc_em_run *run,
                  phc_job *job) {
    double *room = calloc((7 + 2 * (MEMORY + 1)) * size, sizeof *room);
    if (!room)
        return phc_out_of_memory(job->error);
    ascent c = {.step = step, .model = model, .size = size, .stretch = 1, .run = run, .job = job};
    c.here = (iterate){room, room + size, room + 2 * size, -INFINITY};
    c.trial = (iterate){room + 3 * size, room + 4 * size, room + 5 * size, -INFINITY};
    c.direction = room + 6 * size;
    for (size_t k = 0; k <= MEMORY; k++)
        c.secants[k] = (secant){room + (7 + 2 * k) * size, room + (8 + 2 * k) * size, 0};
    memcpy(c.here.theta, theta, size * sizeof *theta);
    run->steps = 0, run->converged = false;
    phc_status status = ascend(&c);
    memcpy(theta, c.here.theta, size * sizeof *theta);
    run->objective = c.here.objective;
    free(room);
    return status;
}
