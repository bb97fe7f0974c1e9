#include "sampling/walkers.h"

#include <stdlib.h>

/* A third of a millisecond. */
#define MAX_UNIFORMS_PER_BLOCK 0x1p18

phc_status phc_entry_init(phc_entry *entry, const double *alpha, size_t order, double mass_at_zero,
                          phc_error *error) {
    entry->count = 0;
    entry->order = (uint32_t)order;
    entry->columns = malloc((order + 1) * sizeof *entry->columns);
    if (!entry->columns)
        return phc_out_of_memory(error);
    for (uint32_t i = 0; i <= order; i++) {
        double weight = i < order ? alpha[i] : mass_at_zero;
        if (weight > 0)
            entry->columns[entry->count++] = (phc_alias){weight, {i, i}};
    }
    return phc_alias_build(entry->columns, entry->count, error);
}

phc_status phc_check_steps(const phc_plan *plan, phc_error *error) {
    if (plan->means.worst_steps <= PHC_MOST_MEAN_STEPS)
        return PHC_OK;
    return phc_fail(error, PHC_TOO_LARGE,
                    "'%s' would take %.3g steps a variate from this model's worst phase, and the "
                    "limit is %.0e; use the method 'table', which takes constant time",
                    phc_method_name(plan->method), plan->means.worst_steps, PHC_MOST_MEAN_STEPS);
}

static void step_from(phc_pool *pool, size_t first, const phc_machine *machine, const double *stays,
                      double *out) {
    _Alignas(64) double uniforms[PHC_MAX_ITEMS + PHC_MAX_WIDTH];
    size_t count = pool->live - first;
    phc_step step = {pool->walkers + first, pool->clocks + first, count, stays, uniforms, out};
    if (machine->choices)
        pool->kernels->uniforms(&pool->lanes, count, uniforms);
    pool->live = first + pool->kernels->step(machine, &step);
}

void phc_pool_step(phc_pool *pool, const phc_machine *machine, const double *stays, double *out) {
    step_from(pool, 0, machine, stays, out);
}

/* The first choice is a step too, out of a phase that takes no time. */
static void start_walkers(phc_pool *pool, const phc_entry *entry, size_t count, double *out) {
    bool chooses = entry->count > 1;
    phc_phase start = {0, chooses ? 0 : entry->columns[0].outcome[0], entry->count};
    phc_machine machine = {&start, chooses ? entry->columns : NULL, entry->order};
    size_t first = pool->live;
    for (uint32_t j = 0, variate = (uint32_t)pool->started; j < count; j++) {
        phc_walker fresh = {0, variate + j};
        pool->walkers[first + j] = fresh;
    }
    memset(pool->clocks + first, 0, count * sizeof *pool->clocks);
    pool->live += count;
    pool->started += count;
    pool->unstarted -= count;
    step_from(pool, first, &machine, NULL, out);
}

bool phc_pool_refill(phc_pool *pool, const phc_entry *entry, double *out) {
    /* A few at a time would not repay the calls. */
    while (pool->unstarted && pool->live <= PHC_MAX_ITEMS * 3 / 4) {
        size_t room = PHC_MAX_ITEMS - pool->live;
        start_walkers(pool, entry, room < pool->unstarted ? room : pool->unstarted, out);
    }
    return pool->live > 0;
}

/* Walks that share a pool share their generators, so none can be had without the rest. A stream
 * may be asked for only a few variates, so its first block is made in growing spans. */
void phc_pool_fill(const phc_plan *plan, phc_pool_runner *run, const uint64_t key[2],
                   uint64_t block, size_t count, double *out) {
    phc_pool pool;
    pool.kernels = plan->kernels;
    pool.lanes = phc_lanes_for(key, block);
    for (size_t done = 0, end = block ? plan->block_size : 1; done < count; done = end, end *= 4) {
        end = end < plan->block_size ? end : plan->block_size;
        run(plan->data, &pool, end - done, out + done);
    }
}

size_t phc_pool_block_size(double cost) {
    size_t size = PHC_MAX_BLOCK;
    while (size > 1 && (double)size * cost > MAX_UNIFORMS_PER_BLOCK)
        size /= 2;
    return size;
}
