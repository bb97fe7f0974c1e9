/* Passes blocks of jobs from station to station. */
#include "queues/durations.h"

/* What a job costs at a station besides its variates, in the units of phc_job_tick. */
#define WORK_A_JOB 20
/* The FIFO kernel allocates all its waiting places at once, so more go to the event engine. */
#define MAX_ROOM 0x1p22
/* The clock is set back to 0 at most once in this many jobs. */
enum { MIN_JOBS_BETWEEN_REWINDS = 2048 };

/* ---- Departures in order of time ---- */

static inline bool leaves_first(const customer *a, const customer *b) {
    return a->time < b->time || (a->time == b->time && a->number < b->number);
}

void phc_tandem_hold(station *s, const customer *job) {
    customer *heap = s->departures;
    size_t i = s->departure_count++;
    for (; i && leaves_first(job, &heap[(i - 1) / 2]); i = (i - 1) / 2)
        heap[i] = heap[(i - 1) / 2];
    heap[i] = *job;
}

/* Fills the block with the departures before this time, and returns their number. */
static size_t release(run *r, station *s, double before) {
    customer *heap = s->departures;
    size_t count = 0;
    while (count < BLOCK && s->departure_count && (heap[0].time < before || before == INFINITY)) {
        r->jobs[count++] = heap[0];
        size_t size = --s->departure_count, i = 0;
        for (size_t child = 1; child < size; i = child, child = 2 * i + 1) {
            child += child + 1 < size && leaves_first(&heap[child + 1], &heap[child]);
            if (!leaves_first(&heap[child], &heap[size]))
                break;
            heap[i] = heap[child];
        }
        heap[i] = heap[size];
    }
    return count;
}

/* ---- The tandem ---- */

static bool reserve_departures(station *s, size_t arrivals) {
    size_t needed = s->departure_count + arrivals + (s->events ? phc_events_present(s->events) : 0);
    customer *moved = phc_reserve(s->departures, &s->departure_capacity, needed, sizeof *moved);
    s->departures = moved ? moved : s->departures;
    return moved != NULL;
}

/* Sends the block from station `first` on, until a station holds its departures back. */
static phc_status send_block(run *r, size_t first, size_t count, phc_job *job) {
    for (size_t k = first; k < r->tandem.station_count && count; k++) {
        station *s = &r->stations[k];
        size_t arrivals = count, admitted;
        if (s->reorders && !reserve_departures(s, count))
            return phc_out_of_memory(job->error);
        prepare_block(r, s, count);
        if (s->events)
            PHC_TRY(phc_events_arrive(r, s, count, &admitted, job));
        else if (!phc_fifo_serve(r, s, &count, &admitted))
            return phc_out_of_memory(job->error);
        if (s->service)
            s->service->first += s->given->service.process ? admitted : arrivals;
        PHC_TRY(phc_job_tick(job, WORK_A_JOB * (double)arrivals));
        if (s->reorders)
            break;
    }
    return PHC_OK;
}

/* Brings every station up to this time, before which no more jobs will be fed. */
static phc_status catch_up(run *r, double time, phc_job *job) {
    for (size_t k = r->bare_count; k < r->tandem.station_count; k++) {
        station *s = &r->stations[k];
        if (s->events)
            PHC_TRY(phc_events_advance(r, s, time, job));
        if (!s->reorders)
            continue;
        double before = time;
        if (s->events)
            before = later(before, phc_events_now(s->events));
        else if (s->free_times.leaves >= s->given->servers)
            before = later(before, timers_first(&s->free_times));
        for (size_t count; (count = release(r, s, before));)
            PHC_TRY(send_block(r, k + 1, count, job));
    }
    return PHC_OK;
}

/* Sets the clock back to 0, so that a long run loses no digits. It waits until there has been a
 * job for each time that it must change, which bounds the cost for each job. */
static void rewind_clock(run *r) {
    if (r->fed - r->rewound < MIN_JOBS_BETWEEN_REWINDS)
        return;
    size_t remembered = 0;
    for (const station *s = r->stations; s < r->stations + r->tandem.station_count; s++) {
        remembered += s->free_times.leaves + s->departure_count + (s->starts ? s->room : 0);
        remembered += s->events ? phc_events_remembered(s->events) : 0;
    }
    if (r->fed - r->rewound < remembered)
        return;
    for (station *s = r->stations; s < r->stations + r->tandem.station_count; s++) {
        s->free_at -= r->clock;
        timers_rewind(&s->free_times, r->clock);
        for (size_t i = 0; s->starts && i < s->room; i++)
            s->starts[i] -= r->clock;
        for (size_t i = 0; i < s->departure_count; i++)
            s->departures[i].time -= r->clock;
        if (s->events)
            phc_events_rewind(s->events, r->clock);
    }
    if (r->tandem.periods.count)
        phc_tandem_period_at(r, r->clock, &r->period_offset);
    r->clock = 0;
    r->rewound = r->fed;
}

/* The number, among the measured jobs, of the next one to record. Its place in its stride is
 * pseudo-random, so that the choice cannot fall in step with a pattern in the load. */
static uint64_t next_to_record(const run *r) {
    const uint64_t golden_ratio = UINT64_C(0x9E3779B97F4A7C15);
    uint64_t bits = (r->recorded + r->tandem.record_seed) * golden_ratio;
    bits = (bits ^ bits >> 32) * golden_ratio;
    return r->recorded * r->tandem.stride + phc_high_product(bits, r->tandem.stride);
}

/* Gives rows of the record to the chosen jobs of the block. */
static void choose_recorded(run *r, size_t count) {
    const phc_tandem *t = &r->tandem;
    while (r->next_recorded < r->measured + count && r->recorded < t->record_size) {
        customer *job = &r->jobs[r->next_recorded - r->measured];
        size_t row = r->recorded++;
        job->row = (uint32_t)row;
        if (t->record_class)
            t->record_class[row] = job->label;
        if (t->record_period)
            t->record_period[row] = job->period;
        /* In a tandem a job may be lost before it reaches a station. */
        for (size_t k = t->record_columns; k < t->station_count * t->record_columns; k++)
            t->record[k * t->record_size + row] = NAN;
        r->next_recorded = next_to_record(r);
    }
    r->measured += count;
}

static void fill_block(run *r, const double *times, const double *sizes, const uint32_t *classes,
                       size_t count, uint32_t part) {
    uint64_t first = r->fed;
    for (size_t i = 0; i < count; i++)
        r->jobs[i] = (customer){.time = times[i],
                                .size = sizes ? sizes[i] : 0,
                                .number = first + i,
                                .part = part,
                                .label = classes ? classes[i] : 0,
                                .row = NONE};
    double place;
    for (size_t i = 0; r->tandem.periods.count && i < count; i++)
        r->jobs[i].period = phc_tandem_period_at(r, times[i], &place);
    if (part > 0)
        choose_recorded(r, count);
}

static phc_status feed_block(run *r, const double *gaps, const double *sizes,
                             const uint32_t *classes, size_t count, uint32_t part, phc_job *job) {
    double times[BLOCK], clock = r->clock;
    gaps = all_on_clock(r, r->gaps ? take_durations(r, r->gaps, count) : gaps, count, times);
    for (size_t i = 0; i < count; i++)
        times[i] = clock += gaps[i];
    r->clock = clock;
    if (r->has_details || r->bare_count < r->tandem.station_count)
        fill_block(r, times, sizes, classes, count, part);
    if (r->bare_count)
        phc_fifo_serve_bare(r, times, sizes, count, part);
    r->fed += count;
    PHC_TRY(send_block(r, r->bare_count, count, job));
    PHC_TRY(catch_up(r, clock, job));
    return phc_job_tick(job, r->cost * (double)count);
}

phc_status phc_tandem_feed(run *r, const double *gaps, const double *sizes, const uint32_t *classes,
                           size_t count, size_t part, double *elapsed, phc_job *job) {
    for (size_t first = 0; first < count; first += BLOCK) {
        size_t length = count - first < BLOCK ? count - first : BLOCK;
        double before = r->clock;
        PHC_TRY(feed_block(r, gaps ? gaps + first : NULL, sizes ? sizes + first : NULL,
                           classes ? classes + first : NULL, length, (uint32_t)part, job));
        *elapsed += (r->clock - before) * r->unit;
        rewind_clock(r);
    }
    return PHC_OK;
}

phc_status phc_tandem_drain(run *r, double *elapsed, phc_job *job) {
    PHC_TRY(catch_up(r, INFINITY, job));
    double last = r->clock;
    for (const station *s = r->stations; s < r->stations + r->tandem.station_count; s++) {
        const timers *free_times = &s->free_times;
        last = later(last, s->events ? phc_events_now(s->events) : s->free_at);
        for (size_t k = 0; k < free_times->leaves && (double)k < s->given->servers; k++)
            last = later(last, free_times->nodes[free_times->leaves + k].time);
    }
    *elapsed = (last - r->clock) * r->unit;
    return PHC_OK;
}

size_t phc_tandem_recorded(const run *r) { return r->recorded; }

static bool has_source(const phc_durations *d) { return d->plan || d->process || d->trace; }

/* Makes a feed for each source. Returns NULL if memory runs out. */
static feed *new_feeds(run *r, const phc_durations *sources, size_t count) {
    feed *feeds = calloc(count, sizeof *feeds);
    for (size_t k = 0; feeds && k < count; k++) {
        feeds[k].source = sources[k];
        if (sources[k].process)
            feeds[k].of_process = phc_process_stream_start(sources[k].process, &sources[k].stream);
        r->cost += sources[k].cost / (double)count;
    }
    return feeds;
}

static bool needs_events(const phc_station *given) {
    bool has_capacity = given->capacity < INFINITY;
    return given->force_events || given->discipline != PHC_FIFO || given->shifts.count ||
           given->buffer < INFINITY ||
           (has_capacity && (given->patience_count || given->capacity - given->servers > MAX_ROOM));
}

static bool start_station(run *r, size_t k) {
    const phc_station *given = &r->tandem.stations[k];
    station *s = &r->stations[k];
    s->given = given;
    s->view = k;
    s->reorders = k + 1 < r->tandem.station_count && (needs_events(given) || given->servers > 1);
    if (has_source(&given->service) && !(s->service = new_feeds(r, &given->service, 1)))
        return false;
    if (given->patience_count &&
        !(s->patience = new_feeds(r, given->patience, given->patience_count)))
        return false;
    if (needs_events(given))
        return (s->events = phc_events_new(r, given)) != NULL;
    bool has_capacity = given->capacity < INFINITY;
    s->room = has_capacity ? (size_t)(given->capacity - given->servers) : SIZE_MAX;
    if (has_capacity && s->room && !(s->starts = calloc(s->room, sizeof *s->starts)))
        return false;
    if (r->bare_count == k && given->servers == 1 && !has_capacity && !s->patience &&
        r->groups == 1) {
        r->bare_count++;
        r->cost += WORK_A_JOB;
    }
    return given->servers == 1 || phc_fifo_add_servers(s);
}

static bool start_periods(run *r) {
    const phc_cycle *periods = &r->tandem.periods;
    if (!(r->period_ends = calloc(periods->count, sizeof *r->period_ends)))
        return false;
    for (size_t p = 0; p < periods->count; p++)
        r->period_ends[p] = on_clock(r, periods->ends[p]);
    r->period_offset = start_in_cycle(r, periods);
    return true;
}

run *phc_tandem_start(const phc_tandem *t) {
    run *r = calloc(1, sizeof *r);
    if (!r)
        return NULL;
    r->tandem = *t;
    r->unit = t->tick == 0 ? 1 : t->tick;
    r->views = t->station_count + (t->station_count > 1);
    r->groups = t->class_count + t->periods.count;
    r->next_recorded = next_to_record(r);
    r->has_details = t->periods.count || t->record_size || t->histograms;
    r->stations = calloc(t->station_count, sizeof *r->stations);
    bool ready = r->stations && (!t->periods.count || start_periods(r));
    if (ready && has_source(&t->gaps))
        ready = (r->gaps = new_feeds(r, &t->gaps, 1)) != NULL;
    for (size_t k = 0; ready && k < t->station_count; k++)
        ready = start_station(r, k);
    if (ready)
        return r;
    phc_tandem_free(r);
    return NULL;
}

void phc_tandem_free(run *r) {
    if (!r)
        return;
    for (size_t k = 0; r->stations && k < r->tandem.station_count; k++) {
        station *s = &r->stations[k];
        free(s->service);
        free(s->patience);
        phc_events_free(s->events);
        free(s->free_times.nodes);
        free(s->starts);
        free(s->departures);
    }
    free(r->stations);
    free(r->gaps);
    free(r->period_ends);
    free(r);
}
