/* One connected part of a chain, uniformised: with q its greatest rate, P = I + A / q is a
 * stochastic matrix once the absorbing state is added as the last index.
 *
 * Two methods give its state at time t, and neither subtracts. The uniformisation series costs in
 * proportion to q t (uniformisation.c). Scaling and squaring costs log(q t) times the cube of the
 * order (squaring.c); the squares that it keeps are the rungs of a `ladder`.
 */
#ifndef PHC_PART_H
#define PHC_PART_H

#include "density/matrix.h"
#include "model/model.h"

typedef enum phc_function { PHC_PDF, PHC_CDF, PHC_SF, PHC_FUNCTIONS } phc_function;

/* A ladder drops negligible entries, which keeps a long chain's matrices banded. Each tier
 * drops less than the one before, and the last nothing. */
enum { PHC_TIERS = 3 };

/* rungs[j] = exp(A h 2^j), for a small step h. */
typedef struct phc_ladder {
    phc_matrix *rungs;
    size_t count, capacity;
} phc_ladder;

typedef struct phc_part {
    size_t order;
    uint32_t *phases;  /* their indices in the model */
    double log_weight; /* of starting in this part, given a positive variate */
    double q;
    double series_reach[PHC_TIERS]; /* the greatest q t for which the series is the engine */
    phc_matrix P;
    phc_vector alpha; /* sums to 1 */
    wide *exit;       /* exit rates over q */
    phc_vector state, term, spare;

    wide (*readings)[PHC_FUNCTIONS]; /* the three functions of alpha P^k, for k < known */
    size_t known, capacity;
    phc_vector power; /* alpha P^known */

    phc_ladder ladders[PHC_TIERS];
} phc_part;

/* `phases` lists a connected set of reachable phases; local[i] is phase i's place in it. */
phc_status phc_part_init(phc_part *part, const phc_model *model, const uint32_t *phases,
                         size_t order, const uint32_t *local, phc_error *error);
void phc_part_free(phc_part *part);

/* A function's value for a state vector; the density comes divided by q. */
wide phc_part_read(const phc_part *part, const phc_vector *state, phc_function function);

/* The logarithm of that value at time t. */
phc_status phc_series_log(phc_part *part, phc_function function, double t, phc_job *job,
                          double *result);

/* Move part->state on by time t. */
phc_status phc_series_advance(phc_part *part, double t, double least_e, phc_job *job);
phc_status phc_ladder_advance(phc_part *part, int tier, double t, phc_job *job);

/* The logarithm of a bound on the probability that a tier has dropped by time t. */
double phc_ladder_log_loss(const phc_part *part, int tier, double t);

#endif
