/* Reachability in the graph of a dense matrix. */
#ifndef PHC_REACH_H
#define PHC_REACH_H

#include <stddef.h>

/* Returns a state that every state can reach through positive entries of the n-by-n matrix P, or
 * n if there is none. There is one exactly if the chain has a single closed class. The result is 0
 * whenever that state qualifies. `work` has room for 2 n entries. */
size_t phc_common_state(size_t n, const double *P, size_t *work);

#endif
