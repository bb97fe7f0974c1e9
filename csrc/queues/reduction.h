/* The part of a step of cyclic reduction that follows its matrix products. `return_rates`, in
 * phc/queues/_stationary/_doubling.py, has the method. */
#ifndef PHC_REDUCTION_H
#define PHC_REDUCTION_H

#include <stdbool.h>
#include <stddef.h>

/* With N the mean times in a level, `after_down` is down N [down | up] and `after_up` is
 * up N [down | up]; both are n by 2 n. From them this sets `moves` to the next [down | up], and
 * `leaving` to its row sums, and adds to the n-by-n matrices `local` and `returns`.
 *
 * Returns true if `returns` has converged, and then adds its remaining term. `work` has room for
 * 3 n entries. */
bool phc_finish_reduction_step(size_t n, const double *after_down, const double *after_up,
                               double *moves, double *local, double *returns, double *leaving,
                               double *work);

#endif
