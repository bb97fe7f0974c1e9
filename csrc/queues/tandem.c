#include "queues/tandem.h"

#include "sampling/plan.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { BLOCK = PHC_MAX_BLOCK };
/* What a job costs at a station besides its variate, in the units of phc_job_tick. */
#define WORK_A_JOB 20

/* `time` is that of its arrival at the next station, on the clock. Its sums are kept apart from
 * the clock, which has fewer digits to spare, and are not in ticks. */
typedef struct customer {
    double time, waiting, service;
    uint64_t number;
} customer;

typedef struct feed {
    phc_durations source;
    phc_process_stream of_process;
    size_t first, end; /* of those in `drawn` that are not used yet */
    double drawn[2 * BLOCK];
} feed;

typedef struct station {
    feed service;
    size_t servers, room;
    double free_at;      /* of a single server */
    customer *last_jobs; /* of several servers: a heap by the time of leaving */
    size_t servers_used;
    double *starts; /* a ring: when each of the last `room` jobs starts its service */
    size_t oldest;
} station;

typedef struct run {
    const phc_tandem *tandem;
    station *stations;
    feed gaps;
    double clock;
    double cost;  /* of one job */
    size_t state; /* how many times the stations remember */
    customer block[BLOCK];
    double in_ticks[BLOCK];
} run;

/* The durations of these jobs. Drawn ones are offered again until `first` is moved past them. */
static const double *next_durations(feed *from, const customer *jobs, size_t count) {
    if (from->source.trace) {
        for (size_t i = 0; i < count; i++)
            from->drawn[i] = from->source.trace[jobs[i].number];
        from->first = 0;
    } else if (from->end - from->first < count) {
        size_t left = from->end - from->first;
        memmove(from->drawn, from->drawn + from->first, left * sizeof *from->drawn);
        if (from->source.plan)
            phc_fill(from->source.plan, &from->source.stream, from->drawn + left, BLOCK);
        else
            phc_process_fill(from->source.process, &from->of_process, from->drawn + left, BLOCK);
        from->first = 0, from->end = left + BLOCK;
    }
    return from->drawn + from->first;
}

/* The durations as the clock counts them. */
static const double *on_the_clock(run *r, const double *durations, size_t count) {
    double tick = r->tandem->tick;
    if (tick == 0)
        return durations;
    for (size_t i = 0; i < count; i++)
        r->in_ticks[i] = rint(durations[i] / tick);
    return r->in_ticks;
}

static inline double unit_of(const run *r) { return r->tandem->tick == 0 ? 1 : r->tandem->tick; }

static inline double later(double a, double b) { return a > b ? a : b; }

/* Ties leave in the order of arrival. */
static inline bool leaves_first(const customer *a, const customer *b) {
    return a->time < b->time || (a->time == b->time && a->number < b->number);
}

static void heap_add(customer *heap, size_t size, customer job) {
    size_t i = size;
    for (; i && leaves_first(&job, &heap[(i - 1) / 2]); i = (i - 1) / 2)
        heap[i] = heap[(i - 1) / 2];
    heap[i] = job;
}

static inline void heap_replace_first(customer *heap, size_t size, customer job) {
    size_t i = 0;
    for (size_t child = 1; child < size; i = child, child = 2 * i + 1) {
        child += child + 1 < size && leaves_first(&heap[child + 1], &heap[child]);
        if (!leaves_first(&heap[child], &job))
            break;
        heap[i] = heap[child];
    }
    heap[i] = job;
}

/* Jobs start in the order of arrival, so the room is full if the job `room` places ahead has
 * not started. A job that leaves as another arrives has made way for it. */
static inline bool admits(station *s, double arrival, double start) {
    if (s->room == 0)
        return start == arrival;
    if (s->starts[s->oldest] > arrival)
        return false;
    s->starts[s->oldest] = start;
    s->oldest = s->oldest + 1 == s->room ? 0 : s->oldest + 1;
    return true;
}

/* Overwrites the arrivals with departures, in order of time, and returns their number.
 *
 * With several servers a job may be overtaken, so it is passed on only when its server takes the
 * next job. That server is the first to come free, so nobody can leave before it any more. */
static inline size_t serve(run *r, station *s, bool several, bool bounded, size_t count,
                           double *tally) {
    customer *jobs = r->block;
    const double *service = next_durations(&s->service, jobs, count);
    const double *on_clock = on_the_clock(r, service, count), unit = unit_of(r);
    bool in_turn = bounded && s->service.source.process;
    size_t passed = 0, served = 0, delayed = 0;
    double free_at = s->free_at, waiting_sum = 0, service_sum = 0;
    for (size_t i = 0; i < count; i++) {
        customer job = jobs[i];
        if (several)
            free_at = s->servers_used < s->servers ? -INFINITY : s->last_jobs[0].time;
        double start = later(free_at, job.time), wait = (start - job.time) * unit;
        if (bounded && !admits(s, job.time, start))
            continue;
        size_t own = in_turn ? served : i;
        served++;
        delayed += wait > 0;
        waiting_sum += wait;
        service_sum += service[own];
        job.waiting += wait;
        job.service += service[own];
        job.time = free_at = start + on_clock[own];
        if (!several) {
            jobs[passed++] = job;
        } else if (s->servers_used < s->servers) {
            heap_add(s->last_jobs, s->servers_used++, job);
        } else {
            jobs[passed++] = s->last_jobs[0];
            heap_replace_first(s->last_jobs, s->servers, job);
        }
    }
    s->free_at = free_at;
    s->service.first += in_turn ? served : count;
    tally[PHC_OFFERED] += (double)count;
    tally[PHC_SERVED] += (double)served;
    tally[PHC_DELAYED] += (double)delayed;
    tally[PHC_WAITING] += waiting_sum;
    tally[PHC_SERVICE] += service_sum;
    return passed;
}

static void leave(const phc_tandem *tandem, const customer *jobs, size_t count, double *tally) {
    size_t delayed = 0;
    double waiting = 0, service = 0;
    for (size_t i = 0; i < count; i++) {
        delayed += jobs[i].waiting > 0;
        waiting += jobs[i].waiting;
        service += jobs[i].service;
    }
    tally[PHC_DELAYED] += (double)delayed;
    tally[PHC_WAITING] += waiting;
    tally[PHC_SERVICE] += service;
    tally[PHC_SERVED] += (double)count;
    for (size_t i = 0; tandem->waiting && i < count; i++) {
        tandem->waiting[jobs[i].number] = jobs[i].waiting;
        tandem->response[jobs[i].number] = jobs[i].waiting + jobs[i].service;
    }
}

/* Sends the block through station `first` and those after it. */
static phc_status pass_on(run *r, size_t first, size_t count, size_t batch, phc_job *job) {
    size_t stations = r->tandem->station_count;
    double *tallies = r->tandem->tallies + batch * (stations + 1) * PHC_TALLIES;
    for (size_t k = first; k < stations; k++) {
        station *s = &r->stations[k];
        double *tally = tallies + k * PHC_TALLIES;
        bool bounded = s->room != SIZE_MAX;
        /* Constant flags let the compiler make a tight loop for the commonest station. */
        if (s->servers == 1 && !bounded)
            count = serve(r, s, false, false, count, tally);
        else
            count = serve(r, s, s->servers > 1, bounded, count, tally);
        PHC_TRY(phc_job_tick(job, WORK_A_JOB * (double)(count + 1)));
    }
    leave(r->tandem, r->block, count, tallies + stations * PHC_TALLIES);
    return PHC_OK;
}

/* Sets the clock back to 0, so that a long run loses no digits. */
static void rewind_clock(run *r) {
    for (size_t k = 0; k < r->tandem->station_count; k++) {
        station *s = &r->stations[k];
        s->free_at -= r->clock;
        for (size_t i = 0; i < s->servers_used; i++)
            s->last_jobs[i].time -= r->clock;
        for (size_t i = 0; s->starts && i < s->room; i++)
            s->starts[i] -= r->clock;
    }
    r->clock = 0;
}

static double arrive(run *r, uint64_t first, size_t count) {
    for (size_t i = 0; i < count; i++)
        r->block[i] = (customer){.number = first + i};
    const double *gaps = on_the_clock(r, next_durations(&r->gaps, r->block, count), count);
    r->gaps.first += count;
    double before = r->clock, clock = before;
    for (size_t i = 0; i < count; i++)
        r->block[i].time = clock += gaps[i];
    r->clock = clock;
    return (clock - before) * unit_of(r);
}

static phc_status drain(run *r, phc_job *job) {
    for (size_t k = 0; k < r->tandem->station_count; k++)
        for (station *s = &r->stations[k]; s->servers_used;) {
            size_t count = 0;
            while (s->servers_used && count < BLOCK) {
                r->block[count++] = s->last_jobs[0];
                s->servers_used--;
                heap_replace_first(s->last_jobs, s->servers_used, s->last_jobs[s->servers_used]);
            }
            PHC_TRY(pass_on(r, k + 1, count, r->tandem->batch_count - 1, job));
        }
    return PHC_OK;
}

static phc_status simulate(run *r, phc_job *job) {
    const phc_tandem *t = r->tandem;
    uint64_t next = 0, rewound = 0;
    for (size_t batch = 0; batch < t->batch_count; batch++)
        while (next < t->batch_ends[batch]) {
            /* Blocks end at multiples of their size, where variates need no copying. */
            uint64_t left = t->batch_ends[batch] - next, most = BLOCK - next % BLOCK;
            size_t count = (size_t)(left < most ? left : most);
            t->elapsed[batch] += arrive(r, next, count);
            size_t end_to_end = (batch + 1) * (t->station_count + 1) - 1;
            t->tallies[end_to_end * PHC_TALLIES + PHC_OFFERED] += (double)count;
            PHC_TRY(pass_on(r, 0, count, batch, job));
            PHC_TRY(phc_job_tick(job, r->cost * (double)count));
            *t->jobs_done = next += count;
            if (next - rewound >= r->state) { /* which bounds the cost for each job */
                rewind_clock(r);
                rewound = next;
            }
        }
    return drain(r, job);
}

static double start_feed(feed *f, phc_durations source) {
    f->source = source;
    if (source.process)
        f->of_process = phc_process_stream_start(source.process, &source.stream);
    return source.cost;
}

static bool prepare(run *r) {
    r->cost = start_feed(&r->gaps, r->tandem->gaps);
    r->stations = calloc(r->tandem->station_count, sizeof *r->stations);
    for (size_t k = 0; r->stations && k < r->tandem->station_count; k++) {
        const phc_station *given = &r->tandem->stations[k];
        station *s = &r->stations[k];
        r->cost += start_feed(&s->service, given->service);
        s->servers = given->servers;
        s->room = given->room;
        size_t places = s->room == SIZE_MAX ? 0 : s->room;
        r->state += s->servers + places;
        if (!(s->last_jobs = calloc(s->servers, sizeof *s->last_jobs)))
            return false;
        if (places && !(s->starts = calloc(places, sizeof *s->starts)))
            return false;
    }
    return r->stations != NULL;
}

phc_status phc_tandem_run(const phc_tandem *tandem, phc_job *job) {
    run *r = calloc(1, sizeof *r);
    if (!r)
        return phc_out_of_memory(job->error);
    r->tandem = tandem;
    phc_status status = prepare(r) ? simulate(r, job) : phc_out_of_memory(job->error);
    for (size_t k = 0; r->stations && k < tandem->station_count; k++) {
        free(r->stations[k].last_jobs);
        free(r->stations[k].starts);
    }
    free(r->stations);
    free(r);
    return status;
}
