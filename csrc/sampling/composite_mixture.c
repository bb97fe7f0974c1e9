/* A mixture of delayed models and fixed times, as one table: it draws as fast as one model.
 *
 * The table's builder cuts rectangles of one slot's mass from under each model's density times
 * its weight. They are moved by the model's delay and put side by side; a fixed time has
 * rectangles of no width. The slow path picks a branch by the mass that its rectangles leave,
 * and draws from that rest. A branch with no rectangles, such as a rare one or a maximum, is
 * all rest.
 */
#include <stdlib.h>

#include "sampling/composite.h"
#include "sampling/table.h"

/* A lighter model would get too few rectangles to pay for them. */
#define LEAST_SHARE (16.0 / PHC_SLOTS)
/* Above this mean cost of a variate, a table's long block would not be prompt. */
#define MOST_TABLE_COST 64
/* A try succeeds more often than not, so only a stuck source gets this far. */
enum { MOST_REST_TRIES = 200 };

typedef struct branch {
    const phc_model *model; /* NULL for a fixed time */
    double weight, delay;
    phc_plan *plan;
    bool has_rectangles; /* then `plan` is that of the weighted density, and 0 otherwise */
} branch;

typedef struct mixture {
    phc_table table; /* first, so that the table's functions can take the whole */
    branch *branches;
    size_t count, capacity, used_slots;
    phc_alias *rests;
} mixture;

static double draw_mixture_rest(const phc_table *table, phc_source *source) {
    const mixture *m = (const mixture *)table;
    const branch *b = m->branches;
    if (m->count > 1)
        b += phc_alias_draw(m->rests, (uint32_t)m->count, source);
    if (!b->has_rectangles)
        return b->delay + (b->plan ? b->plan->draw(b->plan->data, source) : 0);
    double x = 0;
    for (int tries = 0; x == 0 && tries < MOST_REST_TRIES && !source->broken; tries++)
        x = phc_table_slow((const phc_table *)b->plan->data, source);
    return b->delay + x;
}

static phc_status add_branch(mixture *m, const phc_model *model, double weight, double delay,
                             phc_error *error) {
    if (weight == 0)
        return PHC_OK;
    branch *all = (branch *)phc_reserve(m->branches, &m->capacity, m->count + 1, sizeof *all);
    if (!all)
        return phc_out_of_memory(error);
    m->branches = all;
    all[m->count++] = (branch){model, weight, delay, NULL, false};
    return PHC_OK;
}

bool phc_takes_delay(const phc_model *model) {
    const phc_model *delayed = phc_delayed_part(model);
    if (delayed)
        return phc_takes_delay(delayed);
    if (!phc_is_operation(model, PHC_MIXTURE))
        return model->kind != PHC_COMPOSITE || model->operation == PHC_FIXED ||
               !phc_has_atoms(model);
    for (size_t k = 0; k < model->part_count; k++)
        if (!phc_takes_delay(model->parts[k]))
            return false;
    return true;
}

static phc_status list_branches(mixture *m, const phc_model *model, double weight,
                                phc_error *error) {
    const phc_model *delayed = phc_delayed_part(model);
    if (delayed && phc_takes_delay(delayed)) {
        size_t first = m->count;
        double delay = phc_delay_of(model);
        phc_ties ties;
        PHC_TRY(phc_ties_of(model, &ties, error));
        PHC_TRY(list_branches(m, delayed, weight, error));
        for (size_t k = first; k < m->count; k++)
            m->branches[k].delay = phc_shift(&ties, m->branches[k].delay, delay);
        return PHC_OK;
    }
    if (phc_is_operation(model, PHC_FIXED))
        return add_branch(m, NULL, weight, model->time, error);
    if (!phc_is_operation(model, PHC_MIXTURE))
        return add_branch(m, model, weight, 0, error);
    for (size_t k = 0; k < model->part_count; k++)
        PHC_TRY(list_branches(m, model->parts[k], weight * model->weights[k], error));
    return PHC_OK;
}

/* The table of a model that is this one with probability `weight`, and otherwise 0. */
static phc_status build_weighted(const phc_model *model, double weight, phc_job *job,
                                 phc_plan **plan) {
    phc_model *weighted;
    PHC_TRY(phc_model_copy(model, &weighted, job->error));
    for (size_t i = 0; i < model->order; i++)
        weighted->alpha[i] *= weight;
    weighted->positive_mass *= weight;
    weighted->mass_at_zero = fmax(1 - weight + weight * model->mass_at_zero, 0);
    phc_status status = phc_plan_build(weighted, PHC_TABLE, job, plan);
    phc_model_free(weighted);
    return status;
}

/* Appends a table's rectangles, and returns their number. If they do not fit, it appends none. */
static size_t copy_rectangles(mixture *m, const double *from, double delay) {
    double *edges = m->table.edges;
    size_t slot = m->used_slots, count = 0;
    bool in_run = false;
    for (size_t i = 0; i <= PHC_SLOTS; i++) {
        bool is_rectangle = !signbit(from[i]) && from[i] > 0;
        if (!is_rectangle && !in_run)
            continue;
        if (slot > PHC_SLOTS)
            return 0;
        edges[slot++] = copysign(fabs(from[i]) + delay, from[i]);
        count += is_rectangle;
        in_run = is_rectangle;
    }
    m->used_slots = slot;
    return count;
}

/* One slot of its mass pays for the slow slot that ends the run. */
static size_t add_flat_rectangles(mixture *m, const branch *b) {
    size_t slots = (size_t)(b->weight * PHC_SLOTS);
    if (slots < 2 || m->used_slots + slots > PHC_SLOTS)
        return 0;
    for (size_t i = 1; i <= slots; i++)
        m->table.edges[m->used_slots++] = i < slots ? b->delay : -b->delay;
    return slots - 1;
}

/* Gives branch k its rectangles and its plan, and leaves it the weight of its rest. */
static phc_status prepare_branch(mixture *m, size_t k, phc_method method, phc_job *job) {
    branch *b = &m->branches[k];
    const phc_model *model = b->model;
    if (!model) {
        b->weight -= (double)add_flat_rectangles(m, b) / PHC_SLOTS;
        return PHC_OK;
    }
    double weight = b->weight, positive = weight * model->positive_mass;
    if (model->kind == PHC_PHASE_TYPE && method == PHC_TABLE && positive >= LEAST_SHARE) {
        PHC_TRY(build_weighted(model, weight, job, &b->plan));
        size_t count = copy_rectangles(m, ((const phc_table *)b->plan->data)->edges, b->delay);
        if (count) {
            b->has_rectangles = true;
            b->weight = positive - (double)count / PHC_SLOTS;
            return add_branch(m, NULL, weight * model->mass_at_zero, b->delay, job->error);
        }
        phc_plan_free(b->plan);
    }
    return phc_build_part(model, method, job, &b->plan);
}

static void release_mixture(void *data) {
    mixture *m = (mixture *)data;
    for (size_t k = 0; k < m->count; k++)
        phc_plan_free(m->branches[k].plan);
    free(m->branches);
    free(m->rests);
    free(m);
}

phc_status phc_build_mixture(phc_plan *plan, phc_job *job) {
    mixture *m = calloc(1, sizeof *m);
    if (!m)
        return phc_out_of_memory(job->error);
    plan->data = m;
    plan->release = release_mixture;
    PHC_TRY(list_branches(m, plan->model, 1, job->error));
    for (size_t k = 0; k < m->count; k++)
        PHC_TRY(prepare_branch(m, k, plan->method, job));
    for (size_t i = m->used_slots; i <= PHC_SLOTS; i++)
        m->table.edges[i] = -0.0;
    if (!(m->rests = malloc(m->count * sizeof *m->rests)))
        return phc_out_of_memory(job->error);
    double cost = 1;
    for (uint32_t k = 0; k < m->count; k++) {
        const branch *b = &m->branches[k];
        m->rests[k] = (phc_alias){b->weight, {k, k}};
        cost += b->plan ? b->weight * (b->plan->cost + 2) : 0;
    }
    PHC_TRY(phc_alias_build(m->rests, m->count, job->error));
    m->table.draw_rest = draw_mixture_rest;
    phc_plan by_drawing = *plan;
    phc_table_install(plan);
    if (cost > MOST_TABLE_COST) {
        by_drawing.draw = plan->draw;
        *plan = by_drawing;
    }
    plan->cost = cost;
    return PHC_OK;
}
