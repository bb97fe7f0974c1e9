/* The gaps, service times and patience of a block of jobs. */
#ifndef PHC_DURATIONS_H
#define PHC_DURATIONS_H

#include "queues/run.h"

#include <string.h>

/* The durations of these jobs. Drawn ones are offered again until `first` is moved past them. */
static inline const double *next_durations(feed *from, const customer *jobs, size_t count) {
    if (from->source.trace) {
        for (size_t i = 0; i < count; i++)
            from->drawn[i] = from->source.trace[jobs[i].number];
        from->first = 0;
    } else if (from->end - from->first < count) {
        size_t left = from->end - from->first;
        double *fresh = from->drawn + left;
        memmove(from->drawn, from->drawn + from->first, left * sizeof *from->drawn);
        if (from->source.plan)
            phc_fill(from->source.plan, &from->source.stream, fresh, PHC_MAX_BLOCK);
        else
            phc_process_fill(from->source.process, &from->of_process, fresh, PHC_MAX_BLOCK);
        from->first = 0;
        from->end = left + PHC_MAX_BLOCK;
    }
    return from->drawn + from->first;
}

/* Uses up the durations of the jobs that are being fed, which are still in their first order. */
static inline const double *take_durations(const run *r, feed *from, size_t count) {
    if (from->source.trace)
        return from->source.trace + r->fed;
    const double *drawn = next_durations(from, NULL, count);
    from->first += count;
    return drawn;
}

static inline const double *all_on_clock(const run *r, const double *durations, size_t count,
                                         double *ticks) {
    double tick = r->tandem.tick;
    if (tick == 0)
        return durations;
    for (size_t i = 0; i < count; i++) {
        /* Adding 2^52 rounds to a whole number, and vectorises where rint does not. */
        double exact = durations[i] / tick, shift = exact < 0x1p52 ? 0x1p52 : 0;
        ticks[i] = (exact + shift) - shift;
    }
    return ticks;
}

static inline void draw_patience(run *r, station *s, size_t count) {
    if (s->given->patience_count == 1) {
        const double *drawn = next_durations(s->patience, r->jobs, count);
        memcpy(r->patience_ticks, drawn, count * sizeof *drawn);
        s->patience->first += count;
    } else {
        for (size_t i = 0; i < count; i++) {
            feed *own = &s->patience[r->jobs[i].label];
            r->patience_ticks[i] = own->source.plan ? *next_durations(own, r->jobs, 1) : INFINITY;
            own->first += own->source.plan != NULL;
        }
    }
    all_on_clock(r, r->patience_ticks, count, r->patience_ticks);
}

static inline void set_sizes(run *r, const station *s, const double *sizes, size_t count) {
    double speed = s->given->speed;
    for (size_t i = 0; speed != 1 && i < count; i++)
        r->scratch[1][i] = sizes[i] / speed;
    r->sizes = sizes;
    r->service = speed == 1 ? sizes : r->scratch[1];
    r->service_ticks = all_on_clock(r, r->service, count, r->scratch[2]);
}

/* Finds what the jobs of the block need at this station. Every arrival gets a patience, and a
 * service time unless that is a process, so changing the station leaves each job the same ones. */
static inline void prepare_block(run *r, station *s, size_t count) {
    for (size_t i = 0; !s->service && i < count; i++)
        r->scratch[0][i] = r->jobs[i].size;
    set_sizes(r, s, s->service ? next_durations(s->service, r->jobs, count) : r->scratch[0], count);
    if (s->patience)
        draw_patience(r, s, count);
}

#endif
