/* The probabilities of a discrete model, from alpha T^k.
 *
 * With absorption as a last state, T is stochastic. Its first powers come step by step, and are
 * kept. Far ones come from the binary digits of k, by repeated squaring with each row scaled back
 * to a sum of 1, as in density/squaring.c. Nothing subtracts, and no exponent is bounded.
 * The object grows as it is used: only one thread may use it at a time.
 */
#ifndef PHC_STEPS_H
#define PHC_STEPS_H

#include "density/curve.h"

typedef struct phc_steps phc_steps;

/* The model must outlive it. */
phc_status phc_steps_new(const phc_model *model, phc_steps **powers, phc_error *error);
void phc_steps_free(phc_steps *powers);

/* PHC_QUERY_PDF gives P(N = k). Any k is allowed, as in scipy.stats. A value does not depend on
 * the other points, but sorted ones share their work. */
phc_status phc_steps_values(phc_steps *powers, phc_query query, const double *k, size_t count,
                            phc_job *job, double *out);

#endif
