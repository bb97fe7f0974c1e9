/* A checked model, with A stored by sparse rows. */
#ifndef PHC_MODEL_H
#define PHC_MODEL_H

#include <stdbool.h>

#include "model/job.h"

struct phc_model {
    phc_kind kind;
    size_t order;
    double mass_at_zero;
    double positive_mass; /* the sum of alpha: accurate even where mass_at_zero is nearly 1 */
    double *alpha;
    double *rate; /* -A[i][i] */
    double *exit; /* minus the row sum; exactly 0 where that is only rounding */
    /* Row i's non-zero entries off the diagonal are start[i] <= k < start[i + 1]. */
    size_t *start;
    uint32_t *column;
    double *value;
    /* Phases that alpha never leads to are kept, so that indices stay the user's. They may be
     * traps, so every algorithm must pass over them. */
    bool *reachable;
};

phc_status phc_model_copy(const phc_model *model, phc_model **copy, phc_error *error);

/* Writes A into order * order doubles. */
void phc_model_matrix(const phc_model *model, double *A_row_major);

#endif
