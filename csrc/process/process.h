/* An arrival process prepared for drawing.
 *
 * With tables, a gap takes constant time. The next state of kernel.h comes from a row of equal
 * cells, each of which names a state or is left over. What whole cells leave over is cut into a
 * second row, and what that leaves goes to an alias table. The gap then comes from the table of
 * that pair's law. Past the kernel's budget the chain is played.
 *
 * process_build.c prepares, process_draw.c draws, and gaps.h describes drawing in bulk.
 */
#ifndef PHC_PROCESS_H
#define PHC_PROCESS_H

#include "process/kernel.h"
#include "random/choices.h"
#include "sampling/table.h"

/* More cells in a row would leave less over, but the rows in use must stay in the first-level
 * cache.
 *
 * A cell holds the next state's row, which is that state times PHC_ROW_STEP: the row's offset in
 * groups of four cells. One instruction can then scale it and load the next cell. */
enum { PHC_ROW_CELLS = 256, PHC_ROW_STEP = PHC_ROW_CELLS / 4, PHC_LEFT_OVER = 0xFFFF };
_Static_assert((PHC_MOST_STATES - 1) * PHC_ROW_STEP < PHC_LEFT_OVER, "a cell must hold every row");

#define PHC_NO_PHASE UINT32_MAX

typedef struct phc_scaled_table {
    const phc_table *table;
    double scale;
} phc_scaled_table;

struct phc_process {
    phc_model *gap; /* the stationary gap: D0, entered as arrivals enter it */
    const phc_kernels *kernels;
    double rate;
    double cost;       /* of a gap, roughly in uniforms */
    phc_choices first; /* one choice: the phase after an arrival, in the steady state */

    /* With tables, the left-over states after each state. Else each phase's moves, where the
     * outcome order + j is an arrival that leads to phase j. */
    phc_choices next;
    double most_steps; /* of one played gap; only a stuck source gets this far */

    phc_kernel *kernel; /* NULL if the chain is played */
    uint32_t *state;    /* of each phase, or PHC_NO_PHASE */
    uint16_t *cells;    /* the first rows of all states, and then their second rows */
    phc_scaled_table *pairs;
    phc_plan *plans[PHC_MOST_LAWS];
};

/* Without `tables` the chain is played, whatever the budget allows. */
phc_status phc_process_build(const phc_model *model, bool tables, phc_job *job,
                             phc_process **process);

#endif
