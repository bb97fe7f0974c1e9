/* Coupling from the past (Propp and Wilson 1996).
 *
 * coupling.c draws the events and doubles the horizon. A `phc_coupling` says how a set of
 * trajectories is held, and tells when they have met:
 *     trajectories.c  a few given states: the least and the greatest, or the extremal ones
 *     bounding.c      for each automaton, a set that holds the local state of every trajectory
 *     listed.c        all the states of a closed class
 */
#ifndef PHC_SAN_COUPLING_H
#define PHC_SAN_COUPLING_H

#include "random/alias.h"
#include "random/source.h"
#include "san/net.h"

/* The reachable states, by their places in a sorted list. */
typedef struct phc_listed {
    size_t count, class_count;
    int32_t initial;
    const int32_t *class_of;              /* the closed class of a state; -1 if it is transient */
    const int32_t *members, *class_start; /* the states of each class */
    /* Either all states follow the same rule, to next[rule * count + state], ... */
    const int32_t *next;
    /* ... or each draws a uniform of its own, and takes the first entry of its row whose
     * `cumulative` exceeds it. A sample is then kept with the probability `keep` of its state. */
    const int32_t *row_start, *targets;
    const double *cumulative, *keep;
} phc_listed;

/* It holds the trajectories, so it serves one thread at a time. The arrays that it was made from
 * must outlive it. */
typedef struct phc_coupling phc_coupling;
struct phc_coupling {
    /* Both return their work, in operations, and set `met`. */
    size_t (*start)(phc_coupling *self);
    size_t (*step)(phc_coupling *self, const uint32_t *event);
    /* Moves `state` alone. */
    size_t (*follow)(phc_coupling *self, const uint32_t *event);
    /* How far the trajectories are from meeting: the states held beyond one. May be NULL. */
    size_t (*spread)(const phc_coupling *self);
    void (*release)(phc_coupling *self); /* may be NULL */

    const phc_net *net;
    const phc_listed *listed; /* may be NULL */
    phc_alias *alias;         /* draws a rule; if NULL, an event is two random words */
    int32_t chosen_class;
    bool met;
    size_t width;
    int32_t *state; /* once met, the common state: `width` numbers, and room for one more */
};

/* Each returns NULL if memory runs out. */
phc_coupling *phc_couple_trajectories(const phc_net *net, const int32_t *starts, size_t count);
phc_coupling *phc_couple_bounds(const phc_net *net);
phc_coupling *phc_couple_listed(const phc_net *net, const phc_listed *listed);
void phc_coupling_free(phc_coupling *coupling);

/* What phc_couple_bounds returns for a network that is small enough. */
bool phc_net_is_small(const phc_net *net);
phc_coupling *phc_couple_small_bounds(const phc_net *net);

/* For those: `bytes` of zeros that begin with a coupling, whose `follow` fires rules. */
void *phc_coupling_new(size_t bytes, const phc_net *net, size_t width, bool by_rules);

typedef struct phc_run {
    phc_source source;
    uint64_t key[2], position; /* without a host, each position has a generator of its own */
    uint64_t horizon;          /* how far back the first attempt starts; at least 1 */
    uint64_t most_events;      /* for one sample */
    double most_work;          /* likewise */
    double work;               /* grows by the work done */
    bool out_of_events;        /* which of the two limits gave PHC_TOO_LARGE */
    /* Of the last run of phc_coupling_times: its events, and the least spread that it saw. */
    uint64_t events;
    size_t least_spread;
    phc_job *job;
} phc_run;

/* Both return PHC_TOO_LARGE beyond a limit of the run, and PHC_BAD_ARGUMENT if the host's source
 * breaks. They advance `position`. */
phc_status phc_coupling_sample(phc_coupling *coupling, phc_run *run, int32_t *states, size_t count);

/* The events until the trajectories meet, going forwards. Events are independent and alike, so
 * this has the law of the backward coupling time. */
phc_status phc_coupling_times(phc_coupling *coupling, phc_run *run, int64_t *times, size_t count);

/* For the methods that need no coupling: `width` uniforms for each of `count` samples. */
phc_status phc_run_uniforms(phc_run *run, double *uniforms, size_t width, size_t count);

static inline size_t phc_bits_in(uint64_t word) {
    size_t bits = 0;
    for (; word; word &= word - 1)
        bits++;
    return bits;
}

#endif
