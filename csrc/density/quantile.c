/* Quantiles by Newton's method on the logarithm of the smaller tail, inside a bracket. */
#include <float.h>
#include <math.h>

#include "density/curve.h"

/* Leaps across the whole range of doubles, then bisection, fit well within this. */
enum { MOST_STEPS = 1500 };

phc_status phc_curve_invert(phc_curve *curve, bool upper, double target, double x, phc_job *job,
                            double *root) {
    double low = 0, high = INFINITY, last_move = INFINITY;
    for (int step = 0; step < MOST_STEPS; step++) {
        double log_tail, log_pdf;
        PHC_TRY(
            phc_curve_log(curve, upper ? PHC_QUERY_LOGSF : PHC_QUERY_LOGCDF, x, job, &log_tail));
        PHC_TRY(phc_curve_log(curve, PHC_QUERY_LOGPDF, x, job, &log_pdf));
        double shortfall = upper ? log_tail - target : target - log_tail;
        if (shortfall == 0)
            break;
        *(shortfall > 0 ? &low : &high) = x;
        /* The upper tail's logarithm is nearly linear in x, and the lower one's in log x. */
        double move = shortfall * exp(log_tail - log_pdf - log(x));
        double next = upper ? x + x * move : x * exp(move);
        if (fabs(move) < 4 * DBL_EPSILON || next == x) {
            x = next;
            break;
        }
        /* Late times are dear to evaluate, so the search at most doubles x. */
        if (high == INFINITY)
            next = fmin(next, 2 * x);
        else if (low == 0)
            next = fmax(fmax(next, x * 0x1p-64), DBL_TRUE_MIN);
        else if (!(next > low && next < high) || fabs(move) > last_move / 2)
            next = sqrt(low) * sqrt(high);
        if (!(next > low && next < high)) {
            x = x == DBL_TRUE_MIN && move < log(0.5) ? 0 : x;
            break;
        }
        last_move = fabs(next / x - 1);
        x = next;
    }
    *root = x;
    return phc_job_tick(job, 1000);
}

phc_status phc_curve_quantiles(phc_curve *curve, const phc_model *model, double mean, bool upper,
                               const double *p, size_t count, phc_job *job, double *out) {
    double zero = model->mass_at_zero, positive = zero > 0 ? model->positive_mass : 1;
    for (size_t i = 0; i < count; i++) {
        phc_tails tails = phc_tails_of(p[i], upper, zero, positive);
        double below = tails.below, above = tails.above;
        if (!(p[i] >= 0 && p[i] <= 1))
            out[i] = NAN;
        else if (positive == 0 || below <= 0)
            out[i] = 0;
        else if (above == 0)
            out[i] = INFINITY;
        else
            PHC_TRY(phc_curve_invert(curve, above < below, log(fmin(above, below)), mean / positive,
                                     job, &out[i]));
    }
    return PHC_OK;
}
