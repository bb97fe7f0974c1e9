/* How often a log misses a goal at a first-come, first-served queue that starts empty. Job t
 * arrives gaps[t] after the one before it. A fit asks this hundreds of times, so the two queues
 * have loops of their own, which keep no other statistics. */
#ifndef PHC_GOALS_H
#define PHC_GOALS_H

#include <stddef.h>

enum { PHC_GOAL_SERVERS = 8, PHC_MAX_GOAL_CAPACITY = 128 };

/* The number of jobs that wait longer than `limit`, at 1 or at PHC_GOAL_SERVERS servers that share
 * the total `speed`. */
size_t phc_count_long_waits(size_t length, const double *gaps, const double *sizes, double speed,
                            size_t servers, double limit);

/* The number of jobs that find `capacity` jobs at one server, and are lost. */
size_t phc_count_losses(size_t length, const double *gaps, const double *sizes, double speed,
                        size_t capacity);

#endif
