/* The chain as a state machine, with an alias table for the choice in each phase. */
#ifndef PHC_WALK_H
#define PHC_WALK_H

#include "random/alias.h"
#include "sampling/plan.h"

/* The choice of the first phase. The outcome `order` is absorption at once. */
typedef struct phc_entry {
    phc_alias *columns;
    uint32_t count;
} phc_entry;

phc_status phc_entry_init(phc_entry *entry, const double *alpha, size_t order, double mass_at_zero,
                          phc_error *error);

PHC_INLINE uint32_t phc_entry_pick(const phc_entry *entry, phc_source *source) {
    return phc_alias_pick(entry->columns, entry->count, phc_uniform(source));
}

/* Refuses a model on which one variate by walking could outlast the user's patience. */
phc_status phc_check_steps(const phc_plan *plan, phc_error *error);

typedef struct phc_walk phc_walk;

/* A walk through the plan's model that starts from `alpha`. */
phc_status phc_walk_new(const phc_plan *plan, const double *alpha, double mass_at_zero,
                        phc_walk **walk, phc_error *error);
void phc_walk_free(void *walk);
double phc_walk_play(const void *walk, phc_source *source);

#endif
