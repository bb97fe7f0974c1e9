/* The distribution and the mean of a composite, where no convolution is needed. */
#include <stdlib.h>

#include "density/curve.h"
#include "density/signed.h"
#include "density/wide.h"
#include "sampling/composite.h"

/* The error that a mean by quadrature may have in each interval. */
#define MEAN_TOLERANCE 1e-13
/* Shorter than any model's times: no rate exceeds PHC_GREATEST_RATE. */
#define SHORTEST_TIME 0x1p-400
/* A truncation's mass is a difference of two tails, and must be at least this share of them. */
#define MIN_KEPT_SHARE 1e-6
/* A leaf's peak is at least 1/71 as wide as it is late, since a chain has at most 5,000 phases. */
#define EDGE_RATIO 0.125

/* The tree without its sums, whose delays are added to the times of the nodes below them. */
struct phc_tree_law {
    const phc_model *model;
    bool in_full;
    double delay; /* where a leaf starts, or a fixed time lies */
    phc_model *admitted;
    phc_curve *curve;
    double fastest; /* the largest rate of a leaf */
    phc_tree_law *parts;
    /* A truncation's bounds, its part's tails there, and the logarithm of the mass between. */
    double low, high, log_mass;
    phc_reading at_low, at_high;
};

static bool is_conditioned(const phc_model *model) {
    return phc_is_operation(model, PHC_TRUNCATION) || phc_is_operation(model, PHC_RESIDUAL);
}

static void clear_law(phc_tree_law *law) {
    for (size_t k = 0; law->parts && k < law->model->part_count; k++)
        clear_law(&law->parts[k]);
    free(law->parts);
    phc_curve_free(law->curve);
    phc_model_free(law->admitted);
}

/* A residual leaves negative times below it, which need no rounding. */
static double moved(const phc_ties *ties, double time, double delay) {
    return time >= 0 && time + delay > 0 ? phc_shift(ties, time, delay) : time + delay;
}

static void move_law(phc_tree_law *law, const phc_ties *ties, double delay) {
    law->delay = moved(ties, law->delay, delay);
    law->low = moved(ties, law->low, delay);
    law->high = moved(ties, law->high, delay);
    for (size_t k = 0; law->parts && k < law->model->part_count; k++)
        move_law(&law->parts[k], ties, delay);
}

/* The logarithm of the mass between two times, from the smaller pair of tails. */
static double log_between(phc_reading from, phc_reading to) {
    bool from_below = to.below < from.above;
    double whole = from_below ? to.below : from.above, rest = from_below ? from.below : to.above;
    return whole > rest ? whole + log(-expm1(rest - whole)) : -INFINITY;
}

static phc_status init_bounds(phc_tree_law *law, phc_job *job) {
    law->low = law->model->low;
    law->high = law->model->high;
    PHC_TRY(phc_tree_law_read(law->parts, law->low, job, &law->at_low));
    PHC_TRY(phc_tree_law_read(law->parts, law->high, job, &law->at_high));
    law->log_mass = log_between(law->at_low, law->at_high);
    double smaller_tail = fmin(law->at_high.below, law->at_low.above);
    return law->log_mass > smaller_tail + log(MIN_KEPT_SHARE) ? PHC_OK : PHC_BAD_STRUCTURE;
}

static phc_status init_leaf(phc_tree_law *law, phc_job *job) {
    const phc_model *model = law->model;
    for (size_t i = 0; i < model->order; i++)
        law->fastest = fmax(law->fastest, fabs(model->rate[i]));
    for (size_t k = 0; k < model->start[model->order]; k++)
        law->fastest = fmax(law->fastest, fabs(model->value[k]));
    PHC_TRY(phc_model_admit(model, job, &law->admitted));
    return phc_curve_new(law->admitted, &law->curve, job->error);
}

/* `law` starts as zeros, and must be cleared whatever the status. */
static phc_status init_law(phc_tree_law *law, const phc_model *model, bool in_full, phc_job *job) {
    const phc_model *delayed = phc_delayed_part(model);
    law->model = model;
    law->in_full = in_full;
    if (model->kind != PHC_COMPOSITE)
        return init_leaf(law, job);
    if (delayed) {
        PHC_TRY(init_law(law, delayed, in_full, job));
    } else if (model->operation == PHC_FIXED || model->operation == PHC_SUM) {
        law->delay = model->time + phc_delay_of(model);
        for (size_t k = 0; k < model->part_count; k++)
            if (!phc_is_operation(model->parts[k], PHC_FIXED))
                return PHC_BAD_STRUCTURE;
    } else if (model->operation == PHC_RANDOM_SUM) {
        return PHC_BAD_STRUCTURE;
    } else {
        if (!(law->parts = (phc_tree_law *)calloc(model->part_count, sizeof *law->parts)))
            return phc_out_of_memory(job->error);
        in_full |= is_conditioned(model);
        for (size_t k = 0; k < model->part_count; k++)
            PHC_TRY(init_law(&law->parts[k], model->parts[k], in_full, job));
    }
    if (is_conditioned(model))
        PHC_TRY(init_bounds(law, job));
    if (delayed || model->operation == PHC_RESIDUAL) {
        phc_ties ties;
        PHC_TRY(phc_ties_of(model, &ties, job->error));
        move_law(law, &ties, delayed ? phc_delay_of(model) : -model->low);
    }
    return PHC_OK;
}

phc_status phc_tree_law_new(const phc_model *model, bool in_full, phc_job *job,
                            phc_tree_law **law) {
    if (!(*law = (phc_tree_law *)calloc(1, sizeof **law)))
        return phc_out_of_memory(job->error);
    phc_status status = init_law(*law, model, in_full, job);
    if (status != PHC_OK) {
        phc_tree_law_free(*law);
        *law = NULL;
    }
    return status;
}

void phc_tree_law_free(phc_tree_law *law) {
    if (law)
        clear_law(law);
    free(law);
}

static phc_status read_leaf(const phc_tree_law *law, double x, phc_job *job, phc_reading *r) {
    phc_curve *curve = law->curve;
    x -= law->delay;
    r->atom = x == 0 ? log(law->admitted->mass_at_zero) : -INFINITY;
    if (law->in_full) {
        PHC_TRY(phc_curve_values(curve, PHC_QUERY_LOGPDF, &x, 1, job, &r->density));
        PHC_TRY(phc_curve_values(curve, PHC_QUERY_LOGCDF, &x, 1, job, &r->below));
        return phc_curve_values(curve, PHC_QUERY_LOGSF, &x, 1, job, &r->above);
    }
    PHC_TRY(phc_curve_values(curve, PHC_QUERY_CDF, &x, 1, job, &r->below));
    PHC_TRY(phc_curve_values(curve, PHC_QUERY_SF, &x, 1, job, &r->above));
    r->below = log(r->below);
    r->above = log(r->above);
    return PHC_OK;
}

static phc_status read_mixture(const phc_tree_law *law, double x, phc_job *job, phc_reading *r) {
    for (size_t k = 0; k < law->model->part_count; k++) {
        phc_reading part;
        double weight = log(law->model->weights[k]);
        PHC_TRY(phc_tree_law_read(&law->parts[k], x, job, &part));
        r->density = phc_log_add(r->density, weight + part.density);
        r->atom = phc_log_add(r->atom, weight + part.atom);
        r->below = phc_log_add(r->below, weight + part.below);
        r->above = phc_log_add(r->above, weight + part.above);
    }
    return PHC_OK;
}

/* One tail is the product of the parts' tails. The density follows by the product rule, and the
 * atom is the product's jump. */
static phc_status read_extreme(const phc_tree_law *law, double x, phc_job *job, phc_reading *r) {
    bool is_minimum = law->model->operation == PHC_MINIMUM;
    double product = 0, with_atoms = 0, without_atoms = 0;
    double other_sum = -INFINITY, atom_sum = -INFINITY;
    for (size_t k = 0; k < law->model->part_count; k++) {
        phc_reading part;
        PHC_TRY(phc_tree_law_read(&law->parts[k], x, job, &part));
        double n = law->model->weights[k], tail = is_minimum ? part.above : part.below;
        double own = log(n) + part.density + (n > 1 ? (n - 1) * tail : 0);
        r->density = phc_log_add(r->density + n * tail, product + own);
        product += n * tail;
        other_sum = phc_log_add(other_sum, log(n) + (is_minimum ? part.below : part.above));
        double with_atom = is_minimum ? phc_log_add(tail, part.atom) : tail;
        with_atoms += n * with_atom;
        if (part.atom > -INFINITY) {
            without_atoms += n * log1p(-fmin(exp(part.atom - with_atom), 1));
            atom_sum = phc_log_add(atom_sum, log(n) + part.atom - with_atom);
        }
    }
    /* For tiny p and q, 1 - (1 - p)(1 - q) is p + q to rounding. */
    double other = other_sum < -100 ? other_sum : log(-expm1(product));
    r->atom = with_atoms + (atom_sum < -100 ? atom_sum : log(-expm1(without_atoms)));
    r->below = is_minimum ? other : product;
    r->above = is_minimum ? product : other;
    return PHC_OK;
}

static phc_status read_truncation(const phc_tree_law *law, double x, phc_job *job, phc_reading *r) {
    phc_reading part;
    *(x < law->high ? &r->above : &r->below) = 0;
    if (x < law->low || x > law->high)
        return PHC_OK;
    PHC_TRY(phc_tree_law_read(law->parts, x, job, &part));
    r->density = x < law->high ? part.density - law->log_mass : -INFINITY;
    r->atom = x > law->low ? part.atom - law->log_mass : -INFINITY;
    if (x > law->low && x < law->high) {
        r->below = log_between(law->at_low, part) - law->log_mass;
        r->above = log_between(part, law->at_high) - law->log_mass;
    }
    return PHC_OK;
}

phc_status phc_tree_law_read(const phc_tree_law *law, double x, phc_job *job, phc_reading *r) {
    r->density = r->atom = r->below = r->above = -INFINITY;
    if (law->curve) {
        PHC_TRY(read_leaf(law, x, job, r));
    } else if (!law->parts) {
        r->atom = x == law->delay ? 0 : -INFINITY;
        *(x < law->delay ? &r->above : &r->below) = 0;
        return phc_job_tick(job, 100);
    } else if (is_conditioned(law->model)) {
        PHC_TRY(read_truncation(law, x, job, r));
    } else {
        PHC_TRY(
            (law->model->operation == PHC_MIXTURE ? read_mixture : read_extreme)(law, x, job, r));
    }
    /* The logarithm of a tail near 1 takes its digits from the other tail. */
    *(r->below < r->above ? &r->above : &r->below) = log1p(-exp(fmin(r->below, r->above)));
    return PHC_OK;
}

/* The minimum of many copies changes that many times faster than one of them. */
static double next_edge_of(const phc_tree_law *law, double x, double copies) {
    if (!law->parts && (x < law->delay || !law->curve))
        return x < law->delay ? law->delay : INFINITY;
    if (law->curve) {
        double step = fmax(1 / (law->fastest * copies), EDGE_RATIO * (x - law->delay));
        return fmax(x + step, nextafter(x, INFINITY));
    }
    if (is_conditioned(law->model))
        return x < law->low    ? law->low
               : x < law->high ? fmin(law->high, next_edge_of(law->parts, x, copies))
                               : INFINITY;
    double edge = INFINITY;
    for (size_t k = 0; k < law->model->part_count; k++) {
        double more = law->model->operation == PHC_MINIMUM ? law->model->weights[k] : 1;
        edge = fmin(edge, next_edge_of(&law->parts[k], x, copies * more));
    }
    return edge;
}

double phc_tree_law_next_edge(const phc_tree_law *law, double x) { return next_edge_of(law, x, 1); }

phc_status phc_composite_cdf(const phc_model *model, const double *x, size_t count, double *out) {
    phc_tree_law *law;
    phc_job job = {0};
    phc_status status = phc_tree_law_new(model, false, &job, &law);
    for (size_t i = 0; i < count && status == PHC_OK; i++) {
        phc_reading reading;
        status = phc_tree_law_read(law, x[i], &job, &reading);
        out[i] = isnan(x[i]) ? NAN : exp(reading.below);
    }
    phc_tree_law_free(law);
    return status;
}

/* NaN on failure. */
static double survival(const phc_tree_law *law, double x) {
    phc_job job = {0};
    phc_reading reading;
    return phc_tree_law_read(law, x, &job, &reading) == PHC_OK ? exp(reading.above) : NAN;
}

/* Adaptive Simpson quadrature, given the values at the ends and in the middle. The function is
 * monotone, so no step can hide between them. */
static double integrate_survival(const phc_tree_law *law, double left, double width, double first,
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
static double mean_by_quadrature(const phc_model *model) {
    phc_tree_law *law;
    phc_job job = {0};
    if (phc_tree_law_new(model, false, &job, &law) != PHC_OK)
        return NAN;
    double x = SHORTEST_TIME, first = survival(law, x), total = x * first;
    for (; first > 0 && x < INFINITY; x *= 2) {
        double last = survival(law, 2 * x), tolerance = MEAN_TOLERANCE * (total + x * last);
        total += integrate_survival(law, x, x, first, survival(law, 1.5 * x), last, tolerance);
        first = last;
    }
    phc_tree_law_free(law);
    return total;
}

double phc_composite_mean(const phc_model *model) {
    phc_job job = {0};
    if (model->kind == PHC_PHASE_TYPE || model->kind == PHC_DISCRETE) {
        phc_means means;
        return phc_model_means(model, &job, &means) == PHC_OK ? means.time : NAN;
    }
    if (model->kind != PHC_COMPOSITE) {
        double moments[2];
        return phc_signed_moments(model, 1, &job, moments) == PHC_OK ? moments[1] : NAN;
    }
    if (model->operation == PHC_MINIMUM || model->operation == PHC_MAXIMUM || is_conditioned(model))
        return mean_by_quadrature(model);
    if (model->operation == PHC_RANDOM_SUM)
        return phc_composite_mean(model->parts[0]) *
               (model->part_count > 1 ? phc_composite_mean(model->parts[1]) : model->poisson_mean);
    double total = model->time;
    for (size_t k = 0; k < model->part_count; k++)
        total += model->weights[k] ? model->weights[k] * phc_composite_mean(model->parts[k]) : 0;
    return total;
}
