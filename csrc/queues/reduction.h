/* The end of cyclic reduction, which `return_rates` in phc/queues/_stationary/_doubling.py
 * describes. */
#ifndef PHC_REDUCTION_H
#define PHC_REDUCTION_H

#include <stdbool.h>
#include <stddef.h>

/* After k steps, `down` is the block down_k, of down_rows by columns, and `returns` has up_rows by
 * columns. For each of its rows, `rising` is the sum of up_k, and `leaving` the rate of all moves
 * up or down one step earlier. If these determine the remaining term of `returns` to rounding, this
 * adds it and returns true. `work` has room for 2 columns entries. */
bool phc_complete_returns(size_t down_rows, size_t up_rows, size_t columns, const double *down,
                          const double *rising, const double *leaving, double *returns,
                          double *work);

#endif
