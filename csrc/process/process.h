/* An arrival process prepared for drawing.
 *
 * With tables, a gap takes constant time. The next state of kernel.h comes from a row of equal
 * cells, each of which names a state or leads to a choice among what whole cells leave over. The
 * gap then comes from the table of that pair's law. Past the kernel's budget the chain is played.
 *
 *   process_build.c  prepares      process_draw.c  draws
 */
#ifndef PHC_PROCESS_H
#define PHC_PROCESS_H

#include "process/kernel.h"
#include "random/choices.h"
#include "sampling/table.h"

/* One word gives a cell, a slot, and 44 bits for the place in that slot. More cells would leave
 * less over, but each state waits for the last, so their rows must stay in the first-level cache.
 */
enum { PHC_ROW_BITS = 8, PHC_ROW_CELLS = 1 << PHC_ROW_BITS, PHC_LEFT_OVER = 0xFFFF };

#define PHC_NO_PHASE UINT32_MAX

typedef struct phc_scaled_table {
    const phc_table *table;
    double scale;
} phc_scaled_table;

struct phc_process {
    phc_model *gap; /* the stationary gap: D0, entered as arrivals enter it */
    double rate;
    double cost;       /* of a gap, roughly in uniforms */
    phc_choices first; /* one choice: the phase after an arrival, in the steady state */

    /* With tables, the left-over states after each state. Else each phase's moves, where the
     * outcome order + j is an arrival that leads to phase j. */
    phc_choices next;
    double most_steps; /* of one played gap; only a stuck source gets this far */

    phc_kernel *kernel; /* NULL if the chain is played */
    uint32_t *state;    /* of each phase, or PHC_NO_PHASE */
    uint16_t *cells;
    phc_scaled_table *pairs;
    phc_plan *plans[PHC_MOST_LAWS];
};

/* Without `tables` the chain is played, whatever the budget allows. */
phc_status phc_process_build(const phc_model *model, bool tables, phc_job *job,
                             phc_process **process);

#endif
