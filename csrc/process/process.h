/* An arrival process prepared for drawing.
 *
 * With tables, a gap takes constant time. The next state of kernel.h comes from a row of equal
 * cells, each of which names a state or leads to a choice among what whole cells leave over. The
 * gap then comes from the table of that pair's law. Past the kernel's budget the chain is played.
 *
 * process_build.c prepares, process_draw.c draws, and gaps.h describes drawing in bulk.
 */
#ifndef PHC_PROCESS_H
#define PHC_PROCESS_H

#include "process/kernel.h"
#include "random/choices.h"
#include "sampling/table.h"

/* A row of cells for each state. A cell holds the next state's row, as its offset in groups of
 * four cells, because one instruction can scale that and load the next cell. */
typedef struct phc_cells {
    uint16_t *rows;
    size_t per_row;     /* a power of two */
    size_t states;
    unsigned row_shift; /* state << row_shift is a state's row */
} phc_cells;

enum { PHC_CELLS_PER_OFFSET = 4, PHC_LEFT_OVER = UINT16_MAX };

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
    phc_cells cells;
    phc_scaled_table *pairs;
    phc_plan *plans[PHC_MOST_LAWS];
};

/* Without `tables` the chain is played, whatever the budget allows. */
phc_status phc_process_build(const phc_model *model, bool tables, phc_job *job,
                             phc_process **process);

#endif
