/* Simulates stations in series.
 *
 * The caller feeds arrivals, and they pass in blocks through one station after another. Each
 * station turns its arrivals into departures, in order of time, by one of two engines:
 *
 *   fifo.c    Under FIFO a job's start is known when it arrives, so no list of events is needed.
 *   events.c  Priorities, sharing, shifts, a buffer, and patience together with a capacity.
 *
 * Events at the same instant happen in this order: a change of shift, the ends of services, the
 * starts of waiting jobs, abandonments, arrivals. Jobs that leave a station together reach the
 * next one in the order in which they were fed.
 */
#ifndef PHC_TANDEM_H
#define PHC_TANDEM_H

#include "base/job.h"

#include <stdbool.h>

/* Durations, from whichever of the three is not NULL. All three may be NULL. */
typedef struct phc_durations {
    const phc_plan *plan;
    const phc_process *process; /* as a service, its gaps go to the jobs that are let in */
    const double *trace;        /* trace[k] belongs to job k */
    phc_stream stream;          /* of the first two */
    double cost;                /* of one duration, for phc_job_tick */
} phc_durations;

/* Intervals that follow each other from time 0, and repeat. There are none if `count` is 0. */
typedef struct phc_cycle {
    const double *ends;
    size_t count;
} phc_cycle;

typedef enum phc_discipline { PHC_FIFO, PHC_PRIORITY, PHC_PREEMPTIVE, PHC_SHARING } phc_discipline;

typedef struct phc_station {
    phc_durations service; /* without one, the jobs' own sizes are used */
    double speed;
    double servers, capacity, buffer; /* each may be infinite; servers <= capacity */
    phc_cycle shifts;
    const double *shift_servers; /* for each shift; it replaces `servers` */
    phc_discipline discipline;
    const phc_durations *patience;
    size_t patience_count; /* 0, 1 for all the classes, or one for each class */
    const uint32_t *ranks; /* of each class, with 0 the highest and each below class_count */
    /* The line of an overloaded class would grow without bound. From this rank on, a job that
     * finds `max_backlog` of its class waiting is dropped. */
    uint32_t overloaded_rank;
    double max_backlog;
    bool force_events; /* use the event engine even where the FIFO kernel applies */
} phc_station;

/* The sums over a group of jobs. */
enum {
    PHC_SERVED,
    PHC_DELAYED, /* the served or abandoning jobs that waited */
    PHC_WAITING, /* of the served jobs */
    PHC_SERVICE,
    PHC_BLOCKED,
    PHC_ABANDONED,
    PHC_DROPPED,
    PHC_ABANDONED_WAITING,
    PHC_UNDONE_SERVICE, /* what the jobs that were not served would have needed */
    /* Only for a period of one station: the numbers of waiting jobs and of busy servers,
     * integrated over the time in that period. */
    PHC_WAITING_INTEGRAL,
    PHC_BUSY_INTEGRAL,
    PHC_TALLIES
};

/* A histogram's bin is given by the exponent of a time and the first bits of its fraction. */
enum { PHC_BIN_BITS = 7, PHC_BINS = 64 << PHC_BIN_BITS };

/* A view is a station or, last and only if there are several, the tandem from end to end. A group
 * is a class, or after those a period. A part is a stretch of the run; part 0 is not measured. */
typedef struct phc_tandem {
    phc_durations gaps; /* without them, phc_tandem_feed is given the gaps */
    const phc_station *stations;
    size_t station_count, class_count;
    phc_cycle periods;
    /* Unless this is 0 the clock counts whole ticks of this length. Its sums are then exact, so
     * instants that are equal on paper are equal here, however long the run has lasted. */
    double tick;
    double start; /* the time before the first gap, which places the shifts and the periods */

    double *tallies; /* [part][group][view][PHC_TALLIES], which must start as zeros */

    /* One measured job out of each `stride` is recorded, until there are `record_size`. The
     * columns are the waiting time, the response time, and perhaps the time until service starts.
     * A time that a job does not have is NaN. */
    double *record; /* [view][record_columns][record_size] */
    size_t record_size, record_columns;
    uint64_t stride, record_seed;           /* the seed decides which job of each stride that is */
    uint32_t *record_class, *record_period; /* [record_size]; each may be NULL */

    /* The waiting and the response times of all measured jobs. It may be NULL. Bin 0 starts at
     * `first_bin`, a power of 2, and the outer bins also take what lies beyond them. */
    double *histograms; /* [view][2][PHC_BINS] */
    double first_bin;
} phc_tandem;

typedef struct phc_tandem_run phc_tandem_run;

/* Returns NULL if memory runs out. The description must outlive the run. */
phc_tandem_run *phc_tandem_start(const phc_tandem *tandem);

/* Sends `count` jobs, which belong to this part, and adds their gaps to `elapsed`. Each of the
 * arrays may be NULL if the description does not need it. */
phc_status phc_tandem_feed(phc_tandem_run *run, const double *gaps, const double *sizes,
                           const uint32_t *classes, size_t count, size_t part, double *elapsed,
                           phc_job *job);

/* Lets all the jobs leave, and gives the time from the last arrival to the last departure. */
phc_status phc_tandem_drain(phc_tandem_run *run, double *elapsed, phc_job *job);

size_t phc_tandem_recorded(const phc_tandem_run *run);
void phc_tandem_free(phc_tandem_run *run);

#endif
