/* The event engine of one station.
 *
 * There are three kinds of event besides the arrivals: the end of a service, the end of a job's
 * patience, and the end of a shift. The first two are kept in timers.
 *
 * Under processor sharing all jobs advance at the same rate. So the engine integrates that rate
 * into a virtual time, in which a job's end is known when it arrives (Parekh and Gallager,
 * IEEE/ACM Transactions on Networking 1, 1993). An event then takes logarithmic time.
 */
#include "queues/run.h"

/* What a change of shift costs, in the units of phc_job_tick. */
#define WORK_A_SHIFT 50
/* Sizes that fill the buffer on paper fit, although their floating-point sum may be larger. */
#define BUFFER_TOLERANCE (1 + 1e-12)

/* A job at the station. Its times are on the clock, except for `service`. */
typedef struct entry {
    customer job;
    double size, service, patience;
    double remaining;   /* of its service, when it last started or stopped */
    double since;       /* when that was, or else its arrival */
    double waiting;     /* so far */
    double until_start; /* negative until it has started */
    uint32_t previous, next, rank;
    uint32_t timer; /* its leaf in `completions` or `deadlines`, or NONE */
} entry;

/* A doubly linked list of entries, in their order of arrival. */
typedef struct line {
    uint32_t first, last;
    size_t length;
} line;

struct events {
    entry *entries;
    size_t entry_count, entry_capacity;
    uint32_t unused; /* a list of entries, linked by `next` */

    line *waiting, *serving; /* by rank; the second is kept only under preemption */
    uint32_t best_waiting;   /* no higher rank has a waiting job */
    uint32_t worst_serving;  /* no lower rank has a job in service */
    timers completions, deadlines;

    size_t present, started; /* the jobs here, and those of them that are in service */
    double held;             /* their total size */
    double now;
    size_t part; /* that of the last arrival */

    double servers;     /* on the present shift */
    double *shift_ends; /* within a cycle */
    size_t shift;
    double cycle_start, shift_end;

    bool shares;
    double virtual_time;
    double slowed_until; /* the last time at which there were more jobs sharing than servers */
};

static inline void link_entry(entry *entries, line *l, uint32_t i, uint32_t before,
                              uint32_t after) {
    entries[i].previous = before;
    entries[i].next = after;
    *(before == NONE ? &l->first : &entries[before].next) = i;
    *(after == NONE ? &l->last : &entries[after].previous) = i;
    l->length++;
}

static inline void unlink_entry(entry *entries, line *l, uint32_t i) {
    uint32_t before = entries[i].previous, after = entries[i].next;
    *(before == NONE ? &l->first : &entries[before].next) = after;
    *(after == NONE ? &l->last : &entries[after].previous) = before;
    l->length--;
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

PHC_INLINE void depart(run *r, station *s, uint32_t i, int outcome) {
    events *e = s->events;
    entry *x = &e->entries[i];
    visit v = {outcome, x->waiting * r->unit, later(x->until_start, 0) * r->unit, x->service};
    end_visit(r, s, &x->job, v);
    if (outcome == PHC_SERVED && s->reorders) {
        x->job.time = e->now;
        phc_tandem_hold(s, &x->job);
    }
    e->held = --e->present ? e->held - x->size : 0;
    x->next = e->unused;
    e->unused = i;
}

static inline void join_line(events *e, uint32_t i, bool at_front) {
    uint32_t rank = e->entries[i].rank;
    line *l = &e->waiting[rank];
    link_entry(e->entries, l, i, at_front ? NONE : l->last, at_front ? l->first : NONE);
    e->best_waiting = rank < e->best_waiting ? rank : e->best_waiting;
}

/* Starts or resumes the service of a job that is in no line. */
PHC_INLINE bool start_service(events *e, const phc_station *given, uint32_t i) {
    entry *x = &e->entries[i];
    x->waiting += e->now - x->since;
    x->until_start = x->until_start < 0 ? x->waiting : x->until_start;
    x->since = e->now;
    e->started++;
    if (given->discipline == PHC_PREEMPTIVE) {
        link_entry(e->entries, &e->serving[x->rank], i, e->serving[x->rank].last, NONE);
        e->worst_serving = x->rank > e->worst_serving ? x->rank : e->worst_serving;
    }
    return timers_add(&e->completions, e->now + x->remaining, i, &x->timer);
}

PHC_INLINE void stop_service(events *e, const phc_station *given, uint32_t i) {
    entry *x = &e->entries[i];
    timers_remove(&e->completions, x->timer);
    x->timer = NONE;
    e->started--;
    if (given->discipline == PHC_PREEMPTIVE)
        unlink_entry(e->entries, &e->serving[x->rank], i);
}

/* Sends the youngest job of the lowest class back to its line, if that class is below `rank`. */
static bool preempt(events *e, const phc_station *given, uint32_t rank) {
    while (e->worst_serving > rank && !e->serving[e->worst_serving].length)
        e->worst_serving--;
    if (e->worst_serving <= rank)
        return false;
    uint32_t i = e->serving[e->worst_serving].last;
    entry *x = &e->entries[i];
    stop_service(e, given, i);
    x->remaining = later(x->remaining - (e->now - x->since), 0);
    x->since = e->now;
    join_line(e, i, true);
    return true;
}

/* Starts every waiting job that can start. Returns false if memory runs out. */
PHC_INLINE bool dispatch(events *e, const phc_station *given) {
    while (e->started < e->present) {
        bool is_full = (double)e->started >= e->servers;
        if (is_full && (given->discipline != PHC_PREEMPTIVE || e->servers == 0))
            break;
        while (!e->waiting[e->best_waiting].length)
            e->best_waiting++;
        line *best = &e->waiting[e->best_waiting];
        if (is_full && !preempt(e, given, e->best_waiting))
            break;
        uint32_t i = best->first;
        unlink_entry(e->entries, best, i);
        if (e->entries[i].timer != NONE)
            timers_remove(&e->deadlines, e->entries[i].timer);
        if (!start_service(e, given, i))
            return false;
    }
    return true;
}

static void next_shift(events *e, const phc_station *given) {
    if (++e->shift == given->shifts.count) {
        e->shift = 0;
        e->cycle_start = e->shift_end;
    }
    e->servers = given->shift_servers[e->shift];
    e->shift_end = e->cycle_start + e->shift_ends[e->shift];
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

PHC_INLINE void move_clock(run *r, station *s, bool sharing, double time) {
    events *e = s->events;
    double present = (double)e->present, busy = (double)e->started;
    if (sharing && present > e->servers) {
        busy = e->servers;
        e->virtual_time += (time - e->now) * (busy / present);
        e->slowed_until = time > e->now ? time : e->slowed_until;
    } else if (sharing) {
        e->virtual_time += time - e->now;
    }
    if (r->tandem.periods.count && e->present)
        phc_tandem_integrate(r, s, e->part, e->now, time, present - busy, busy);
    e->now = time;
}

PHC_INLINE double next_completion(const events *e, bool sharing) {
    double first = timers_first(&e->completions);
    if (!sharing)
        return first;
    double work = first - e->virtual_time;
    return work > 0 ? e->now + work * later((double)e->present / e->servers, 1) : e->now;
}

PHC_INLINE void complete(run *r, station *s, bool sharing) {
    events *e = s->events;
    uint32_t i = timers_first_item(&e->completions);
    entry *x = &e->entries[i];
    if (sharing) {
        e->virtual_time = timers_first(&e->completions);
        /* A job that always had a whole server has waited for exactly 0. */
        x->waiting = e->slowed_until > x->since ? later(e->now - x->since - x->remaining, 0) : 0;
    }
    stop_service(e, s->given, i);
    depart(r, s, i, PHC_SERVED);
}

static void abandon(run *r, station *s) {
    events *e = s->events;
    uint32_t i = timers_first_item(&e->deadlines);
    entry *x = &e->entries[i];
    timers_remove(&e->deadlines, x->timer);
    unlink_entry(e->entries, &e->waiting[x->rank], i);
    x->waiting = x->patience;
    depart(r, s, i, PHC_ABANDONED);
}

PHC_INLINE phc_status advance(run *r, station *s, bool sharing, double until, phc_job *job) {
    events *e = s->events;
    while (e->present) {
        double completion = next_completion(e, sharing);
        double time = earlier(earlier(completion, timers_first(&e->deadlines)), e->shift_end);
        if (time > until || time == INFINITY)
            break;
        move_clock(r, s, sharing, time);
        if (PHC_RARELY(time == e->shift_end)) {
            next_shift(e, s->given);
            PHC_TRY(phc_job_tick(job, WORK_A_SHIFT));
        } else if (time == completion) {
            complete(r, s, sharing);
        } else {
            abandon(r, s);
            continue;
        }
        /* All the services that end now do so before any job starts. */
        if (!sharing && timers_first(&e->completions) > time && !dispatch(e, s->given))
            return phc_out_of_memory(job->error);
    }
    if (until == INFINITY || until < e->now)
        return PHC_OK;
    if (PHC_RARELY(e->shift_end <= until))
        skip_shifts(e, s->given, until);
    move_clock(r, s, sharing, until);
    return PHC_OK;
}

/* Lets in an entry that has just arrived. Returns false if memory runs out. */
PHC_INLINE bool admit(events *e, const phc_station *given, bool sharing, uint32_t i) {
    entry *x = &e->entries[i];
    e->present++;
    e->held += x->size;
    if (sharing) {
        x->until_start = PHC_RARELY(e->servers == 0) ? time_until_open(e, given) : 0;
        e->started++;
        return timers_add(&e->completions, e->virtual_time + x->remaining, i, &x->timer);
    }
    if ((double)e->started < e->servers)
        return start_service(e, given, i);
    join_line(e, i, false);
    if (given->discipline == PHC_PREEMPTIVE && !dispatch(e, given))
        return false;
    if (x->until_start >= 0 || x->patience == INFINITY)
        return true;
    return timers_add(&e->deadlines, e->now + x->patience, i, &x->timer);
}

PHC_INLINE phc_status arrive(run *r, station *s, bool sharing, size_t count, size_t *admitted,
                             phc_job *job) {
    events *e = s->events;
    const phc_station *given = s->given;
    for (size_t k = 0; k < count; k++) {
        customer *arrival = &r->jobs[k];
        PHC_TRY(advance(r, s, sharing, arrival->time, job));
        e->part = arrival->part;
        size_t own = given->service.process ? *admitted : k;
        uint32_t rank = given->ranks[arrival->label];
        bool is_blocked = (double)e->present >= given->capacity ||
                          e->held + r->sizes[own] > given->buffer * BUFFER_TOLERANCE;
        if (is_blocked || (rank >= given->overloaded_rank &&
                           (double)e->waiting[rank].length >= given->max_backlog)) {
            visit lost = {is_blocked ? PHC_BLOCKED : PHC_DROPPED, 0, 0, r->service[own]};
            end_visit(r, s, arrival, lost);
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
        x->until_start = -1;
        x->rank = rank;
        x->timer = NONE;
        if (!admit(e, given, sharing, i))
            return phc_out_of_memory(job->error);
        ++*admitted;
    }
    return PHC_OK;
}

phc_status phc_events_arrive(run *r, station *s, size_t count, size_t *admitted, phc_job *job) {
    *admitted = 0;
    if (s->given->discipline == PHC_SHARING)
        return arrive(r, s, true, count, admitted, job);
    return arrive(r, s, false, count, admitted, job);
}

phc_status phc_events_advance(run *r, station *s, double until, phc_job *job) {
    return advance(r, s, s->given->discipline == PHC_SHARING, until, job);
}

double phc_events_now(const events *e) { return e->now; }

size_t phc_events_present(const events *e) { return e->present; }

size_t phc_events_remembered(const events *e) { return e->entry_count; }

void phc_events_rewind(events *e, double by) {
    for (size_t i = 0; i < e->entry_count; i++)
        e->entries[i].since -= by;
    timers_rewind(&e->completions, e->shares ? e->virtual_time : by);
    timers_rewind(&e->deadlines, by);
    e->virtual_time = 0;
    e->now -= by;
    e->slowed_until -= by;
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
    size_t ranks = r->tandem.class_count;
    e->waiting = calloc(2 * ranks, sizeof *e->waiting);
    e->shift_ends = calloc(given->shifts.count + 1, sizeof *e->shift_ends);
    if (!e->waiting || !e->shift_ends || !timers_grow(&e->completions) ||
        !timers_grow(&e->deadlines)) {
        phc_events_free(e);
        return NULL;
    }
    for (size_t k = 0; k < 2 * ranks; k++)
        e->waiting[k] = (line){NONE, NONE, 0};
    e->serving = e->waiting + ranks;
    e->unused = NONE;
    e->shares = given->discipline == PHC_SHARING;
    e->servers = given->servers;
    e->shift_end = INFINITY;
    if (given->shifts.count)
        start_shifts(e, r, given);
    return e;
}

void phc_events_free(events *e) {
    if (!e)
        return;
    free(e->entries);
    free(e->waiting);
    free(e->shift_ends);
    free(e->completions.nodes);
    free(e->deadlines.nodes);
    free(e);
}
