#include "random/alias.h"

#include <math.h>
#include <stdlib.h>

static double scaled_sum(phc_alias *columns, size_t count, double scale) {
    double total = 0;
    for (size_t i = 0; i < count; i++) {
        columns[i].keep *= scale;
        total += columns[i].keep;
    }
    return total;
}

/* Vose's construction. A light column keeps its own weight untouched, so a rare outcome has
 * its probability to full relative accuracy. */
phc_status phc_alias_build(phc_alias *columns, size_t count, phc_error *error) {
    uint32_t *pending = malloc(count * sizeof *pending);
    if (!pending)
        return phc_out_of_memory(error);
    double total = scaled_sum(columns, count, 1);
    if (isinf(total)) /* there are fewer than 2^32 columns */
        total = scaled_sum(columns, count, 0x1p-32);
    /* Light columns stack up from the front of `pending`, heavy ones from the back. */
    size_t light = 0, heavy = count;
    for (size_t i = 0; i < count; i++) {
        columns[i].keep = columns[i].keep / total * (double)count;
        columns[i].outcome[1] = columns[i].outcome[0];
        pending[columns[i].keep < 1 ? light++ : --heavy] = (uint32_t)i;
    }
    while (light && heavy < count) {
        phc_alias *taker = &columns[pending[--light]], *giver = &columns[pending[heavy]];
        taker->outcome[1] = giver->outcome[0];
        giver->keep -= 1 - taker->keep;
        if (giver->keep < 1)
            pending[light++] = pending[heavy++];
    }
    free(pending);
    return PHC_OK;
}
