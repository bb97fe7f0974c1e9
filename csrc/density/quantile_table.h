/* Quantiles in constant time, as accurate as the search of quantile.c.
 *
 * The argument is the smaller tail v. Its exponent and leading bits name a cell, which holds the
 * quantile as a polynomial in v. A cell is fitted when a probability first falls in it, and kept
 * only if it agrees with the curve to the rounding of the curve itself. Otherwise it is halved, and
 * in the end left to the search. Cells depend on the model alone, so a value never depends on
 * earlier calls. A table grows as it is used: only one thread may use it at a time.
 */
#ifndef PHC_QUANTILE_TABLE_H
#define PHC_QUANTILE_TABLE_H

#include "density/curve.h"

typedef struct phc_quantile_table phc_quantile_table;

/* NULL if there is no memory. */
phc_quantile_table *phc_quantile_table_new(void);
void phc_quantile_table_free(phc_quantile_table *table);

/* As phc_curve_quantiles. A table must always be given the same model and mean. */
phc_status phc_quantile_table_values(phc_quantile_table *table, phc_curve *curve,
                                     const phc_model *model, double mean, bool upper,
                                     const double *p, size_t count, phc_job *job, double *out);

#endif
