/* Evaluates a phase-type model at many points, in constant time for each.
 *
 * Each binary octave of time is halved until a panel fits. Panels are made when a point first
 * falls in them, and depend on the model alone, so a value never depends on earlier calls.
 * A curve grows as it is used: only one thread may use it at a time.
 */
#ifndef PHC_CURVE_H
#define PHC_CURVE_H

#include "model/model.h"

typedef struct phc_curve phc_curve;

typedef enum phc_query {
    PHC_QUERY_PDF,
    PHC_QUERY_CDF,
    PHC_QUERY_SF,
    PHC_QUERY_LOGPDF,
    PHC_QUERY_LOGCDF,
    PHC_QUERY_LOGSF
} phc_query;

phc_status phc_curve_new(const phc_model *model, phc_curve **curve, phc_error *error);
void phc_curve_free(phc_curve *curve);

/* Any x is allowed, and the mass at zero is included. `out` may be `x`. */
phc_status phc_curve_values(phc_curve *curve, phc_query query, const double *x, size_t count,
                            phc_job *job, double *out);

/* The logarithm of the density, or of a tail, at x > 0, given that the variate is positive.
 * Under -750 only the three logarithmic queries are right; the others are cheaper there. */
phc_status phc_curve_log(phc_curve *curve, phc_query query, double x, phc_job *job, double *out);

/* The time at which a tail, given a positive variate, equals exp(target). The search starts at x.
 */
phc_status phc_curve_invert(phc_curve *curve, bool upper, double target, double x, phc_job *job,
                            double *root);

/* The two tails at a quantile, given a positive variate. p is the lower tail or, if `upper`, the
 * upper one, with the mass at zero included. */
typedef struct phc_tails {
    double below, above;
} phc_tails;

static inline phc_tails phc_tails_of(double p, bool upper, double zero, double positive) {
    phc_tails tails = {upper ? positive - p : p - zero, upper ? p : 1 - p};
    if (zero > 0) {
        tails.below /= positive;
        tails.above /= positive;
    }
    return tails;
}

/* Inverts the distribution function or, if `upper`, the survival function. `curve` must be
 * that of `model`. A probability outside [0, 1] gives NaN. */
phc_status phc_curve_quantiles(phc_curve *curve, const phc_model *model, double mean, bool upper,
                               const double *p, size_t count, phc_job *job, double *out);

#endif
