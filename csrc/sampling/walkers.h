/* Many walks at once, for the walking methods on the built-in generator.
 *
 * One walk is a chain of operations that each wait for the last, and it ends in a branch that
 * cannot be foreseen. So a pool of walkers moves in rounds. In a round each takes one step, with
 * random numbers and logarithms that are made as vectors; those that are absorbed drop out, and
 * new ones take their places. A walker is given its variate's number when it starts: numbering
 * them as they end would put the short walks first.
 */
#ifndef PHC_WALKERS_H
#define PHC_WALKERS_H

#include "sampling/lanes.h"

/* The choice of the first phase. The outcome `order` is absorption at once. */
typedef struct phc_entry {
    phc_alias *columns;
    uint32_t count, order;
} phc_entry;

phc_status phc_entry_init(phc_entry *entry, const double *alpha, size_t order, double mass_at_zero,
                          phc_error *error);

PHC_INLINE uint32_t phc_entry_pick(const phc_entry *entry, phc_source *source) {
    return phc_alias_pick(entry->columns, entry->count, phc_uniform(source));
}

/* Refuses a model on which one variate by walking could outlast the user's patience. */
phc_status phc_check_steps(const phc_plan *plan, phc_error *error);

typedef struct phc_pool {
    const phc_kernels *kernels;
    phc_lanes lanes;
    size_t unstarted, started, live;
    _Alignas(64) phc_walker walkers[PHC_MAX_ITEMS + PHC_MAX_WIDTH];
    double clocks[PHC_MAX_ITEMS + PHC_MAX_WIDTH];
} phc_pool;

/* Writes `count` variates: it calls phc_pool_expect, and makes rounds for as
 * long as phc_pool_refill says. */
typedef void phc_pool_runner(const void *data, phc_pool *pool, size_t count, double *out);

static inline void phc_pool_expect(phc_pool *pool, size_t count) {
    pool->unstarted = count;
    pool->started = pool->live = 0;
}

/* Starts walkers in the free places. False once all have ended. */
bool phc_pool_refill(phc_pool *pool, const phc_entry *entry, double *out);

/* Moves every walker on. `stays` and `out` are as in phc_step. */
void phc_pool_step(phc_pool *pool, const phc_machine *machine, const double *stays, double *out);

/* A plan's `fill_start`. */
void phc_pool_fill(const phc_plan *plan, phc_pool_runner *run, const uint64_t key[2],
                   uint64_t block, size_t count, double *out);

/* A block long enough to keep the pool full, unless that would delay a single variate. */
size_t phc_pool_block_size(double cost);

#endif
