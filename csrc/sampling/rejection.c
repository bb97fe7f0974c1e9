/* The method `rejection`: propose from an envelope g >= f, and accept x with probability f / g.
 *
 * If A is Markovian, g is the density of the positive entries of alpha, drawn by Play. That is the
 * way of P. Reinecke, M. Telek and K. Wolter, "Micro and Macro Views of Discrete-State Markov
 * Models and their Application to Efficient Simulation with Phase-type Distributions", 2012. It
 * takes as many tries as those entries sum to. Any other matrix has no such part, and gets a
 * staircase for g; so does a model on which playing would take too long.
 *
 * Either way the ratio is kept as polynomials on strips, so a draw needs no matrix exponential.
 */
#include <stdlib.h>

#include "density/curve.h"
#include "density/polynomial.h"
#include "density/signed.h"
#include "sampling/walk.h"

enum { DEGREE = 12, MAX_STRIPS = 1000000 };
#define TOLERANCE 1e-11 /* of a strip's polynomial, against its greatest value */
#define NEGLIGIBLE_MASS 0x1p-70
#define LOG_EMPTY (-700.0)   /* a smaller density counts as 0: it is dear to evaluate */
#define STRIDE 1.0625        /* of the search for the ends */
#define MAX_PLAYED_STEPS 1e4 /* for one variate */

typedef struct strip {
    double left, width;
    double height;        /* a bound on the polynomial */
    double c[DEGREE + 1]; /* in a variable that runs from -1 to 1 */
} strip;

typedef struct rejection {
    double mass_at_zero, positive_mass;
    uint32_t most_tries; /* a sound source needs more with probability under 1e-20 */
    strip *strips;       /* f / g if g is played, and otherwise f */
    size_t count;
    phc_walk *walk;
    phc_alias *stairs;
} rejection;

static double strip_value(const strip *s, double place) {
    double sum = 0;
    for (int k = DEGREE; k >= 0; k--)
        sum = sum * (2 * place - 1) + s->c[k];
    return sum;
}

static bool try_played(const rejection *r, phc_source *source, double *x) {
    *x = phc_walk_play(r->walk, source);
    const strip *s = r->strips;
    for (size_t count = r->count; count > 1; count -= count / 2)
        s += s[count / 2].left <= *x ? count / 2 : 0;
    double place = (*x - s->left) / s->width;
    return place <= 1 && phc_uniform(source) < strip_value(s, fmax(place, 0));
}

static bool try_stairs(const rejection *r, phc_source *source, double *x) {
    const strip *s = &r->strips[phc_alias_draw(r->stairs, (uint32_t)r->count, source)];
    double place = phc_uniform(source);
    *x = s->left + place * s->width;
    return phc_uniform(source) * s->height < strip_value(s, place);
}

static double draw(const void *data, phc_source *source) {
    const rejection *r = (const rejection *)data;
    double x = 0;
    if (r->mass_at_zero > 0 && (r->mass_at_zero < 0.5 ? phc_coin(source, r->mass_at_zero)
                                                      : !phc_coin(source, r->positive_mass)))
        return 0;
    for (uint32_t left = r->most_tries; left && !source->broken; left--)
        if ((r->walk ? try_played : try_stairs)(r, source, &x))
            break;
    return x;
}

typedef struct builder {
    rejection *r;
    phc_job *job;
    phc_curve *density, *envelope; /* the second is NULL for a staircase */
    double tries;                  /* the mass under the envelope */
    double steps;                  /* of a played try */
    double nodes[DEGREE + 1];
    size_t capacity;
} builder;

/* What the strips hold at x; *weight rises to the envelope's density there. */
static phc_status target(builder *b, double x, double *value, double *weight) {
    double log_f, log_g = 0;
    PHC_TRY(phc_curve_log(b->density, PHC_QUERY_PDF, x, b->job, &log_f));
    if (b->envelope)
        PHC_TRY(phc_curve_log(b->envelope, PHC_QUERY_PDF, x, b->job, &log_g));
    *value = fmin(log_f, log_g) > LOG_EMPTY ? exp(log_f - log_g) / b->tries : 0;
    *weight = fmax(*weight, exp(log_g) * b->tries);
    return phc_job_tick(b->job, 100);
}

/* Compares the polynomial with the target between its nodes. */
static phc_status fit(builder *b, strip *s, bool *fits) {
    double most = 0, weight = 0, error = 0, value;
    for (int i = 0; i <= DEGREE; i++) {
        PHC_TRY(target(b, s->left + (1 + b->nodes[i]) / 2 * s->width, &s->c[i], &weight));
        most = fmax(most, s->c[i]);
    }
    phc_interpolate(b->nodes, DEGREE, s->c);
    for (int i = 0; i < DEGREE; i++) {
        double place = (2 + b->nodes[i] + b->nodes[i + 1]) / 4;
        PHC_TRY(target(b, s->left + place * s->width, &value, &weight));
        error = fmax(error, fabs(value - strip_value(s, place)));
    }
    s->height = 0;
    for (int k = 0; k <= DEGREE; k++)
        s->height += fabs(s->c[k]);
    *fits = (error <= TOLERANCE * most && (b->envelope || s->height <= 1.5 * most)) ||
            (b->envelope ? error : s->height) * weight * s->width <= NEGLIGIBLE_MASS ||
            s->width <= 0x1p-40 * s->left;
    return PHC_OK;
}

static phc_status add_strips(builder *b, double left, double width) {
    rejection *r = b->r;
    strip s = {.left = left, .width = width};
    bool fits;
    PHC_TRY(fit(b, &s, &fits));
    if (!fits) {
        PHC_TRY(add_strips(b, left, width / 2));
        return add_strips(b, left + width / 2, width / 2);
    }
    if (r->count == MAX_STRIPS)
        return phc_fail(b->job->error, PHC_TOO_LARGE,
                        "'rejection' needs more than %d polynomials for this model, whose density "
                        "oscillates too fast",
                        MAX_STRIPS);
    strip *strips = (strip *)phc_reserve(r->strips, &b->capacity, r->count + 1, sizeof *strips);
    if (!strips)
        return phc_out_of_memory(b->job->error);
    r->strips = strips;
    strips[r->count++] = s;
    return PHC_OK;
}

/* Moves x until the tail beyond it is negligible. In a long chain, a leap would land where the
 * tail is so small that it takes minutes to evaluate. */
static phc_status find_end(builder *b, phc_query tail, double factor, double *x) {
    for (double log_tail = 0; *x > 1e-280 && *x < 1e280; *x *= factor) {
        PHC_TRY(phc_curve_log(b->density, tail, *x, b->job, &log_tail));
        if (log_tail < log(NEGLIGIBLE_MASS))
            break;
    }
    return PHC_OK;
}

static phc_status add_stairs(builder *b) {
    rejection *r = b->r;
    r->stairs = malloc(r->count * sizeof *r->stairs);
    if (!r->stairs)
        return phc_out_of_memory(b->job->error);
    b->tries = 0;
    for (uint32_t k = 0; k < r->count; k++) {
        r->stairs[k] = (phc_alias){r->strips[k].height * r->strips[k].width, {k, k}};
        b->tries += r->stairs[k].keep;
    }
    return phc_alias_build(r->stairs, r->count, b->job->error);
}

/* Makes the walk and the curve of the positive part, if playing it suits the model. */
static phc_status add_positive_part(builder *b, const phc_model *model) {
    double *alpha = malloc(model->order * sizeof *alpha), sum = 0;
    if (!alpha)
        return phc_out_of_memory(b->job->error);
    for (size_t i = 0; i < model->order; i++)
        sum += fmax(model->alpha[i], 0);
    for (size_t i = 0; i < model->order; i++)
        alpha[i] = fmax(model->alpha[i], 0) / sum;
    phc_plan part = {.model = NULL};
    double tries = sum / model->positive_mass;
    phc_status status = phc_as_phase_type(model, alpha, 0, &part.model, b->job->error);
    if (status == PHC_OK && part.model)
        status = phc_model_means(part.model, b->job, &part.means);
    if (status == PHC_OK && part.model && tries * part.means.worst_steps <= MAX_PLAYED_STEPS) {
        b->tries = tries;
        b->steps = part.means.steps;
        status = phc_walk_new(&part, alpha, 0, &b->r->walk, b->job->error);
        if (status == PHC_OK)
            status = phc_curve_new(part.model, &b->envelope, b->job->error);
    }
    phc_model_free(part.model);
    free(alpha);
    return status;
}

static phc_status build(builder *b, phc_plan *plan) {
    const phc_model *model = plan->model;
    for (int i = 0; i <= DEGREE; i++)
        b->nodes[i] = 2 * phc_chebyshev_node(i, DEGREE) - 1;
    PHC_TRY(phc_curve_new(model, &b->density, b->job->error));
    PHC_TRY(add_positive_part(b, model));
    double start = plan->means.time / model->positive_mass, end = start * STRIDE;
    PHC_TRY(find_end(b, PHC_QUERY_CDF, 1 / STRIDE, &start));
    PHC_TRY(find_end(b, PHC_QUERY_SF, STRIDE, &end));
    for (double left = start; left < end; left *= 2)
        PHC_TRY(add_strips(b, left, fmin(left, end - left)));
    if (!b->envelope)
        PHC_TRY(add_stairs(b));
    b->r->most_tries = (uint32_t)fmin(50 * b->tries, 1e6);
    plan->cost = b->tries * (2 * b->steps + 4);
    return PHC_OK;
}

static void release(void *data) {
    rejection *r = (rejection *)data;
    phc_walk_free(r->walk);
    free(r->strips);
    free(r->stairs);
    free(r);
}

phc_status phc_build_rejection(phc_plan *plan, phc_job *job) {
    builder b = {.r = calloc(1, sizeof(rejection)), .job = job, .tries = 1};
    if (!b.r)
        return phc_out_of_memory(job->error);
    plan->data = b.r;
    plan->release = release;
    plan->draw = draw;
    plan->cost = 1;
    b.r->mass_at_zero = plan->model->mass_at_zero;
    b.r->positive_mass = plan->model->positive_mass;
    phc_status status = b.r->positive_mass > 0 ? build(&b, plan) : PHC_OK;
    phc_curve_free(b.density);
    phc_curve_free(b.envelope);
    return status;
}
