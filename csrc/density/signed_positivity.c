/* Decides whether a signed model is a distribution.
 *
 * A is stable once some rung has a norm under 1/2. The density is then followed from 0 in
 * steps on which a cubic predicts it well; a step shrinks until that cubic, less its error,
 * stays above zero. A density that only touches zero dips under it once its numbers are
 * rounded, so a dip is forgiven if changing their last bits moves the density as far.
 */
#include <stdio.h>
#include <stdlib.h>

#include "density/signed_powers.h"

/* Stable rungs come before this if the rates span no more than 1e20. */
enum { LAST_STABLE_RUNG = 72, PERTURBATIONS = 3, MOST_STEPS = 2000000 };
/* The scan must reach the first norm of the state, and goes on to the second while cheap. */
#define LOG_NEEDED (-45.0)
#define LOG_WANTED (-750.0)
#define SPARE_WORK 3e6
/* No dip of more than this probability is forgiven. */
#define MOST_NEGATIVE_MASS 1e-9

typedef struct point {
    double ticks;
    phc_slopes f;
    phc_state state;
} point;

typedef struct scan {
    const phc_model *model;
    phc_job *job;
    phc_powers *powers, *perturbed[PERTURBATIONS];
    point points[3];
} scan;

static phc_status check_stability(phc_powers *p, phc_job *job) {
    size_t j = 0;
    for (;; j++) {
        PHC_TRY(phc_powers_rung(p, j, job));
        if (p->rungs[j].log_norm < -PHC_LOG_2)
            return PHC_OK;
        if (p->rungs[j].log_norm > 300 || j == LAST_STABLE_RUNG)
            break;
    }
    const phc_rung *rung = &p->rungs[j];
    double x = ldexp(p->tick, (int)j), growth = (rung->log_norm - rung[-1].log_norm) / (x / 2);
    if (j < LAST_STABLE_RUNG && rung->log_norm > 1.5 * rung[-1].log_norm)
        return phc_fail(job->error, PHC_BAD_MODEL,
                        "A is unstable: row %zu of exp(A x) grows like exp(%.3g x); every "
                        "eigenvalue of A must have a negative real part: check the signs on its "
                        "diagonal",
                        p->phases[rung->row], growth);
    return phc_fail(job->error, PHC_BAD_MODEL,
                    "A is unstable: row %zu of exp(A x) has not decayed by x = %.3g; every "
                    "eigenvalue of A must have a negative real part, of at least 1e-20 of its "
                    "greatest entry. If A includes the absorbing state, drop that row and column",
                    p->phases[rung->row], x);
}

static phc_status read_point(scan *s, const point *from, double ticks, point *to) {
    to->ticks = ticks;
    phc_state_copy(s->powers, &to->state, &from->state);
    return phc_state_slopes(s->powers, &to->state, ticks, s->job, &to->f);
}

static double in_units(double x, const phc_slopes *of, double exponent) {
    return pair_shifted(pair_of(x), of->exponent - exponent).hi;
}

/* The deepest dip that may be forgiven at all, in the point's own units. */
static double deepest_dip(const point *at) {
    return pair_shifted(pair_of(MOST_NEGATIVE_MASS / fmax(at->ticks, 1)), -at->f.exponent).hi;
}

/* A dip that rounding explains without further ado; 2^30 covers the entries that are dropped. */
static double slight_dip(const point *at) {
    return fmin(0x1p-48 * at->f.sizes[0] + 0x1p30, deepest_dip(at));
}

static phc_status is_negative(scan *s, const point *at, bool *negative) {
    double dip = -at->f.values[0], time = at->ticks * s->powers->tick;
    *negative = dip > slight_dip(at);
    for (size_t k = 0; k < PERTURBATIONS && *negative && dip <= deepest_dip(at); k++) {
        if (!s->perturbed[k])
            PHC_TRY(phc_powers_perturbed(s->model, k + 1, &s->perturbed[k], s->job->error));
        phc_powers *p = s->perturbed[k];
        phc_slopes f;
        PHC_TRY(phc_state_slopes(p, &p->state, time / p->tick, s->job, &f));
        double other = in_units(f.values[0], &f, at->f.exponent) * (s->powers->tick / p->tick);
        *negative = fabs(other + dip) < dip / 4;
    }
    return PHC_OK;
}

/* Refuses the model if the density at `bad` is negative. It was sound at `good`. */
static phc_status judge(scan *s, const point *good, point *bad) {
    bool negative;
    PHC_TRY(is_negative(s, bad, &negative));
    if (!negative)
        return PHC_OK;
    double tick = s->powers->tick, low = good->ticks, high = bad->ticks, x = high * tick;
    double value = in_units(bad->f.values[0] * s->model->positive_mass, &bad->f, ilogb(tick));
    for (int halvings = 0; halvings < 60 && high > 0; halvings++) {
        PHC_TRY(read_point(s, good, (low + high) / 2, bad));
        *(bad->f.values[0] < 0 ? &high : &low) = bad->ticks;
    }
    char dip[64] = "";
    if (value < 0)
        snprintf(dip, sizeof dip, " (at x = %.6g it is %.3g)", x, value);
    return phc_fail(s->job->error, PHC_BAD_MODEL,
                    "the density turns negative at x = %.6g%s; it must be at least 0 everywhere: "
                    "check alpha and A, and give them in full precision if the density only "
                    "touches 0",
                    low * tick, dip);
}

/* The least value on [0, 1] of the cubic with these values and slopes at the ends. */
static double cubic_minimum(const double *left, const double *right) {
    double rise = right[0] - left[0];
    double c1 = left[1], c2 = 3 * rise - 2 * c1 - right[1], c3 = c1 + right[1] - 2 * rise;
    double root = sqrt(fmax(c2 * c2 - 3 * c1 * c3, 0)), least = fmin(left[0], right[0]);
    double s = c2 > 0 ? -c1 / (c2 + root) : (root - c2) / (3 * c3);
    return s > 0 && s < 1 ? fmin(least, left[0] + s * (c1 + s * (c2 + s * c3))) : least;
}

/* Whether the three points show the whole step. The second derivative betrays a wave whose
 * period divides the step. */
static bool settles(const point *a, const point *middle, const point *b) {
    const point *points[3] = {a, middle, b};
    double half = (b->ticks - a->ticks) / 2, f[3][3], exponent = -INFINITY;
    double size = 0, noise = 0, slight = INFINITY;
    bool forgiven = false;
    for (int i = 0; i < 3; i++)
        exponent = fmax(exponent, points[i]->f.exponent + ilogb(points[i]->f.sizes[0] + 1));
    for (int i = 0; i < 3; i++) {
        const phc_slopes *at = &points[i]->f;
        double unit = in_units(1, at, exponent), span = unit, dip = slight_dip(points[i]);
        for (int d = 0; d < 3; d++, span *= half) {
            f[i][d] = at->values[d] * span;
            noise += 0x1p-100 * at->sizes[d] * span;
        }
        size = fmax(size, fabs(f[i][0]));
        slight = fmin(slight, dip * unit);
        forgiven |= -at->values[0] > dip;
    }
    double low = fmin(cubic_minimum(f[0], f[1]), cubic_minimum(f[1], f[2]));
    double error = fabs((f[0][0] + f[2][0]) / 2 + (f[0][1] - f[2][1]) / 4 - f[1][0]) +
                   fabs(0.75 * (f[2][0] - f[0][0]) - (f[0][1] + f[2][1]) / 4 - f[1][1]) +
                   fabs((f[2][1] - f[0][1]) / 2 - f[1][2]) / 4;
    error = fmax(error - noise, 0);
    return error <= size / 32 + slight && (forgiven || low - error >= -2 * slight - noise);
}

/* Leaves the last point reached in points[0]. */
static phc_status follow(scan *s) {
    point *a = &s->points[0], *middle = &s->points[1], *b = &s->points[2], swap;
    double step = 1, spare_work = SPARE_WORK;
    double work = 50 + 10.0 * (double)s->powers->order;
    for (size_t i = 0; i < s->powers->order; i++) {
        phc_extent row = s->powers->rungs[s->powers->rung_count - 1].across.rows[i];
        work += (double)(row.end - row.first);
    }
    phc_state_start(s->powers, &a->state);
    point origin = {.state = s->powers->state};
    PHC_TRY(read_point(s, &origin, 0, a));
    PHC_TRY(read_point(s, a, 0, b));
    PHC_TRY(judge(s, a, b));
    for (int steps = 0; a->f.log_norm > LOG_WANTED && spare_work > 0; steps++) {
        if (steps == MOST_STEPS && a->f.log_norm > LOG_NEEDED)
            return phc_fail(s->job->error, PHC_TOO_LARGE,
                            "the density oscillates too fast to be checked: %d steps reach only "
                            "x = %.6g; the limit is some 30,000 waves",
                            MOST_STEPS, a->ticks * s->powers->tick);
        if (a->ticks + step >= ldexp(1, PHC_RUNGS - 1))
            break;
        PHC_TRY(read_point(s, a, a->ticks + step / 2, middle));
        PHC_TRY(judge(s, a, middle));
        PHC_TRY(read_point(s, middle, a->ticks + step, b));
        PHC_TRY(judge(s, middle, b));
        spare_work -= a->f.log_norm < LOG_NEEDED ? work : 0;
        if (!settles(a, middle, b) && step > 0x1p-40 * fmax(a->ticks, 0x1p10)) {
            step /= 2;
            continue;
        }
        swap = *a, *a = *b, *b = swap;
        if (fmod(a->ticks, 2 * step) == 0)
            step *= 2;
    }
    return PHC_OK;
}

/* A wave that outlasts everything else is negative half the time, so a few points find it. */
static phc_status probe_beyond(scan *s) {
    point *a = &s->points[0], *b = &s->points[1], swap;
    while (a->f.log_norm > -1e6 && a->ticks < ldexp(1, PHC_RUNGS - 2)) {
        PHC_TRY(read_point(s, a, a->ticks + ldexp(1, ilogb(a->ticks) - 2) + 1, b));
        PHC_TRY(judge(s, a, b));
        swap = *a, *a = *b, *b = swap;
    }
    return PHC_OK;
}

phc_status phc_signed_check(const phc_model *model, phc_job *job) {
    scan s = {.model = model, .job = job};
    PHC_TRY(phc_powers_new(model, &s.powers, job->error));
    size_t n = s.powers->order;
    pair *entries = calloc(3 * n, sizeof *entries);
    for (size_t i = 0; entries && i < 3; i++)
        s.points[i].state.entries = entries + i * n;
    phc_status status = entries ? check_stability(s.powers, job) : phc_out_of_memory(job->error);
    if (status == PHC_OK)
        status = follow(&s);
    if (status == PHC_OK)
        status = probe_beyond(&s);
    for (size_t k = 0; k < PERTURBATIONS; k++)
        phc_powers_free(s.perturbed[k]);
    phc_powers_free(s.powers);
    free(entries);
    return status;
}
