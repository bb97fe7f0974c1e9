/* Matrix-exponential models, whose signs are free.
 *
 *   signed_admit.c       whether it is a phase-type model after all, and needs none of this
 *   signed_positivity.c  whether it is a distribution at all
 *   signed_powers.c      exp(A t), by squaring in 106 bits
 *   signed_readings.c    the density and the tails at a given time
 *   signed_moments.c     the moments
 *
 * The functions are those of the numbers as given. Where the rounding of those numbers has
 * left a value just under zero, it is 0.
 */
#ifndef PHC_SIGNED_H
#define PHC_SIGNED_H

#include "density/part.h"

/* A full matrix of this order takes some seconds to check. */
enum { PHC_MAX_SIGNED_ORDER = 500 };

/* The phase-type model with the given alpha and the reachable rows of `model`. *result is NULL
 * if the signs do not allow one. */
phc_status phc_as_phase_type(const phc_model *model, const double *alpha, double mass_at_zero,
                             phc_model **result, phc_error *error);

/* Refuses a model whose density does not decay or turns negative. */
phc_status phc_signed_check(const phc_model *model, phc_job *job);

/* A copy of any model that is fit for curves and plans: of the phase-type kind if the signs allow,
 * and otherwise checked. Everything below needs such a copy. */
phc_status phc_model_admit(const phc_model *model, phc_job *job, phc_model **admitted);

/* E[X^k] for k from 0 to `highest`. */
phc_status phc_signed_moments(const phc_model *model, size_t highest, phc_job *job,
                              double *moments);

/* The engine behind density/flow.h for such a model, with the same contract. */
typedef struct phc_powers phc_powers;

phc_status phc_powers_new(const phc_model *model, phc_powers **powers, phc_error *error);
void phc_powers_free(phc_powers *powers);
phc_status phc_powers_logs(phc_powers *powers, phc_function function, const double *times,
                           size_t count, phc_job *job, double *logs);

#endif
