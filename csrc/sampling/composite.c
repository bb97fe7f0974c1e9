/* Sums, minima and maxima: the parts' variates are folded into one. */
#include "sampling/composite.h"

#include <stdlib.h>

/* One variate cannot be interrupted. This many uniforms take about a second. */
#define MOST_COST 1e8
/* Whole blocks of the parts are folded only if that is prompt, and needs little stack. */
enum { MOST_BLOCK_COST = 4096, MOST_BLOCK_DEPTH = 5 };

typedef struct fold {
    const phc_model *model;
    double start;     /* the fixed times, folded in advance */
    phc_plan **plans; /* NULL for a fixed time */
} fold;

static inline double fold_pair(phc_operation operation, double a, double b) {
    return operation == PHC_SUM ? a + b : (operation == PHC_MINIMUM) == (a < b) ? a : b;
}

static double neutral_of(phc_operation operation) {
    return operation == PHC_MINIMUM ? INFINITY : 0;
}

/* The fixed times come last, so that a sum of atoms is rounded as its distribution has it. */
static double draw_fold(const void *data, phc_source *source) {
    const fold *f = (const fold *)data;
    phc_operation operation = f->model->operation;
    double x = neutral_of(operation);
    for (size_t k = 0; k < f->model->part_count; k++) {
        const phc_plan *part = f->plans[k];
        for (double n = part ? f->model->weights[k] : 0; n > 0 && !source->broken; n--)
            x = fold_pair(operation, x, part->draw(part->data, source));
    }
    return fold_pair(operation, x, f->start);
}

/* A loop for each operation, so that each is vectorised. */
static void fold_block(phc_operation operation, const double *restrict x, size_t count,
                       double *restrict out) {
    if (operation == PHC_SUM)
        for (size_t i = 0; i < count; i++)
            out[i] += x[i];
    else if (operation == PHC_MINIMUM)
        for (size_t i = 0; i < count; i++)
            out[i] = x[i] < out[i] ? x[i] : out[i];
    else
        for (size_t i = 0; i < count; i++)
            out[i] = x[i] > out[i] ? x[i] : out[i];
}

/* Each copy of each part gets a stream of its own, keyed by the block's generator. */
static void fill_fold(const phc_plan *plan, const uint64_t key[2], uint64_t block, size_t count,
                      double *out) {
    const fold *f = (const fold *)plan->data;
    phc_operation operation = f->model->operation;
    phc_rng keys = phc_rng_for(key, block, 0);
    double x[PHC_MAX_BLOCK];
    for (size_t i = 0; i < count; i++)
        out[i] = neutral_of(operation);
    for (size_t k = 0; k < f->model->part_count; k++)
        for (double n = f->plans[k] ? f->model->weights[k] : 0; n > 0; n--) {
            phc_stream stream = {{0, 0}, 0};
            stream.key[0] = phc_rng_word(&keys);
            stream.key[1] = phc_rng_word(&keys);
            phc_fill(f->plans[k], &stream, x, count);
            fold_block(operation, x, count, out);
        }
    for (size_t i = 0; i < count; i++)
        x[i] = f->start;
    fold_block(operation, x, count, out);
}

static void release_fold(void *data) {
    fold *f = (fold *)data;
    for (size_t k = 0; f->plans && k < f->model->part_count; k++)
        phc_plan_free(f->plans[k]);
    free(f->plans);
    free(f);
}

static phc_status build_fold(phc_plan *plan, phc_job *job) {
    const phc_model *model = plan->model;
    fold *f = calloc(1, sizeof *f);
    if (!f)
        return phc_out_of_memory(job->error);
    plan->data = f;
    plan->release = release_fold;
    plan->draw = draw_fold;
    plan->cost = 1;
    f->model = model;
    f->start = neutral_of(model->operation);
    if (!(f->plans = calloc(model->part_count, sizeof *f->plans)))
        return phc_out_of_memory(job->error);
    const char *kernel = plan->kernel;
    for (size_t k = 0; k < model->part_count; k++) {
        const phc_model *part = model->parts[k];
        if (phc_is_operation(part, PHC_FIXED)) {
            double copies = model->operation == PHC_SUM ? model->weights[k] : 1;
            f->start = fold_pair(model->operation, f->start, copies * part->time);
            continue;
        }
        PHC_TRY(phc_build_part(part, plan->method, job, &f->plans[k]));
        plan->cost += model->weights[k] * f->plans[k]->cost;
        kernel = strcmp(kernel, "portable") == 0 ? f->plans[k]->kernel : kernel;
    }
    if (plan->cost > MOST_COST)
        return phc_fail(job->error, PHC_TOO_LARGE,
                        "one variate of this %s would take %.3g uniforms; the limit is %g",
                        phc_operation_name(model->operation), plan->cost, MOST_COST);
    if (plan->cost <= MOST_BLOCK_COST && model->depth <= MOST_BLOCK_DEPTH) {
        plan->fill_start = fill_fold;
        plan->block_size = PHC_MAX_BLOCK;
        plan->kernel = kernel;
    }
    return PHC_OK;
}

const phc_model *phc_delayed_part(const phc_model *sum, double *delay) {
    const phc_model *random = NULL;
    *delay = 0;
    for (size_t k = 0; phc_is_operation(sum, PHC_SUM) && k < sum->part_count; k++) {
        if (phc_is_operation(sum->parts[k], PHC_FIXED))
            *delay += sum->weights[k] * sum->parts[k]->time;
        else if (random || sum->weights[k] > 1)
            return NULL;
        else
            random = sum->parts[k];
    }
    return random;
}

phc_status phc_build_part(const phc_model *part, phc_method method, phc_job *job, phc_plan **plan) {
    return phc_plan_build(part, method == PHC_TABLE ? PHC_AUTO : method, job, plan);
}

phc_status phc_build_composite(phc_plan *plan, phc_job *job) {
    if (plan->method == PHC_INVERSION)
        return phc_fail(job->error, PHC_BAD_STRUCTURE,
                        "'inversion' does not suit a composite, whose parts are drawn one by one; "
                        "use the method 'auto' or, in Python, pass your uniforms to its ppf");
    if (plan->model->operation >= PHC_TRUNCATION)
        return phc_fail(job->error, PHC_BAD_STRUCTURE, "a %s has no sampler",
                        phc_operation_name(plan->model->operation));
    double delay;
    const phc_model *delayed = phc_delayed_part(plan->model, &delay);
    const phc_model *core = delayed ? delayed : plan->model;
    bool shares_a_table = phc_is_operation(core, PHC_MIXTURE) ||
                          phc_is_operation(core, PHC_FIXED) ||
                          (core->kind == PHC_PHASE_TYPE && plan->method == PHC_TABLE);
    return shares_a_table ? phc_build_mixture(plan, job) : build_fold(plan, job);
}
