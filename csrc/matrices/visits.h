/* Inverts a small M-matrix without pivoting. */
#ifndef PHC_VISITS_H
#define PHC_VISITS_H

#include <stdbool.h>
#include <stddef.h>

/* Overwrites the non-negative n-by-n matrix P with a non-negative inverse.
 *
 * With `exits`, P holds the rates (or probabilities) of moving between states and exits[i] that
 * of leaving them all. The result is the mean time in (or number of visits to) each state. The
 * diagonal is ignored: as in the algorithm of Grassmann, Taksar and Heyman each pivot is a sum,
 * so every entry is right to rounding. `exits` is overwritten.
 *
 * With exits == NULL the result is (I - P)^-1, whatever the row sums of P.
 *
 * Returns false if the inverse does not exist, or overflows. */
bool phc_visits(size_t n, double *P, double *exits);

#endif
