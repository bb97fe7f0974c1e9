/* Walker's alias method: a discrete choice in constant time. */
#ifndef PHC_ALIAS_H
#define PHC_ALIAS_H

#include "base/job.h"
#include "random/source.h"

/* A column is picked uniformly. It yields outcome[0] with probability `keep`, else outcome[1]. */
typedef struct phc_alias {
    double keep;
    uint32_t outcome[2];
} phc_alias;

/* On entry each column holds a weight in `keep` and its outcome in outcome[0]. The weights
 * must be finite and not all zero. Their sum may be beyond the largest double. */
phc_status phc_alias_build(phc_alias *columns, size_t count, phc_error *error);

/* One uniform in [0, 1) picks the column and tosses its coin. */
static inline uint32_t phc_alias_pick(const phc_alias *columns, uint32_t count, double u) {
    double scaled = u * count;
    int32_t index = (int32_t)scaled;
    return columns[index].outcome[scaled - index >= columns[index].keep];
}

/* The same by two uniforms, so that a rare outcome keeps its probability on a host with 32 bits. */
PHC_INLINE uint32_t phc_alias_draw(const phc_alias *columns, uint32_t count, phc_source *source) {
    const phc_alias *column = &columns[(int32_t)(phc_uniform(source) * count)];
    return column->outcome[!phc_coin(source, column->keep)];
}

#endif
