/* Nodes whose parts have a plan each. A sum, a minimum or a maximum folds the parts' variates into
 * one, and a mixture of trees picks one of them. */
#include "sampling/composite.h"

#include <stdlib.h>

#include "random/alias.h"

/* One variate cannot be interrupted. This many uniforms take about a second. */
#define MAX_COST 1e8
/* Each level of nodes that fill whole blocks takes up to 48 kB of stack. */
enum { MAX_BLOCK_COST = 4096, MAX_BLOCK_LEVELS = 4 };
/* A mixture gives each part a plan if it has at most so many parts, and if the parts that cannot
 * share a table have more than this probability. */
enum { MAX_SEPARATE_PARTS = 16 };
#define MIN_SEPARATE_SHARE 0.1

typedef struct fold {
    const phc_model *model;
    double start;     /* the fixed times, folded in advance */
    phc_plan **plans; /* NULL for a fixed time, except in a mixture */
    phc_ties ties;
    bool adds_exactly; /* It is a sum of several random parts that has atoms. */
    phc_alias choice[MAX_SEPARATE_PARTS];
} fold;

static inline double fold_pair(phc_operation operation, double a, double b) {
    return operation == PHC_SUM ? a + b : (operation == PHC_MINIMUM) == (a < b) ? a : b;
}

static double neutral_of(phc_operation operation) {
    return operation == PHC_MINIMUM ? INFINITY : 0;
}

/* Rounds the total of the random parts, and then folds in the fixed times. */
static inline double finish_fold(const fold *f, double x, double error) {
    if (f->model->operation != PHC_SUM)
        return fold_pair(f->model->operation, x, f->start);
    if (f->adds_exactly)
        x = phc_round_sum(&f->ties, x + error, x + error);
    return phc_shift(&f->ties, x, f->start);
}

static double draw_fold(const void *data, phc_source *source) {
    const fold *f = (const fold *)data;
    phc_operation operation = f->model->operation;
    double x = neutral_of(operation), error = 0;
    for (size_t k = 0; k < f->model->part_count; k++) {
        const phc_plan *part = f->plans[k];
        for (double n = part ? f->model->weights[k] : 0; n > 0 && !source->broken; n--) {
            double term = part->draw(part->data, source);
            if (f->adds_exactly)
                phc_add_exactly(&x, &error, term);
            else
                x = fold_pair(operation, x, term);
        }
    }
    return finish_fold(f, x, error);
}

/* There is a loop for each operation, so that each is vectorised. */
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

/* Each copy of each part gets a stream of its own. */
static void fill_fold(const phc_plan *plan, const uint64_t key[2], uint64_t block, size_t count,
                      double *out) {
    const fold *f = (const fold *)plan->data;
    phc_operation operation = f->model->operation;
    phc_rng keys = phc_rng_for(key, block, 0);
    double x[PHC_MAX_BLOCK], errors[PHC_MAX_BLOCK];
    bool is_first = true;
    if (f->ties.active)
        memset(errors, 0, count * sizeof *errors);
    for (size_t k = 0; k < f->model->part_count; k++)
        for (double n = f->plans[k] ? f->model->weights[k] : 0; n > 0; n--) {
            phc_stream stream = phc_part_stream(&keys);
            phc_fill(f->plans[k], &stream, is_first ? out : x, count);
            if (!is_first && f->adds_exactly)
                for (size_t i = 0; i < count; i++)
                    phc_add_exactly(&out[i], &errors[i], x[i]);
            else if (!is_first)
                fold_block(operation, x, count, out);
            is_first = false;
        }
    for (size_t i = 0; is_first && i < count; i++)
        out[i] = neutral_of(operation);
    if (f->ties.active) {
        for (size_t i = 0; i < count; i++)
            out[i] = finish_fold(f, out[i], errors[i]);
    } else if (f->start != neutral_of(operation)) {
        for (size_t i = 0; i < count; i++)
            x[i] = f->start;
        fold_block(operation, x, count, out);
    }
}

static double draw_choice(const void *data, phc_source *source) {
    const fold *f = (const fold *)data;
    uint32_t k = phc_alias_draw(f->choice, (uint32_t)f->model->part_count, source);
    return f->plans[k]->draw(f->plans[k]->data, source);
}

/* Picks a part for each variate, draws each part's share at once, and deals them out in order. */
static void fill_choices(const phc_plan *plan, const uint64_t key[2], uint64_t block, size_t count,
                         double *out) {
    const fold *f = (const fold *)plan->data;
    uint32_t parts = (uint32_t)f->model->part_count;
    phc_rng picks = phc_rng_for(key, block, 0), keys = phc_rng_for(key, block, 1);
    uint8_t picked[PHC_MAX_BLOCK];
    uint16_t rank[PHC_MAX_BLOCK], counts[MAX_SEPARATE_PARTS] = {0};
    size_t first[MAX_SEPARATE_PARTS], filled = 0;
    double x[PHC_MAX_BLOCK];
    for (size_t i = 0; i < count; i++) {
        double u = phc_word_to_uniform(phc_rng_word(&picks));
        uint32_t k = phc_alias_pick(f->choice, parts, u);
        picked[i] = (uint8_t)k;
        rank[i] = counts[k]++;
    }
    for (uint32_t k = 0; k < parts; k++) {
        phc_stream stream = phc_part_stream(&keys);
        phc_fill(f->plans[k], &stream, x + filled, counts[k]);
        first[k] = filled;
        filled += counts[k];
    }
    for (size_t i = 0; i < count; i++)
        out[i] = x[first[picked[i]] + rank[i]];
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
    bool mixes = model->operation == PHC_MIXTURE;
    fold *f = (fold *)calloc(1, sizeof *f);
    if (!f)
        return phc_out_of_memory(job->error);
    plan->data = f;
    plan->release = release_fold;
    plan->draw = mixes ? draw_choice : draw_fold;
    plan->cost = 1;
    f->model = model;
    f->start = neutral_of(model->operation);
    if (!(f->plans = (phc_plan **)calloc(model->part_count, sizeof *f->plans)))
        return phc_out_of_memory(job->error);
    const char *kernel = plan->kernel;
    double random_terms = 0;
    for (uint32_t k = 0; k < model->part_count; k++) {
        const phc_model *part = model->parts[k];
        if (mixes) {
            f->choice[k] = (phc_alias){model->weights[k], {k, k}};
        } else if (phc_is_operation(part, PHC_FIXED)) {
            f->start = fold_pair(model->operation, f->start, part->time);
            continue;
        }
        PHC_TRY(phc_build_part(part, plan->method, job, &f->plans[k]));
        plan->cost += model->weights[k] * f->plans[k]->cost;
        random_terms += model->weights[k];
        kernel = strcmp(kernel, "portable") == 0 ? f->plans[k]->kernel : kernel;
    }
    if (mixes)
        PHC_TRY(phc_alias_build(f->choice, model->part_count, job->error));
    if (model->operation == PHC_SUM) {
        PHC_TRY(phc_ties_of(model, &f->ties, job->error));
        f->start = phc_delay_of(model);
        f->adds_exactly = f->ties.active && random_terms > 1;
    }
    return phc_finish_node(plan, kernel, job, mixes ? fill_choices : fill_fold);
}

double phc_delay_of(const phc_model *sum) {
    double delay = 0;
    for (size_t k = 0; k < sum->part_count; k++)
        if (phc_is_operation(sum->parts[k], PHC_FIXED))
            delay = phc_add_fixed(delay, sum->parts[k]->time, sum->weights[k]);
    return delay;
}

const phc_model *phc_delayed_part(const phc_model *sum) {
    const phc_model *random = NULL;
    for (size_t k = 0; phc_is_operation(sum, PHC_SUM) && k < sum->part_count; k++) {
        if (phc_is_operation(sum->parts[k], PHC_FIXED))
            continue;
        if (random || sum->weights[k] > 1)
            return NULL;
        random = sum->parts[k];
    }
    return random;
}

/* The probability of the branches that a shared table must leave to its slow path. */
static double share_of_trees(const phc_model *model) {
    const phc_model *delayed = phc_delayed_part(model);
    if (delayed)
        return share_of_trees(delayed);
    if (!phc_is_operation(model, PHC_MIXTURE))
        return model->kind == PHC_COMPOSITE && model->operation != PHC_FIXED;
    double share = 0;
    for (size_t k = 0; k < model->part_count; k++)
        share += model->weights[k] * share_of_trees(model->parts[k]);
    return share;
}

static bool shares_a_table(const phc_model *model, phc_method method) {
    const phc_model *delayed = phc_delayed_part(model), *core = delayed ? delayed : model;
    if (phc_is_operation(core, PHC_MIXTURE))
        return (!delayed || phc_takes_delay(core)) && (core->part_count > MAX_SEPARATE_PARTS ||
                                                       share_of_trees(core) <= MIN_SEPARATE_SHARE);
    return phc_is_operation(core, PHC_FIXED) ||
           (core->kind == PHC_PHASE_TYPE && method == PHC_TABLE);
}

static size_t block_levels(const phc_model *model, phc_method method) {
    if (model->kind != PHC_COMPOSITE || shares_a_table(model, method))
        return 0;
    size_t most = 0;
    for (size_t k = 0; k < model->part_count; k++) {
        size_t levels = block_levels(model->parts[k], method);
        most = levels > most ? levels : most;
    }
    return most + 1;
}

phc_status phc_finish_node(phc_plan *plan, const char *kernel, phc_job *job,
                           void (*fill)(const phc_plan *, const uint64_t[2], uint64_t, size_t,
                                        double *)) {
    if (plan->cost > MAX_COST)
        return phc_fail(job->error, PHC_TOO_LARGE,
                        "one variate of this %s would take %.3g uniforms; the limit is %g",
                        phc_operation_name(plan->model->operation), plan->cost, MAX_COST);
    if (plan->cost <= MAX_BLOCK_COST &&
        block_levels(plan->model, plan->method) <= MAX_BLOCK_LEVELS) {
        plan->fill_start = fill;
        plan->block_size = PHC_MAX_BLOCK;
        plan->kernel = kernel;
    }
    return PHC_OK;
}

phc_status phc_build_part(const phc_model *part, phc_method method, phc_job *job, phc_plan **plan) {
    return phc_plan_build(part, method == PHC_TABLE ? PHC_AUTO : method, job, plan);
}

phc_status phc_build_composite(phc_plan *plan, phc_job *job) {
    phc_operation operation = plan->model->operation;
    if (plan->method == PHC_INVERSION)
        return phc_fail(job->error, PHC_BAD_STRUCTURE,
                        "'inversion' does not suit a composite, whose parts are drawn one by one; "
                        "use the method 'auto' or, in Python, pass your uniforms to its ppf");
    if (operation == PHC_TRUNCATION || operation == PHC_RESIDUAL)
        return phc_build_truncation(plan, job);
    if (operation == PHC_RANDOM_SUM)
        return phc_build_random_sum(plan, job);
    return (shares_a_table(plan->model, plan->method) ? phc_build_mixture : build_fold)(plan, job);
}
