/* Simulates FIFO stations in series.
 *
 * Under FIFO a job's start is known when it arrives, so there is no list of events: jobs pass in
 * blocks through one station after another.
 *
 * Ties: a job that leaves at the instant when another arrives has made way for it, and jobs that
 * leave together do so in the order of their arrival.
 */
#ifndef PHC_TANDEM_H
#define PHC_TANDEM_H

#include "base/job.h"

/* Durations, from whichever of the three is not NULL. */
typedef struct phc_durations {
    const phc_plan *plan;
    const phc_process *process; /* its successive gaps go to the jobs that are let in */
    const double *trace;        /* trace[k] belongs to job k */
    phc_stream stream;          /* of the first two */
    double cost;                /* of one duration, for phc_job_tick */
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
    /* Unless this is 0 the clock counts whole ticks of this length. Its sums are then exact, so
     * instants that are equal on paper are equal here, however long the run has lasted. */
    double tick;
    uint64_t *jobs_done; /* kept up to date for the job's poll */

    /* Results. The first two must start as zeros. */
    double *elapsed; /* [batch_count] */
    double *tallies; /* [batch_count][station_count + 1][PHC_TALLIES]; end to end comes last */
    double *waiting, *response; /* of each job that is not lost; both may be NULL */
} phc_tandem;

phc_status phc_tandem_run(const phc_tandem *tandem, phc_job *job);

#endif
