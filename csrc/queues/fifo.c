/* The FIFO kernel.
 *
 * A job starts when it arrives or when the first server comes free, whichever is later (Kiefer and
 * Wolfowitz, Transactions of the American Mathematical Society 78, 1955). So its wait, and whether
 * its patience lasts that long, are known at its arrival, and no list of events is needed.
 */
#include "queues/durations.h"

PHC_OUT_OF_LINE bool phc_fifo_add_servers(station *s) {
    uint32_t first = s->free_times.leaves;
    if (!timers_grow(&s->free_times))
        return false;
    for (uint32_t k = first; k < s->free_times.leaves && k < s->given->servers; k++)
        timers_set(&s->free_times, k, -INFINITY);
    return true;
}

/* Jobs start in the order of arrival, so the room is full if the job `room` places ahead has
 * not started. */
static inline bool admits(station *s, double arrival, double start) {
    if (s->room == 0)
        return start == arrival;
    if (s->starts[s->oldest] > arrival)
        return false;
    s->starts[s->oldest] = start;
    s->oldest = s->oldest + 1 == s->room ? 0 : s->oldest + 1;
    return true;
}

/* A constant `several` lets the compiler make a loop for each case. */
PHC_INLINE bool serve(run *r, station *s, bool several, size_t *count, size_t *admitted) {
    const double *service = r->service, *service_ticks = r->service_ticks;
    const double unit = r->unit, servers = s->given->servers;
    const bool bounded = s->room != SIZE_MAX, impatient = s->patience;
    const bool in_turn = bounded && s->given->service.process;
    const bool has_periods = r->tandem.periods.count;
    const size_t arrivals = *count;
    double free_at = s->free_at;
    size_t passed = 0, blocked = 0;
    for (size_t i = 0; i < arrivals; i++) {
        customer *job = &r->jobs[i];
        double arrival = job->time;
        size_t own = in_turn ? i - blocked : i;
        if (several) {
            if (s->free_times.leaves < servers && timers_first(&s->free_times) > arrival &&
                !phc_fifo_add_servers(s))
                return false;
            free_at = timers_first(&s->free_times);
        }
        double start = later(free_at, arrival), wait = (start - arrival) * unit;
        if (bounded && !admits(s, arrival, start)) {
            end_visit(r, s, job, (visit){PHC_BLOCKED, 0, 0, service[own]});
            blocked++;
            continue;
        }
        if (impatient && start > arrival + r->patience_ticks[i]) {
            double patience = r->patience_ticks[i];
            if (has_periods)
                phc_tandem_integrate(r, s, job->part, arrival, arrival + patience, 1, 0);
            end_visit(r, s, job, (visit){PHC_ABANDONED, patience * unit, 0, service[own]});
            continue;
        }
        job->time = free_at = start + service_ticks[own];
        if (several)
            timers_set(&s->free_times, s->free_times.nodes[1].leaf, free_at);
        if (has_periods) {
            phc_tandem_integrate(r, s, job->part, arrival, start, 1, 0);
            phc_tandem_integrate(r, s, job->part, start, free_at, 0, 1);
        }
        end_visit(r, s, job, (visit){PHC_SERVED, wait, wait, service[own]});
        if (several && s->reorders)
            phc_tandem_hold(s, job);
        else if (!several && r->views > 1)
            r->jobs[passed++] = *job;
    }
    s->free_at = free_at;
    *count = passed;
    *admitted = arrivals - blocked;
    return true;
}

bool phc_fifo_serve(run *r, station *s, size_t *count, size_t *admitted) {
    return s->given->servers == 1 ? serve(r, s, false, count, admitted)
                                  : serve(r, s, true, count, admitted);
}

/* A bare station, the commonest kind, has one server and loses no job. If the tandem begins with
 * such stations, and there is only one group, the jobs pass them in plain arrays, and the sums stay
 * in registers.
 */

typedef struct served_sums {
    size_t delayed;
    double waiting, service;
} served_sums;

static inline void add_to_sums(served_sums *sums, double waiting, double service) {
    sums->delayed += waiting > 0;
    sums->waiting += waiting;
    sums->service += service;
}

static void add_served(run *r, uint32_t part, size_t view, served_sums sums, const double *waiting,
                       const double *service, size_t count) {
    double *tally = tally_of(r, part, 0, view);
    tally[PHC_SERVED] += (double)count;
    tally[PHC_DELAYED] += (double)sums.delayed;
    tally[PHC_WAITING] += sums.waiting;
    tally[PHC_SERVICE] += sums.service;
    for (size_t i = 0; r->has_details && i < count; i++)
        add_details(r, &r->jobs[i], view, (visit){PHC_SERVED, waiting[i], waiting[i], service[i]});
}

void phc_fifo_serve_bare(run *r, double *times, const double *sizes, size_t count, uint32_t part) {
    double waits[BLOCK], waiting[BLOCK] = {0}, service[BLOCK] = {0};
    const double unit = r->unit;
    for (station *s = r->stations; s < r->stations + r->bare_count; s++) {
        set_sizes(r, s, s->service ? take_durations(r, s->service, count) : sizes, count);
        const double *own = r->service, *ticks = r->service_ticks;
        double free_at = s->free_at;
        served_sums sums = {0};
        for (size_t i = 0; i < count; i++) {
            double start = later(free_at, times[i]), wait = (start - times[i]) * unit,
                   work = own[i];
            times[i] = free_at = start + ticks[i];
            add_to_sums(&sums, wait, work);
            waits[i] = wait;
            waiting[i] += wait;
            service[i] += work;
        }
        s->free_at = free_at;
        add_served(r, part, s->view, sums, waits, own, count);
    }
    if (r->bare_count < r->tandem.station_count) {
        for (size_t i = 0; i < count; i++) {
            add_to_job(&r->jobs[i], (visit){PHC_SERVED, waiting[i], waiting[i], service[i]});
            r->jobs[i].time = times[i];
        }
    } else if (r->views > 1) {
        served_sums sums = {0};
        for (size_t i = 0; i < count; i++)
            add_to_sums(&sums, waiting[i], service[i]);
        add_served(r, part, r->views - 1, sums, waiting, service, count);
    }
}
