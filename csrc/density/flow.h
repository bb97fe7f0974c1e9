/* The transient solution alpha exp(A t) of a phase-type model, read as the density, distribution
 * and survival functions at given times. They come as logarithms, each right to rounding in both
 * tails, and are conditional on a positive variate.
 *
 * Unconnected parts, such as the branches of a hyper-Erlang, are solved apart, each at its own
 * time scale. A flow grows its caches as it is used, so only one thread may use it at a time.
 */
#ifndef PHC_FLOW_H
#define PHC_FLOW_H

#include "density/part.h"

typedef struct phc_flow phc_flow;

phc_status phc_flow_new(const phc_model *model, phc_flow **flow, phc_error *error);
void phc_flow_free(phc_flow *flow);

/* `times` are finite, non-negative and ascending; it is quickest if their differences have few
 * bits. Values under exp(log_cut) are only accurate in comparison with exp(log_cut). */
phc_status phc_flow_logs(phc_flow *flow, phc_function function, const double *times, size_t count,
                         double log_cut, phc_job *job, double *logs);

/* The same by the cheapest means. Only values from *log_trusted up are accurate. */
phc_status phc_flow_quick_logs(phc_flow *flow, phc_function function, const double *times,
                               size_t count, phc_job *job, double *logs, double *log_trusted);

/* The distribution of the phase at time t, given survival until then; one entry a phase. */
phc_status phc_flow_phases(phc_flow *flow, double t, phc_job *job, double *phases);

#endif
