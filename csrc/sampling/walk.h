/* The chain as a state machine, with an alias table for the choice in each phase. */
#ifndef PHC_WALK_H
#define PHC_WALK_H

#include "sampling/walkers.h"

typedef struct phc_walk {
    uint32_t order;
    uint32_t most_steps; /* ends a walk that a stuck source would keep in a cycle */
    bool returns;        /* moves lead both up and down, so a phase may be visited again */
    bool sparse;         /* a walk visits few of the phases */
    phc_entry entry;
    phc_phase *phases;
    phc_alias *choices; /* NULL if no phase has a choice, as in phc_machine */
} phc_walk;

/* A walk through the plan's model that starts from `alpha`. */
phc_status phc_walk_new(const phc_plan *plan, const double *alpha, double mass_at_zero,
                        phc_walk **walk, phc_error *error);
void phc_walk_free(void *walk);
double phc_walk_play(const void *walk, phc_source *source);

/* The `fill_start` of the methods `play` and `count`. */
void phc_walk_fill(const phc_plan *plan, const uint64_t key[2], uint64_t block, size_t count,
                   double *out);

/* For such a plan: writes, by Count, the time that each of `count` walks spends in each phase, as
 * `count` rows of `order`. `count` is from 1 to the plan's block size. */
void phc_walk_sojourns(const phc_plan *plan, const uint64_t key[2], uint64_t block, size_t count,
                       double *out);

#endif
