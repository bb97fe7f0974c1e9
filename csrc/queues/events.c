/* The event engine of one station.
 *
 * There are three kinds of event besides the arrivals: the end of a service, the end of a job's
 * patience, and the end of a shift. The first two are kept in timers.
 *
 * Without preemption, a job's fate is known once its service starts. If nothing else asks how many
 * jobs are present, the engine therefore settles a job at its start. The timers then hold the times
 * at which the servers come free, and the end of a service is an event only while some job waits.
 *
 * Under processor sharing all jobs advance at the same rate. So the engine integrates that rate
 * into a virtual time, in which a job's end is known when it arrives (Parekh and Gallager,
 * IEEE/ACM Transactions on Networking 1, 1993). An event then takes logarithmic time.
 */
#include "queues/run.h"

#include <float.h>

/* What a change of shift costs, in the units of phc_job_tick. */
#define WORK_A_SHIFT 50
/* Sizes that fill the buffer on paper fit, although their floating-point sum may be larger. */
#define BUFFER_TOLERANCE (1 + 1e-12)

/* A job at the station. Its times are on the clock, except for `service`. */
typedef struct entry {
    customer job;
    double size, service, patience;
    double remaining;   /* of its service, when it last started or stopped */
    double since;       /* when that was, or else its arrival; under sharing, the lag then */
    double waiting;     /* so far */
    double until_start; /* infinite until it has started */
    uint32_t previous, next, rank;
    uint32_t timer; /* its leaf in `completions` or `deadlines`, or NONE */
} entry;

struct events {
    entry *entries;
    size_t entry_count, entry_capacity;
    uint32_t unused; /* a list of entries, linked by `next` */

    /* The jobs of each rank are in circular lists, in their order of arrival. Entry k heads the
     * waiting jobs of rank k. Under preemption, entry `ranks` + k heads those in service. */
    uint32_t ranks;
    size_t *line_lengths;   /* of the waiting jobs */
    uint32_t best_waiting;  /* no higher rank has a waiting job */
    uint32_t worst_serving; /* no lower rank has a job in service */
    timers completions, deadlines;

    double present, started; /* the jobs here, and those of them that are in service */
    double held;             /* their total size */
    double now;
    size_t part; /* that of the last arrival */

    double servers;     /* on the present shift */
    double *shift_ends; /* within a cycle */
    size_t shift;
    double cycle_start, shift_end;

    bool settles_at_start; /* `present` then counts only the waiting jobs */
    double last_end;       /* of the services that were settled */

    bool shares;
    double virtual_time;
    double rate, stretch; /* the speed of the virtual time, and its inverse */
    /* How far the virtual time has fallen behind, which is the wait of a job that has always been
     * here. It stands still while each job has a server, so their waits are exactly 0. */
    double lag;
};

static inline void link_after(entry *entries, uint32_t before, uint32_t i) {
    uint32_t after = entries[before].next;
    entries[i].previous = before;
    entries[i].next = after;
    entries[before].next = entries[after].previous = i;
}

static inline void unlink_entry(entry *entries, uint32_t i) {
    entries[entries[i].previous].next = entries[i].next;
    entries[entries[i].next].previous = entries[i].previous;
}

/* Returns NONE if memory runs out. */
static inline uint32_t new_entry(events *e) {
    uint32_t i = e->unused;
    if (i != NONE) {
        e->unused = e->entries[i].next;
        return i;
    }
    entry *moved = e->entry_count < NONE ? phc_reserve(e->entries, &e->entry_capacity,
                                                       e->entry_count + 1, sizeof *moved)
                                         : NULL;
    if (!moved)
        return NONE;
    e->entries = moved;
    return (uint32_t)e->entry_count++;
}

PHC_INLINE void leave_station(run *r, station *s, customer *job, visit v, double time) {
    end_visit(r, s, job, v);
    if (v.outcome == PHC_SERVED && s->reorders) {
        job->time = time;
        phc_tandem_hold(s, job);
    }
}

PHC_INLINE void depart(run *r, station *s, uint32_t i, int outcome, double time) {
    events *e = s->events;
    entry *x = &e->entries[i];
    visit v = {outcome, x->waiting * r->unit, x->until_start * r->unit, x->service};
    leave_station(r, s, &x->job, v, time);
    e->present--;
    e->held = (e->held - x->size) * earlier(e->present, 1); /* An empty station has no residue. */
    x->next = e->unused;
    e->unused = i;
}

static inline void join_line(events *e, uint32_t i, bool at_front) {
    uint32_t rank = e->entries[i].rank;
    link_after(e->entries, at_front ? rank : e->entries[rank].previous, i);
    e->line_lengths[rank]++;
    e->best_waiting = rank < e->best_waiting ? rank : e->best_waiting;
}

static inline void leave_line(events *e, uint32_t i) {
    entry *x = &e->entries[i];
    unlink_entry(e->entries, i);
    e->line_lengths[x->rank]--;
    if (x->timer != NONE)
        timers_remove(&e->deadlines, x->timer);
}

/* The job that starts next. Some job must be waiting. */
static inline uint32_t first_waiting(events *e) {
    uint32_t rank = e->best_waiting;
    rank += !e->line_lengths[rank]; /* With two ranks, this spares an unpredictable branch. */
    while (!e->line_lengths[rank])
        rank++;
    e->best_waiting = rank;
    return e->entries[rank].next;
}

/* Starts or resumes the service of a job that is in no line, and returns the time of its end. */
PHC_INLINE double begin_service(events *e, phc_discipline discipline, uint32_t i) {
    entry *x = &e->entries[i];
    x->waiting += e->now - x->since;
    x->until_start = earlier(x->until_start, x->waiting);
    x->since = e->now;
    if (discipline == PHC_PREEMPTIVE) {
        link_after(e->entries, e->entries[e->ranks + x->rank].previous, i);
        e->worst_serving = x->rank > e->worst_serving ? x->rank : e->worst_serving;
    }
    return e->now + x->remaining;
}

/* Gives a job a free server. Returns false if memory runs out. */
PHC_INLINE bool start_service(events *e, phc_discipline discipline, uint32_t i) {
    e->started++;
    return timers_add(&e->completions, begin_service(e, discipline, i), i, &e->entries[i].timer);
}

/* Gives a job the server whose timer this is. */
PHC_INLINE void take_over(events *e, phc_discipline discipline, uint32_t i, uint32_t timer) {
    e->entries[i].timer = timer;
    timers_replace(&e->completions, timer, begin_service(e, discipline, i), i);
}

/* Sends the youngest job of the lowest class back to its line, if that class is below `rank`.
 * Returns the timer of its server, or NONE. */
static inline uint32_t preempt(events *e, uint32_t rank) {
    const entry *serving = e->entries + e->ranks;
    while (e->worst_serving > rank && serving[e->worst_serving].next == e->ranks + e->worst_serving)
        e->worst_serving--;
    /* A service that ends at this instant does so first. */
    if (e->worst_serving <= rank || e->servers == 0 || timers_first(&e->completions) <= e->now)
        return NONE;
    uint32_t i = serving[e->worst_serving].previous;
    entry *x = &e->entries[i];
    uint32_t timer = x->timer;
    unlink_entry(e->entries, i);
    x->timer = NONE;
    x->remaining = later(x->remaining - (e->now - x->since), 0);
    x->since = e->now;
    join_line(e, i, true);
    return timer;
}

/* Starts every waiting job that can start. Returns false if memory runs out. */
static bool dispatch(events *e, phc_discipline discipline) {
    while (e->started < e->present) {
        uint32_t i = first_waiting(e), timer = NONE;
        bool is_full = e->started >= e->servers;
        if (is_full && discipline == PHC_PREEMPTIVE)
            timer = preempt(e, e->entries[i].rank);
        if (is_full && timer == NONE)
            break;
        leave_line(e, i);
        if (is_full)
            take_over(e, discipline, i, timer);
        else if (!start_service(e, discipline, i))
            return false;
    }
    return true;
}

/* Under sharing, this follows every change in the jobs or the servers. */
static inline void share_servers(events *e) {
    e->rate = earlier(e->servers / later(e->present, 1), 1);
    e->stretch = later(e->present / e->servers, 1);
}

static void next_shift(events *e, const phc_station *given) {
    if (++e->shift == given->shifts.count) {
        e->shift = 0;
        e->cycle_start = e->shift_end;
    }
    e->servers = given->shift_servers[e->shift];
    e->shift_end = e->cycle_start + e->shift_ends[e->shift];
    share_servers(e);
}

/* Goes to the shift that holds this time, past any number of cycles. */
static void skip_shifts(events *e, const phc_station *given, double time) {
    double period = e->shift_ends[given->shifts.count - 1];
    if (time - e->shift_end >= period) {
        e->shift = given->shifts.count - 1;
        e->shift_end = time - fmod(time - e->cycle_start, period);
    }
    for (size_t k = 0; k <= given->shifts.count && e->shift_end <= time; k++)
        next_shift(e, given);
}

static double time_until_open(const events *e, const phc_station *given) {
    events ahead = *e;
    double opening = e->now;
    for (; ahead.servers == 0; next_shift(&ahead, given))
        opening = ahead.shift_end;
    return opening - e->now;
}

PHC_INLINE void move_clock(run *r, station *s, phc_discipline discipline, double time) {
    events *e = s->events;
    if (discipline == PHC_SHARING) {
        e->virtual_time += (time - e->now) * e->rate;
        e->lag += (time - e->now) * (1 - e->rate);
    }
    if (r->tandem.periods.count && e->present) {
        double busy = discipline == PHC_SHARING ? earlier(e->present, e->servers) : e->started;
        phc_tandem_integrate(r, s, e->part, e->now, time, e->present - busy, busy);
    }
    e->now = time;
}

PHC_INLINE double next_completion(const events *e, phc_discipline discipline) {
    double first = timers_first(&e->completions);
    if (discipline != PHC_SHARING)
        return first;
    /* With no work left and no server the product is NaN, for which `later` gives 0. */
    return e->now + later((first - e->virtual_time) * e->stretch, 0);
}

PHC_INLINE void complete(run *r, station *s, phc_discipline discipline) {
    events *e = s->events;
    uint32_t i = timers_first_item(&e->completions), timer = e->completions.nodes[1].leaf;
    entry *x = &e->entries[i];
    if (discipline == PHC_SHARING) {
        e->virtual_time = timers_first(&e->completions);
        x->waiting = e->lag - x->since;
    } else if (discipline == PHC_PREEMPTIVE) {
        unlink_entry(e->entries, i);
    }
    if (discipline != PHC_SHARING && e->started < e->present && e->started <= e->servers) {
        uint32_t next = first_waiting(e);
        leave_line(e, next);
        take_over(e, discipline, next, timer);
    } else {
        timers_remove(&e->completions, timer);
        e->started--;
    }
    depart(r, s, i, PHC_SERVED, e->now);
    if (discipline == PHC_SHARING)
        share_servers(e);
}

static void abandon(run *r, station *s) {
    events *e = s->events;
    uint32_t i = timers_first_item(&e->deadlines);
    leave_line(e, i);
    e->entries[i].waiting = e->entries[i].until_start = e->entries[i].patience;
    depart(r, s, i, PHC_ABANDONED, e->now);
}

PHC_INLINE phc_status advance(run *r, station *s, phc_discipline discipline, double until,
                              phc_job *job) {
    events *e = s->events;
    const double last = earlier(until, DBL_MAX);
    for (;;) {
        double completion = next_completion(e, discipline);
        double other = earlier(timers_first(&e->deadlines), e->shift_end);
        double time = earlier(completion, other);
        if (time > last)
            break;
        if (PHC_RARELY(!e->present)) {
            if (until < INFINITY)
                skip_shifts(e, s->given, until);
            break;
        }
        move_clock(r, s, discipline, time);
        if (PHC_RARELY(time >= e->shift_end)) {
            next_shift(e, s->given);
            PHC_TRY(phc_job_tick(job, WORK_A_SHIFT));
        } else if (time >= completion) {
            complete(r, s, discipline);
        } else {
            abandon(r, s);
        }
        if (s->given->shifts.count && !dispatch(e, discipline))
            return phc_out_of_memory(job->error);
    }
    if (until < INFINITY)
        move_clock(r, s, discipline, later(until, e->now));
    return PHC_OK;
}

/* Takes the place of `advance` where jobs are settled at their start. */
PHC_INLINE void settle_waiting(run *r, station *s, double until) {
    events *e = s->events;
    while (e->present) {
        double free_at = timers_first(&e->completions), deadline = timers_first(&e->deadlines);
        if (earlier(free_at, deadline) > until)
            break;
        e->now = earlier(free_at, deadline);
        if (deadline < free_at) {
            abandon(r, s);
            continue;
        }
        uint32_t i = first_waiting(e);
        leave_line(e, i);
        double end = begin_service(e, PHC_PRIORITY, i);
        timers_set(&e->completions, e->completions.nodes[1].leaf, end);
        e->last_end = later(e->last_end, end);
        depart(r, s, i, PHC_SERVED, end);
    }
    e->now = later(e->now, until < INFINITY ? until : e->last_end);
}

/* Settles an arrival that finds a free server. Returns false if memory runs out. */
PHC_INLINE bool settle_arrival(run *r, station *s, customer *job, size_t own) {
    events *e = s->events;
    double end = e->now + r->service_ticks[own];
    uint32_t timer = e->completions.nodes[1].leaf;
    e->last_end = later(e->last_end, end);
    leave_station(r, s, job, (visit){PHC_SERVED, 0, 0, r->service[own]}, end);
    if (e->started < e->servers && timers_first(&e->completions) > e->now) {
        e->started++;
        return timers_add(&e->completions, end, 0, &timer);
    }
    timers_set(&e->completions, timer, end);
    return true;
}

/* Lets in an entry that has just arrived. Returns false if memory runs out. */
PHC_INLINE bool admit(events *e, const phc_station *given, phc_discipline discipline, uint32_t i) {
    entry *x = &e->entries[i];
    e->present++;
    e->held += x->size;
    if (discipline == PHC_SHARING) {
        x->until_start = PHC_RARELY(e->servers == 0) ? time_until_open(e, given) : 0;
        x->since = e->lag;
        e->started++;
        share_servers(e);
        return timers_add(&e->completions, e->virtual_time + x->remaining, i, &x->timer);
    }
    if (e->started < e->servers)
        return start_service(e, discipline, i);
    uint32_t timer = discipline == PHC_PREEMPTIVE ? preempt(e, x->rank) : NONE;
    if (timer != NONE) {
        take_over(e, discipline, i, timer);
        return true;
    }
    join_line(e, i, false);
    return x->patience == INFINITY || timers_add(&e->deadlines, e->now + x->patience, i, &x->timer);
}

PHC_INLINE phc_status arrive(run *r, station *s, phc_discipline discipline, bool settles,
                             size_t count, size_t *admitted, phc_job *job) {
    events *e = s->events;
    const phc_station *given = s->given;
    size_t blocked = 0;
    for (size_t k = 0; k < count; k++) {
        customer *arrival = &r->jobs[k];
        size_t own = given->service.process ? k - blocked : k;
        if (settles) {
            settle_waiting(r, s, arrival->time);
            if (e->started < e->servers || timers_first(&e->completions) <= e->now) {
                if (!settle_arrival(r, s, arrival, own))
                    return phc_out_of_memory(job->error);
                continue;
            }
        } else {
            PHC_TRY(advance(r, s, discipline, arrival->time, job));
        }
        e->part = arrival->part;
        uint32_t rank = given->ranks[arrival->label];
        bool is_blocked = e->present >= given->capacity ||
                          e->held + r->sizes[own] > given->buffer * BUFFER_TOLERANCE;
        if (is_blocked || (rank >= given->overloaded_rank &&
                           (double)e->line_lengths[rank] >= given->max_backlog)) {
            visit lost = {is_blocked ? PHC_BLOCKED : PHC_DROPPED, 0, 0, r->service[own]};
            end_visit(r, s, arrival, lost);
            blocked++;
            continue;
        }
        uint32_t i = new_entry(e);
        if (i == NONE)
            return phc_out_of_memory(job->error);
        entry *x = &e->entries[i];
        x->job = *arrival;
        x->size = r->sizes[own];
        x->service = r->service[own];
        x->patience = s->patience ? r->patience_ticks[k] : INFINITY;
        x->remaining = r->service_ticks[own];
        x->since = e->now;
        x->waiting = 0;
        x->until_start = INFINITY;
        x->rank = rank;
        x->timer = NONE;
        if (!admit(e, given, discipline, i))
            return phc_out_of_memory(job->error);
    }
    *admitted = count - blocked;
    return PHC_OK;
}

/* A constant discipline lets the compiler make a loop for each. FIFO is priority with one rank. */
phc_status phc_events_arrive(run *r, station *s, size_t count, size_t *admitted, phc_job *job) {
    if (s->events->settles_at_start)
        return arrive(r, s, PHC_PRIORITY, true, count, admitted, job);
    switch (s->given->discipline) {
    case PHC_SHARING: return arrive(r, s, PHC_SHARING, false, count, admitted, job);
    case PHC_PREEMPTIVE: return arrive(r, s, PHC_PREEMPTIVE, false, count, admitted, job);
    default: return arrive(r, s, PHC_PRIORITY, false, count, admitted, job);
    }
}

phc_status phc_events_advance(run *r, station *s, double until, phc_job *job) {
    if (!s->events->settles_at_start)
        return advance(r, s, s->given->discipline, until, job);
    settle_waiting(r, s, until);
    return PHC_OK;
}

double phc_events_now(const events *e) { return e->now; }

size_t phc_events_present(const events *e) { return (size_t)e->present; }

size_t phc_events_remembered(const events *e) { return e->entry_count; }

void phc_events_rewind(events *e, double by) {
    for (size_t i = 0; i < e->entry_count; i++)
        e->entries[i].since -= e->shares ? e->lag : by;
    timers_rewind(&e->completions, e->shares ? e->virtual_time : by);
    timers_rewind(&e->deadlines, by);
    e->virtual_time = e->lag = 0;
    e->now -= by;
    e->last_end -= by;
    e->cycle_start -= by;
    e->shift_end -= by;
}

static void start_shifts(events *e, const run *r, const phc_station *given) {
    size_t count = given->shifts.count;
    for (size_t k = 0; k < count; k++)
        e->shift_ends[k] = on_clock(r, given->shifts.ends[k]);
    e->shift = count - 1;
    e->shift_end = -start_in_cycle(r, &given->shifts);
    next_shift(e, given);
    skip_shifts(e, given, 0);
}

events *phc_events_new(const run *r, const phc_station *given) {
    events *e = calloc(1, sizeof *e);
    if (!e)
        return NULL;
    e->ranks = (uint32_t)r->tandem.class_count;
    e->entry_count = e->entry_capacity = 2 * (size_t)e->ranks;
    e->entries = calloc(e->entry_count, sizeof *e->entries);
    e->line_lengths = calloc(e->ranks, sizeof *e->line_lengths);
    e->shift_ends = calloc(given->shifts.count + 1, sizeof *e->shift_ends);
    if (!e->entries || !e->line_lengths || !e->shift_ends || !timers_grow(&e->completions) ||
        !timers_grow(&e->deadlines)) {
        phc_events_free(e);
        return NULL;
    }
    for (uint32_t k = 0; k < e->entry_count; k++)
        e->entries[k].previous = e->entries[k].next = k;
    e->unused = NONE;
    e->settles_at_start = given->discipline <= PHC_PRIORITY && !given->shifts.count &&
                          !r->tandem.periods.count &&
                          earlier(given->capacity, given->buffer) == INFINITY;
    e->shares = given->discipline == PHC_SHARING;
    e->servers = given->servers;
    e->shift_end = INFINITY;
    share_servers(e);
    if (given->shifts.count)
        start_shifts(e, r, given);
    return e;
}

void phc_events_free(events *e) {
    if (!e)
        return;
    free(e->entries);
    free(e->line_lengths);
    free(e->shift_ends);
    free(e->completions.nodes);
    free(e->deadlines.nodes);
    free(e);
}
