/* A trace's own queue: one server, first come first served, from empty. */
#ifndef PHC_REPLAY_H
#define PHC_REPLAY_H

#include <stddef.h>
#include <stdint.h>

/* Lindley's recursion for many mean service times at once. Job t arrives gaps[t] after the one
 * before it, and needs work[t] times the mean. `state` has three rows of `count`: the work left
 * after the last arrival, and the sums of the waits and of their squares. */
void phc_replay(size_t length, const double *gaps, const double *work, size_t count,
                const double *means, double *state);

/* Marks the stretches in which a server of constant `service` falls behind: the set of gaps with
 * the largest sum of service - gap, less `height` for each stretch. */
void phc_mark_overloads(size_t length, const double *gaps, double service, double height,
                        uint8_t *marks);

#endif
