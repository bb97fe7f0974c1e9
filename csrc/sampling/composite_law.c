/* The distribution function and the mean of a composite, where no convolution is needed. */
#include <stdlib.h>

#include "density/curve.h"
#include "density/signed.h"
#include "sampling/composite.h"

/* Of the mean of a minimum or a maximum, for each interval of the quadrature. */
#define MEAN_TOLERANCE 1e-13
/* Shorter than any model's times: no rate exceeds PHC_GREATEST_RATE. */
#define SHORTEST_TIME 0x1p-400

/* The tree, with a curve at each model and a delay in place of each sum. */
typedef struct tree_law {
    const phc_model *model;
    double delay;
    phc_model *admitted;
    phc_curve *curve;
    struct tree_law *parts;
} tree_law;

static void clear_law(tree_law *law) {
    for (size_t k = 0; law->parts && k < law->model->part_count; k++)
        clear_law(&law->parts[k]);
    free(law->parts);
    phc_curve_free(law->curve);
    phc_model_free(law->admitted);
}

/* `law` starts as zeros, and must be cleared whatever the status. */
static phc_status init_law(tree_law *law, const phc_model *model, double delay, phc_job *job) {
    double more;
    const phc_model *delayed = phc_delayed_part(model, &more);
    if (delayed)
        return init_law(law, delayed, delay + more, job);
    law->model = model;
    law->delay = delay;
    if (model->kind != PHC_COMPOSITE) {
        PHC_TRY(phc_model_admit(model, job, &law->admitted));
        return phc_curve_new(law->admitted, &law->curve, NULL);
    }
    if (model->operation == PHC_FIXED || model->operation == PHC_SUM) {
        law->delay += model->time + more;
        for (size_t k = 0; k < model->part_count; k++)
            if (!phc_is_operation(model->parts[k], PHC_FIXED))
                return PHC_BAD_STRUCTURE;
        return PHC_OK;
    }
    if (!(law->parts = calloc(model->part_count, sizeof *law->parts)))
        return PHC_NO_MEMORY;
    for (size_t k = 0; k < model->part_count; k++)
        PHC_TRY(init_law(&law->parts[k], model->parts[k], delay, job));
    return PHC_OK;
}

/* tails[0] = P(X <= x) and tails[1] = P(X > x), each to relative accuracy. */
static phc_status read_law(const tree_law *law, double x, phc_job *job, double tails[2]) {
    tails[0] = x >= law->delay;
    tails[1] = 1 - tails[0];
    if (law->curve) {
        x -= law->delay;
        PHC_TRY(phc_curve_values(law->curve, PHC_QUERY_CDF, &x, 1, job, &tails[0]));
        return phc_curve_values(law->curve, PHC_QUERY_SF, &x, 1, job, &tails[1]);
    }
    if (!law->parts)
        return PHC_OK;
    const phc_model *model = law->model;
    int product = model->operation == PHC_MINIMUM; /* the tail that is the parts' product */
    double mixed[2] = {0, 0}, log_product = 0, part[2];
    for (size_t k = 0; k < model->part_count; k++) {
        PHC_TRY(read_law(&law->parts[k], x, job, part));
        double weight = model->weights[k];
        mixed[0] += weight * part[0];
        mixed[1] += weight * part[1];
        log_product += weight * (part[product] < 0.5 ? log(part[product]) : log1p(-part[!product]));
    }
    bool mixes = model->operation == PHC_MIXTURE;
    tails[product] = mixes ? mixed[product] / (mixed[0] + mixed[1]) : exp(log_product);
    tails[!product] = mixes ? mixed[!product] / (mixed[0] + mixed[1]) : 0 - expm1(log_product);
    return PHC_OK;
}

phc_status phc_composite_cdf(const phc_model *model, const double *x, size_t count, double *out) {
    tree_law law = {NULL, 0, NULL, NULL, NULL};
    phc_job job = {0};
    phc_status status = init_law(&law, model, 0, &job);
    for (size_t i = 0; i < count && status == PHC_OK; i++) {
        double tails[2];
        status = read_law(&law, x[i], &job, tails);
        out[i] = isnan(x[i]) ? NAN : tails[0];
    }
    clear_law(&law);
    return status;
}

/* NaN on failure. */
static double survival(const tree_law *law, double x) {
    phc_job job = {0};
    double tails[2];
    return read_law(law, x, &job, tails) == PHC_OK ? tails[1] : NAN;
}

/* Adaptive Simpson quadrature, given the values at the ends and in the middle. The function is
 * monotone, so no step can hide between them. */
static double integrate_survival(const tree_law *law, double left, double width, double first,
                                 double middle, double last, double tolerance) {
    double coarse = width * (first + 4 * middle + last) / 6, half = width / 2;
    if (!((first - last) * width > tolerance) || left + half / 2 == left)
        return coarse;
    double early = survival(law, left + half / 2), late = survival(law, left + 3 * half / 2);
    double fine = half * (first + 4 * early + 2 * middle + 4 * late + last) / 6;
    if (!(fabs(fine - coarse) > tolerance))
        return fine + (fine - coarse) / 15;
    return integrate_survival(law, left, half, first, early, middle, tolerance) +
           integrate_survival(law, left + half, half, middle, late, last, tolerance);
}

/* The integral of the survival function, an octave at a time, until that underflows. */
static double mean_of_extreme(const phc_model *model) {
    tree_law law = {NULL, 0, NULL, NULL, NULL};
    phc_job job = {0};
    double total = NAN;
    if (init_law(&law, model, 0, &job) == PHC_OK) {
        double x = SHORTEST_TIME, first = survival(&law, x);
        for (total = x * first; first > 0 && x < INFINITY; x *= 2) {
            double last = survival(&law, 2 * x), tolerance = MEAN_TOLERANCE * (total + x * last);
            total +=
                integrate_survival(&law, x, x, first, survival(&law, 1.5 * x), last, tolerance);
            first = last;
        }
    }
    clear_law(&law);
    return total;
}

double phc_composite_mean(const phc_model *model) {
    phc_job job = {0};
    if (model->kind == PHC_PHASE_TYPE) {
        phc_means means;
        return phc_model_means(model, &job, &means) == PHC_OK ? means.time : NAN;
    }
    if (model->kind != PHC_COMPOSITE) {
        double moments[2];
        return phc_signed_moments(model, 1, &job, moments) == PHC_OK ? moments[1] : NAN;
    }
    if (model->operation == PHC_MINIMUM || model->operation == PHC_MAXIMUM)
        return mean_of_extreme(model);
    double total = model->time;
    for (size_t k = 0; k < model->part_count; k++)
        total += model->weights[k] ? model->weights[k] * phc_composite_mean(model->parts[k]) : 0;
    return total;
}
