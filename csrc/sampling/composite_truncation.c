/* A part that is conditioned on low < x <= high. A residual then has `low` subtracted.
 *
 * If much of the mass is kept, the part's variates are drawn and the others rejected. If not, the
 * density within the bounds is drawn from directly, at a cost that does not depend on its mass.
 * A sum of random parts has no density here, so it is left with rejection.
 */
#include <stdlib.h>

#include "sampling/composite.h"

/* The kept share is estimated from a fixed stream, until this many variates were kept. */
enum { PILOT_KEPT = 64 };
/* Rejection is preferred up to this mean number of tries. */
#define MAX_CHEAP_TRIES 8
/* Without a density, the estimate may use this many uniforms. */
#define MAX_PILOT_COST 1e8
/* Only a stuck source needs this many times the mean number of tries. */
#define TRIES_MARGIN 200

typedef struct truncation {
    double low, high;
    double delay; /* -low for a residual, and otherwise 0 */
    phc_ties ties;
    phc_plan *part;
    double mean_tries;
    double fallback; /* a kept variate, for a stuck source */
    phc_pieces *pieces;
} truncation;

static double draw_by_rejection(const void *data, phc_source *source) {
    const truncation *t = (const truncation *)data;
    for (double tries = TRIES_MARGIN * t->mean_tries; tries > 0 && !source->broken; tries--) {
        double x = t->part->draw(t->part->data, source);
        if (x > t->low && x <= t->high)
            return phc_shift(&t->ties, x, t->delay);
    }
    return phc_shift(&t->ties, t->fallback, t->delay);
}

static double draw_from_pieces(const void *data, phc_source *source) {
    const truncation *t = (const truncation *)data;
    return phc_shift(&t->ties, phc_pieces_draw(t->pieces, source), t->delay);
}

/* Moves the kept values to the front, without a branch, and returns their number. */
static size_t keep_within(double low, double high, double *x, size_t count) {
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        double value = x[i];
        x[kept] = value;
        kept += (size_t)((value > low) & (value <= high));
    }
    return kept;
}

static void fill_by_rejection(const phc_plan *plan, const uint64_t key[2], uint64_t block,
                              size_t count, double *out) {
    const truncation *t = (const truncation *)plan->data;
    phc_rng keys = phc_rng_for(key, block, 0);
    phc_stream stream = phc_part_stream(&keys);
    double x[PHC_MAX_BLOCK];
    for (size_t done = 0; done < count;) {
        /* Asking for too few would make the part's block twice, so there is a margin. */
        double missing = (double)(count - done), likely = (missing + 3 * sqrt(missing)) * 1.25;
        double room = (double)(PHC_MAX_BLOCK - stream.position % PHC_MAX_BLOCK);
        size_t tries = (size_t)fmin(likely * t->mean_tries, room);
        phc_fill(t->part, &stream, x, tries);
        size_t kept = keep_within(t->low, t->high, x, tries);
        kept = kept < count - done ? kept : count - done;
        memcpy(out + done, x, kept * sizeof *x);
        done += kept;
    }
    for (size_t i = 0; t->delay && i < count; i++)
        out[i] = phc_shift(&t->ties, out[i], t->delay);
}

/* Sets `mean_tries`, which is infinite if `max_tries` did not keep enough variates. */
static phc_status estimate_tries(truncation *t, double max_tries, phc_job *job) {
    const uint64_t key[2] = {0, 0};
    phc_source source = phc_source_for(key, 0, 0);
    double tries = 0, kept = 0;
    for (; kept < PILOT_KEPT && tries < max_tries; tries++) {
        double x = t->part->draw(t->part->data, &source);
        if (x > t->low && x <= t->high) {
            t->fallback = x;
            kept++;
        }
        PHC_TRY(phc_job_tick(job, 20 * t->part->cost));
    }
    t->mean_tries = kept < PILOT_KEPT ? INFINITY : tries / kept;
    return PHC_OK;
}

static phc_status build_pieces(truncation *t, const phc_model *part, phc_job *job) {
    phc_tree_law *law;
    PHC_TRY(phc_tree_law_new(part, true, job, &law));
    phc_status status = phc_pieces_new(law, t->low, t->high, job, &t->pieces);
    phc_tree_law_free(law);
    return status;
}

static void release_truncation(void *data) {
    truncation *t = (truncation *)data;
    phc_plan_free(t->part);
    phc_pieces_free(t->pieces);
    free(t);
}

phc_status phc_build_truncation(phc_plan *plan, phc_job *job) {
    const phc_model *model = plan->model;
    truncation *t = (truncation *)calloc(1, sizeof *t);
    if (!t)
        return phc_out_of_memory(job->error);
    plan->data = t;
    plan->release = release_truncation;
    t->low = model->low;
    t->high = model->high;
    t->delay = model->operation == PHC_RESIDUAL ? -model->low : 0;
    PHC_TRY(phc_ties_of(model, &t->ties, job->error));
    PHC_TRY(phc_build_part(model->parts[0], plan->method, job, &t->part));
    double affordable = MAX_PILOT_COST / t->part->cost;
    PHC_TRY(estimate_tries(t, fmin(PILOT_KEPT * MAX_CHEAP_TRIES, affordable), job));
    if (t->mean_tries == INFINITY) {
        phc_status status = build_pieces(t, model->parts[0], job);
        if (status != PHC_BAD_STRUCTURE) {
            plan->draw = draw_from_pieces;
            plan->cost = 8;
            return status;
        }
        PHC_TRY(estimate_tries(t, affordable, job));
    }
    if (t->mean_tries == INFINITY)
        return phc_fail(job->error, PHC_TOO_LARGE,
                        "this %s keeps under %.1g of its part, which is a sum of random parts or "
                        "a narrow truncation, and can only be drawn by rejection; in Python, pass "
                        "uniforms to its ppf",
                        phc_operation_name(model->operation), PILOT_KEPT / affordable);
    plan->draw = draw_by_rejection;
    plan->cost = 1 + t->mean_tries * t->part->cost;
    return phc_finish_node(plan, t->part->kernel, job, fill_by_rejection);
}
