/* Simulates FIFO stations in series.
 *
 * Under FIFO a job's start is known when it arrives, so there is no list of events: jobs pass in
 * blocks through one station after another.
 */
#ifndef PHC_TANDEM_H
#define PHC_TANDEM_H

#include "model/job.h"

/* Durations: drawn from `plan` on `stream` or, without a plan, trace[k] for job k. */
typedef struct phc_durations {
    const phc_plan *plan;
    phc_stream stream;
    const double *trace;
} phc_durations;

typedef struct phc_station {
    phc_durations service;
    size_t servers;
    size_t room; /* waiting places; SIZE_MAX for no limit */
} phc_station;

/* Sums over the jobs of one batch, at one station or from end to end. */
enum { PHC_OFFERED, PHC_SERVED, PHC_DELAYED, PHC_WAITING, PHC_SERVICE, PHC_TALLIES };

typedef struct phc_tandem {
    phc_durations gaps;
    const phc_station *stations;
    size_t station_count;
    const uint64_t *batch_ends; /* increasing job numbers; the last is the length of the run */
    size_t batch_count;

    /* Results. The first two must start as zeros. */
    double *elapsed; /* [batch_count] */
    double *tallies; /* [batch_count][station_count + 1][PHC_TALLIES]; end to end comes last */
    double *waiting, *response; /* of each job that is not lost; both may be NULL */
} phc_tandem;

phc_status phc_tandem_run(const phc_tandem *tandem, phc_job *job);

#endif
