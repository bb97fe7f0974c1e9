/* Lists the reachable states. A state is packed into a code of one or more words, the first
 * automaton in the highest bits, so that codes compare as states do lexicographically. */
#ifndef PHC_SAN_EXPLORE_H
#define PHC_SAN_EXPLORE_H

#include "san/net.h"

typedef struct phc_field {
    int32_t word, shift, mask;
} phc_field;

typedef struct phc_packing {
    size_t words;
    const phc_field *fields; /* one an automaton */
} phc_packing;

/* The caller frees both arrays, whatever the status. */
typedef struct phc_listing {
    size_t count;
    uint64_t *codes;      /* in the order of discovery, the initial state first */
    unsigned char *rises; /* whether some rule leads to a greater state */
} phc_listing;

/* Returns PHC_TOO_LARGE on finding more than `most` states, which must be below 2^31. The
 * listing then holds the first `most`. */
phc_status phc_net_explore(const phc_net *net, phc_packing packing, const int32_t *initial,
                           size_t most, phc_listing *listing, phc_job *job);

/* Given all `count` reachable codes, sorted, sets next[rule * rows + i] to the place in that list
 * to which the rule takes state first + i. */
phc_status phc_net_successors(const phc_net *net, phc_packing packing, const uint64_t *codes,
                              size_t count, size_t first, size_t rows, int32_t *next, phc_job *job);

#endif
