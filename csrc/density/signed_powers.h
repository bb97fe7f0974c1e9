/* The state alpha exp(A t) of a signed model, given a positive variate.
 *
 * The method is scaling and squaring. Time is cut into ticks so short that a Taylor series crosses
 * one, and rung j, the j-th square, carries a state across 2^j ticks. Each vector and matrix has
 * one exponent of its own, so no tail underflows.
 */
#ifndef PHC_SIGNED_POWERS_H
#define PHC_SIGNED_POWERS_H

#include "base/bits.h"
#include "density/double_double.h"
#include "density/signed.h"

/* Each squaring doubles the error, so 106 bits last for about this many. */
enum { PHC_RUNGS = 96 };

/* Zero outside first <= j < end. */
typedef struct phc_extent {
    size_t first, end;
} phc_extent;

/* The matrix is entries * 2^exponent. */
typedef struct phc_square {
    pair *entries;
    phc_extent *rows;
    double exponent;
} phc_square;

typedef struct phc_rung {
    phc_square across;
    pair *absorbed;  /* on the way, from each phase */
    double log_norm; /* of the greatest row sum of sizes */
    size_t row;      /* that row */
} phc_rung;

/* The vector is entries * 2^exponent. */
typedef struct phc_state {
    double ticks, exponent;
    pair absorbed;
    pair *entries;
} phc_state;

struct phc_powers {
    size_t order; /* reachable phases only */
    size_t *phases;
    double tick; /* a power of two */
    pair *alpha, *exit;
    phc_square step; /* A times the tick */

    /* Made by the first call of phc_powers_rung. */
    pair *columns; /* step^k exit tick / k!, times 2^-column_exponent */
    size_t column_count;
    double column_exponent;
    phc_rung rungs[PHC_RUNGS];
    size_t rung_count;

    phc_state state;
    pair *spare, *terms;
};

/* A `seed` other than 0 makes a random change in the last 8 bits of the model's numbers. */
phc_status phc_powers_perturbed(const phc_model *model, uint64_t seed, phc_powers **powers,
                                phc_error *error);

/* Makes the rungs up to and including j. */
phc_status phc_powers_rung(phc_powers *powers, size_t j, phc_job *job);

void phc_state_start(const phc_powers *powers, phc_state *state);
void phc_state_copy(const phc_powers *powers, phc_state *to, const phc_state *from);

/* Moves to a whole number of ticks, under 2^PHC_RUNGS. Moving back starts afresh. */
phc_status phc_state_move(phc_powers *powers, phc_state *state, double ticks, phc_job *job);

/* The density times the tick, with its first two derivatives in ticks. `sizes` are the same
 * sums with every term made positive. All are to be multiplied by 2^exponent. */
typedef struct phc_slopes {
    double values[3], sizes[3], exponent;
    double log_norm; /* of the state */
} phc_slopes;

/* Moves `state` to the tick before the time `ticks`, and reads the density. */
phc_status phc_state_slopes(phc_powers *powers, phc_state *state, double ticks, phc_job *job,
                            phc_slopes *slopes);

#endif
