/* The state of a run of tandem.h, and the bookkeeping that its two engines share. */
#ifndef PHC_QUEUES_RUN_H
#define PHC_QUEUES_RUN_H

#include "base/bits.h"
#include "queues/tandem.h"
#include "queues/timers.h"
#include "sampling/plan.h"

/* The number of jobs that pass a station together. They fit in the first-level cache. */
enum { BLOCK = 256 };

#define NONE UINT32_MAX

typedef struct customer {
    double time; /* of the arrival at its next station, on the clock */
    double size;
    /* The sums over the stations so far, which are not in ticks. They are summed separately,
     * because differences of large clock times lose precision. */
    double waiting, until_start, service;
    uint64_t number;
    uint32_t part, label, period;
    uint32_t row; /* in the record, or NONE */
} customer;

typedef struct feed {
    phc_durations source;
    phc_process_stream of_process;
    size_t first, end; /* of the entries of `drawn` that are not used yet */
    double drawn[PHC_MAX_BLOCK + BLOCK];
} feed;

typedef struct events events;

typedef struct station {
    const phc_station *given;
    size_t view;
    feed *service, *patience;
    events *events; /* NULL if the FIFO kernel serves this station */

    double free_at;    /* of the single server of the FIFO kernel */
    timers free_times; /* of several; a leaf is added only when all others are busy */
    double *starts;    /* a ring: when each of the last `room` jobs starts its service */
    size_t room, oldest;

    /* Where jobs can overtake each other, they wait in this heap until the next station may have
     * them. That is when no job can leave before them any more. */
    bool reorders;
    customer *departures;
    size_t departure_count, departure_capacity;
} station;

typedef struct phc_tandem_run {
    phc_tandem tandem;
    station *stations;
    feed *gaps;
    size_t views, groups;
    size_t bare_count; /* how many of the first stations are bare, as fifo.c defines it */
    double unit;       /* the time that 1 on the clock stands for */
    double clock;      /* the time of the last arrival */
    double cost;       /* of one job, for phc_job_tick */
    uint64_t fed, rewound;

    double *period_ends;  /* on the clock */
    double period_offset; /* the place in the cycle of the periods when the clock shows 0 */
    uint32_t last_period; /* the last one that was looked up */

    bool has_details; /* whether there are periods, a record or histograms */
    uint64_t measured, next_recorded;
    size_t recorded;

    /* The block, and what its jobs need at the current station. */
    customer jobs[BLOCK];
    const double *sizes, *service, *service_ticks;
    double patience_ticks[BLOCK], scratch[3][BLOCK];
} run;

/* What happened to a job at one station, or from end to end. The times are not in ticks. */
typedef struct visit {
    int outcome; /* PHC_SERVED, PHC_BLOCKED, PHC_ABANDONED or PHC_DROPPED */
    double waiting, until_start, service;
} visit;

static inline double later(double a, double b) { return a > b ? a : b; }

static inline double earlier(double a, double b) { return a < b ? a : b; }

static inline double on_clock(const run *r, double duration) {
    return r->tandem.tick == 0 ? duration : rint(duration / r->tandem.tick);
}

/* How far a cycle has come when the run starts, on the clock. */
static inline double start_in_cycle(const run *r, const phc_cycle *cycle) {
    double period = cycle->ends[cycle->count - 1], place = fmod(r->tandem.start, period);
    return on_clock(r, place < 0 ? place + period : place);
}

static inline double *tally_of(const run *r, size_t part, size_t group, size_t view) {
    return r->tandem.tallies + ((part * r->groups + group) * r->views + view) * PHC_TALLIES;
}

PHC_INLINE void add_visit(double *tally, visit v) {
    tally[v.outcome] += 1;
    tally[PHC_DELAYED] += v.waiting > 0;
    tally[v.outcome == PHC_SERVED ? PHC_WAITING : PHC_ABANDONED_WAITING] += v.waiting;
    tally[v.outcome == PHC_SERVED ? PHC_SERVICE : PHC_UNDONE_SERVICE] += v.service;
}

PHC_INLINE void add_to_histogram(const run *r, size_t histogram, double time) {
    double first = r->tandem.first_bin;
    uint64_t bin = (phc_bits_of(later(time, first)) - phc_bits_of(first)) >> (52 - PHC_BIN_BITS);
    r->tandem.histograms[histogram * PHC_BINS + (bin < PHC_BINS ? bin : PHC_BINS - 1)] += 1;
}

/* Adds a visit to its period, the histograms and the record. */
PHC_INLINE void add_details(run *r, const customer *job, size_t view, visit v) {
    const phc_tandem *t = &r->tandem;
    if (job->part == 0)
        return;
    bool served = v.outcome == PHC_SERVED, admitted = served || v.outcome == PHC_ABANDONED;
    if (t->periods.count)
        add_visit(tally_of(r, job->part, t->class_count + job->period, view), v);
    if (t->histograms && admitted)
        add_to_histogram(r, 2 * view, v.waiting);
    if (t->histograms && served)
        add_to_histogram(r, 2 * view + 1, v.waiting + v.service);
    if (job->row != NONE) {
        double *row = t->record + view * t->record_columns * t->record_size + job->row;
        row[0] = admitted ? v.waiting : NAN;
        row[t->record_size] = served ? v.waiting + v.service : NAN;
        if (t->record_columns > 2)
            row[2 * t->record_size] = served ? v.until_start : NAN;
    }
}

/* Adds a visit to the job's sums, and returns those. */
PHC_INLINE visit add_to_job(customer *job, visit v) {
    job->waiting += v.waiting;
    job->until_start += v.until_start;
    job->service += v.service;
    double waiting = v.outcome == PHC_SERVED || v.outcome == PHC_ABANDONED ? job->waiting : 0;
    return (visit){v.outcome, waiting, job->until_start, job->service};
}

PHC_INLINE void account(run *r, const customer *job, size_t view, visit v) {
    add_visit(tally_of(r, job->part, job->label, view), v);
    if (r->has_details)
        add_details(r, job, view, v);
}

/* Accounts for a job that leaves a station, and perhaps the tandem. */
PHC_INLINE void end_visit(run *r, const station *s, customer *job, visit v) {
    account(r, job, s->view, v);
    if (r->views == 1)
        return;
    visit whole = add_to_job(job, v);
    if (v.outcome != PHC_SERVED || s->view + 2 == r->views)
        account(r, job, r->views - 1, whole);
}

/* Adds a served job to the station's departures, which must have room for it. */
void phc_tandem_hold(station *s, const customer *job);

/* The period that holds a time of the clock. `place` receives the time since its cycle began. */
uint32_t phc_tandem_period_at(run *r, double time, double *place);

/* Adds to the integrals of the periods that lie between two times of the clock. */
void phc_tandem_integrate(run *r, const station *s, size_t part, double from, double to,
                          double waiting, double busy);

/* The FIFO kernel. The first two functions return false if memory runs out. */
bool phc_fifo_add_servers(station *s); /* brings more of the servers into use, all of them free */
/* Serves the first `*count` jobs of the block, and says how many were let in. A single server
 * leaves its departures in the block, and their number in `*count`. */
bool phc_fifo_serve(run *r, station *s, size_t *count, size_t *admitted);
/* Takes the jobs that arrive at these times through the bare stations. */
void phc_fifo_serve_bare(run *r, double *times, const double *sizes, size_t count, uint32_t part);

/* The event engine. The first function returns NULL if memory runs out. */
events *phc_events_new(const run *r, const phc_station *given);
void phc_events_free(events *e);
/* Admits the first `count` jobs of the block, and says how many were let in. */
phc_status phc_events_arrive(run *r, station *s, size_t count, size_t *admitted, phc_job *job);
/* Handles the events up to this time, which may be infinite. */
phc_status phc_events_advance(run *r, station *s, double until, phc_job *job);
double phc_events_now(const events *e);
size_t phc_events_present(const events *e);
size_t phc_events_remembered(const events *e); /* the number of times that a rewind changes */
void phc_events_rewind(events *e, double by);

#endif
