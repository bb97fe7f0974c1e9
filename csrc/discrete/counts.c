#include "discrete/counts.h"

#include <stdlib.h>

#include "discrete/steps.h"
#include "random/generator.h"

#define TAIL_WEIGHT 0x1p-32
/* The most values in the head, which then takes 16 MB, and the most work to find them. */
enum { MAX_HEAD = 1 << 20 };
#define MAX_HEAD_WORK 2e9
/* Up to here a count is whole as a double, but for a chance under 1e-38. */
#define GREATEST_MEAN 1e14
/* Lighter phases are emptied, since subnormal numbers are slow. */
#define MIN_SHARE 1e-280

typedef struct counts {
    const phc_model *model;
    /* The head: a power of two of columns, whose outcome `length` is the tail. */
    phc_alias *columns;
    uint32_t length;
    int bits;
    /* The walk: a choice for each phase, and a last one of the phase to start in. */
    phc_choices moves;
    double *stay_scale; /* 1 / log T[i][i] */
    double most_stays;
} counts;

static void release_counts(void *data) {
    counts *c = (counts *)data;
    free(c->columns);
    phc_choices_free(&c->moves);
    free(c->stay_scale);
    free(c);
}

static double play_count(const void *data, phc_source *source) {
    const counts *c = (const counts *)data;
    uint32_t n = (uint32_t)c->model->order, at = phc_choose(&c->moves, n, source);
    double steps = 0;
    for (double stays = 0; at < n && stays < c->most_stays && !source->broken; stays++) {
        steps += 1 + (c->stay_scale[at] ? floor(log(phc_uniform(source)) * c->stay_scale[at]) : 0);
        at = phc_choose(&c->moves, at, source);
    }
    return steps;
}

static double draw_count(const void *data, phc_source *source) {
    const counts *c = (const counts *)data;
    uint32_t value = phc_alias_draw(c->columns, (uint32_t)1 << c->bits, source);
    return value < c->length ? value : c->length - 1 + play_count(c, source);
}

/* One word a variate: its top bits pick the column, and the others toss the coin. */
static void fill_counts(const phc_plan *plan, const uint64_t key[2], uint64_t block, size_t count,
                        double *out) {
    const counts *c = (const counts *)plan->data;
    const phc_alias *columns = c->columns;
    int bits = c->bits;
    uint32_t length = c->length;
    bool has_tail = false;
    phc_rng rng = phc_rng_for(key, block, 0);
    for (size_t k = 0; k < count; k++) {
        uint64_t word = phc_rng_word(&rng);
        const phc_alias *column = &columns[word >> (64 - bits)];
        uint32_t value = column->outcome[phc_word_to_1_2(word << bits) - 1 >= column->keep];
        has_tail |= value == length;
        out[k] = value;
    }
    if (!has_tail)
        return;
    phc_source source = {.rng = phc_rng_for(key, block, 1)};
    for (size_t k = 0; k < count; k++)
        if (out[k] == length)
            out[k] += play_count(c, &source) - 1;
}

phc_status phc_add_first_phases(phc_choices *choices, const double *weights, size_t order,
                                double zero, phc_error *error) {
    for (size_t i = 0; i < order; i++)
        phc_choices_add(choices, i, weights[i]);
    phc_choices_add(choices, order, zero);
    return phc_choices_close(choices, error);
}

static phc_status prepare_walk(counts *c, const double *start, double zero, phc_error *error) {
    const phc_model *model = c->model;
    size_t n = model->order;
    if (!(c->stay_scale = (double *)calloc(n, sizeof *c->stay_scale)))
        return phc_out_of_memory(error);
    PHC_TRY(phc_choices_init(&c->moves, n + 1, model->start[n] + 2 * n + 1, error));
    for (size_t i = 0; i < n; i++) {
        double stay = model->stay[i];
        if (stay > 0 && model->reachable[i])
            c->stay_scale[i] = 1 / (stay < 0.5 ? log(stay) : log1p(-model->rate[i]));
        for (size_t k = model->start[i]; k < model->start[i + 1]; k++)
            phc_choices_add(&c->moves, model->column[k], model->value[k]);
        phc_choices_add(&c->moves, n, model->exit[i]);
        PHC_TRY(phc_choices_close(&c->moves, error));
    }
    return phc_add_first_phases(&c->moves, start, n, zero, error);
}

/* One step of the chain. Returns the mass that it absorbs. */
static double step_chain(const phc_model *model, const double *state, double *next) {
    double absorbed = 0;
    for (size_t i = 0; i < model->order; i++)
        next[i] = state[i] > MIN_SHARE ? state[i] * model->stay[i] : 0;
    for (size_t i = 0; i < model->order; i++) {
        for (size_t k = model->start[i]; state[i] > MIN_SHARE && k < model->start[i + 1]; k++)
            next[model->column[k]] += state[i] * model->value[k];
        absorbed += state[i] * model->exit[i];
    }
    return absorbed;
}

/* Leaves no columns if the head would be too long. `state` has room for twice the order. */
static phc_status prepare_head(counts *c, double *state, phc_job *job) {
    const phc_model *model = c->model;
    size_t n = model->order, capacity = 0, length = 0;
    double work = (double)(model->start[n] + 3 * n), *next = state + n;
    double mass = model->mass_at_zero, left = model->positive_mass;
    memcpy(state, model->alpha, n * sizeof *state);
    for (;; length++) {
        phc_alias *columns =
            (phc_alias *)phc_reserve(c->columns, &capacity, 2 * length + 4, sizeof *columns);
        if (!columns)
            return phc_out_of_memory(job->error);
        c->columns = columns;
        columns[length].keep = mass;
        if (left <= TAIL_WEIGHT)
            break;
        if (length + 2 >= MAX_HEAD || (double)length * work > MAX_HEAD_WORK) {
            free(c->columns);
            c->columns = NULL;
            return PHC_OK;
        }
        double *before = state;
        mass = step_chain(model, state, next);
        state = next, next = before, left = 0;
        for (size_t i = 0; i < n; i++)
            left += state[i];
        PHC_TRY(phc_job_tick(job, work));
    }
    c->length = (uint32_t)length + 1;
    while ((size_t)1 << c->bits <= c->length)
        c->bits++;
    for (uint32_t k = 0; k < (uint32_t)1 << c->bits; k++) {
        c->columns[k].keep = k < c->length ? c->columns[k].keep : k == c->length ? left : 0;
        c->columns[k].outcome[0] = k <= c->length ? k : 0;
    }
    PHC_TRY(phc_alias_build(c->columns, (size_t)1 << c->bits, job->error));
    return prepare_walk(c, state, 0, job->error);
}

/* The greatest mean of N over the phases that the chain may be in. */
static phc_status find_worst_mean(const phc_model *model, double *work, phc_job *job,
                                  double *worst) {
    phc_factors *factors;
    PHC_TRY(phc_factor(model, 0, job, &factors));
    for (size_t i = 0; i < model->order; i++)
        work[i] = 1;
    phc_solve(factors, work);
    phc_factors_free(factors);
    *worst = 0;
    for (size_t i = 0; i < model->order; i++)
        *worst = fmax(*worst, work[i]);
    return PHC_OK;
}

static phc_status choose_way(phc_plan *plan, counts *c, double *work, phc_job *job) {
    const phc_model *model = plan->model;
    double worst_mean;
    PHC_TRY(phc_model_means(model, job, &plan->means));
    PHC_TRY(find_worst_mean(model, work, job, &worst_mean));
    if (!(worst_mean <= GREATEST_MEAN))
        return phc_fail(job->error, PHC_TOO_LARGE,
                        "the mean count from the model's worst phase is %.3g, and the limit for "
                        "drawing is %g; a PhaseType with the matrix T - I is as good at this scale",
                        worst_mean, GREATEST_MEAN);
    bool playable = plan->means.worst_steps <= PHC_MOST_MEAN_STEPS;
    c->most_stays = PHC_STEPS_MARGIN * plan->means.worst_steps;
    if (plan->method == PHC_TABLE && playable && plan->means.time < MAX_HEAD)
        PHC_TRY(prepare_head(c, work, job));
    if (c->columns) {
        plan->draw = draw_count;
        plan->fill_start = fill_counts;
        plan->block_size = PHC_MAX_BLOCK;
        plan->cost = 1;
        return PHC_OK;
    }
    if (plan->method == PHC_TABLE)
        PHC_TRY(phc_build_digits(plan, worst_mean, job));
    if (plan->data)
        return PHC_OK;
    if (!playable)
        return phc_fail(job->error, PHC_TOO_LARGE,
                        "playing this chain would take %.3g moves a variate from its worst phase, "
                        "and the limit is %.0e; %s",
                        plan->means.worst_steps, PHC_MOST_MEAN_STEPS,
                        plan->method == PHC_PLAY ? "use the method 'table'"
                                                 : "tables need fewer phases");
    plan->method = PHC_PLAY;
    plan->draw = play_count;
    plan->cost = 3 * plan->means.steps + 2;
    return prepare_walk(c, model->alpha, model->mass_at_zero, job->error);
}

phc_status phc_build_counts(phc_plan *plan, phc_job *job) {
    if (plan->method != PHC_TABLE && plan->method != PHC_PLAY)
        return phc_fail(job->error, PHC_BAD_STRUCTURE,
                        "'%s' needs a continuous model; a discrete one has the methods 'table' "
                        "and 'play', and its ppf inverts uniforms",
                        phc_method_name(plan->method));
    counts *c = (counts *)calloc(1, sizeof *c);
    double *work = (double *)calloc(2 * plan->model->order, sizeof *work);
    plan->whole = true;
    if (c)
        c->model = plan->model;
    phc_status status = c && work ? choose_way(plan, c, work, job) : phc_out_of_memory(job->error);
    free(work);
    if (!plan->data) {
        plan->data = c;
        plan->release = release_counts;
    } else if (c) {
        release_counts(c);
    }
    return status;
}

phc_status phc_counts_cdf(const phc_model *model, const double *k, size_t count, double *out) {
    phc_steps *powers;
    phc_job job = {NULL, NULL, NULL, 0};
    PHC_TRY(phc_steps_new(model, &powers, NULL));
    phc_status status = phc_steps_values(powers, PHC_QUERY_CDF, k, count, &job, out);
    phc_steps_free(powers);
    return status;
}
