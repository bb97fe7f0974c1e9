/* The procedures Play and Count, one variate at a time. walk_bulk.c makes many at once.
 *
 * P. Reinecke, K. Wolter, L. Bodrog and M. Telek, "On the cost of generating PH-distributed random
 * numbers", PMCCS 2009. Count is due to M. F. Neuts and M. E. Pagano, "Generating random variates
 * from a distribution of phase type", Winter Simulation Conference 1981.
 *
 *   draw the first phase from alpha       phc_entry_pick
 *   draw the next from the jump chain     next_phase
 *   Play: add an exponential each step    play
 *   Count: add an Erlang for each phase   count
 *
 * Both take one uniform for the first phase and two for each phase visited, even where a phase
 * has only one successor, so their cost is the paper's 2 n* + 1.
 */
#include "sampling/walk.h"

#include <stdlib.h>

/* A pool with fewer walkers than this is slower than one walk after another. */
enum { MIN_POOL = 8 };

static phc_status add_choices(phc_walk *walk, const phc_model *model, phc_error *error) {
    uint32_t used = 0, n = walk->order;
    bool up = false, down = false, branches = false;
    for (size_t i = 0; i < n; i++) {
        if (!model->reachable[i])
            continue;
        uint32_t first = used;
        for (size_t k = model->start[i]; k < model->start[i + 1]; k++) {
            walk->choices[used++] = (phc_alias){model->value[k], {model->column[k], 0}};
            *(model->column[k] > i ? &up : &down) = true;
        }
        if (model->exit[i] > 0)
            walk->choices[used++] = (phc_alias){model->exit[i], {n, 0}};
        walk->phases[i] = (phc_phase){1 / model->rate[i], first, used - first};
        branches |= used - first > 1;
        PHC_TRY(phc_alias_build(walk->choices + first, used - first, error));
    }
    walk->returns = up && down;
    if (!branches) {
        for (size_t i = 0; i < n; i++)
            walk->phases[i].first = walk->choices[walk->phases[i].first].outcome[0];
        free(walk->choices);
        walk->choices = NULL;
    }
    return PHC_OK;
}

phc_status phc_walk_new(const phc_plan *plan, const double *alpha, double mass_at_zero,
                        phc_walk **result, phc_error *error) {
    const phc_model *model = plan->model;
    size_t n = model->order;
    phc_walk *walk = *result = calloc(1, sizeof *walk);
    if (!walk)
        return phc_out_of_memory(error);
    walk->order = (uint32_t)n;
    walk->sparse = (double)n > 2 * (plan->means.steps + 1);
    /* By Markov's inequality, each e * worst_steps end the walk with probability 1 - 1/e or
     * more. A sound source therefore reaches this bound with probability under 1e-20. */
    walk->most_steps = (uint32_t)fmin(128 * plan->means.worst_steps + 128, UINT32_MAX);
    walk->phases = calloc(n, sizeof *walk->phases);
    walk->choices = calloc(model->start[n] + n, sizeof *walk->choices);
    phc_status status =
        walk->phases && walk->choices ? add_choices(walk, model, error) : phc_out_of_memory(error);
    if (status == PHC_OK)
        status = phc_entry_init(&walk->entry, alpha, n, mass_at_zero, error);
    if (status != PHC_OK) {
        phc_walk_free(walk);
        *result = NULL;
    }
    return status;
}

void phc_walk_free(void *data) {
    phc_walk *walk = (phc_walk *)data;
    if (!walk)
        return;
    free(walk->entry.columns);
    free(walk->phases);
    free(walk->choices);
    free(walk);
}

PHC_INLINE uint32_t next_phase(const phc_walk *walk, uint32_t i, phc_source *source) {
    const phc_phase *p = &walk->phases[i];
    double u = phc_uniform(source);
    if (!walk->choices)
        return p->first;
    if (p->count == 1)
        return walk->choices[p->first].outcome[0];
    return phc_alias_pick(walk->choices + p->first, p->count, u);
}

PHC_INLINE double play(const phc_walk *walk, phc_source *source) {
    double clock = 0;
    uint32_t i = phc_entry_pick(&walk->entry, source);
    for (uint32_t left = walk->most_steps; i < walk->order && left && !source->broken; left--) {
        double mean_stay = walk->phases[i].mean_stay;
        i = next_phase(walk, i, source);
        clock -= mean_stay * log(phc_uniform(source));
    }
    return clock;
}

/* A phase's Erlang variate is the logarithm of a product with one uniform for each visit.
 * Multiplying them in during the walk, in place of counting, hides their cost in its latency. */
PHC_INLINE double count(const phc_walk *walk, phc_source *source) {
    double products[PHC_MAX_ORDER], clock = 0;
    uint16_t visited[PHC_MAX_ORDER + 1];
    uint32_t seen = 0, i = phc_entry_pick(&walk->entry, source);
    for (uint32_t k = 0; k < walk->order; k += 4)
        products[k] = products[k + 1] = products[k + 2] = products[k + 3] = 1;
    for (uint32_t left = walk->most_steps; i < walk->order && left && !source->broken; left--) {
        visited[seen] = (uint16_t)i;
        seen += products[i] >= 1;
        products[i] *= phc_uniform(source);
        if (products[i] < PHC_LEAST_PRODUCT) {
            products[i] /= PHC_LEAST_PRODUCT;
            clock -= walk->phases[i].mean_stay * log(PHC_LEAST_PRODUCT);
        }
        i = next_phase(walk, i, source);
    }
    for (uint32_t k = 0; k < seen; k++)
        clock -= walk->phases[visited[k]].mean_stay * log(products[visited[k]]);
    return clock;
}
_Static_assert(PHC_MAX_ORDER % 4 == 0 && PHC_MAX_ORDER < UINT16_MAX, "count's arrays must fit");

double phc_walk_play(const void *walk, phc_source *source) {
    return play((const phc_walk *)walk, source);
}

static double draw_count(const void *walk, phc_source *source) {
    return count((const phc_walk *)walk, source);
}

phc_status phc_build_play(phc_plan *plan, phc_job *job) {
    phc_walk *walk;
    PHC_TRY(phc_check_steps(plan, job->error));
    PHC_TRY(phc_walk_new(plan, plan->model->alpha, plan->model->mass_at_zero, &walk, job->error));
    plan->data = walk;
    plan->release = phc_walk_free;
    plan->draw = phc_walk_play;
    /* A pool draws nothing for a phase's successor if no phase has a choice. */
    plan->cost = (walk->choices ? 2 : 1) * plan->means.steps + 1;
    plan->block_size = phc_pool_block_size(plan->cost);
    if (plan->block_size >= MIN_POOL) {
        plan->fill_start = phc_walk_fill;
        plan->kernel = plan->kernels->name;
    }
    return PHC_OK;
}

phc_status phc_build_count(phc_plan *plan, phc_job *job) {
    PHC_TRY(phc_build_play(plan, job));
    plan->draw = draw_count;
    return PHC_OK;
}
