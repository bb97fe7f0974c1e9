#include "fitting/erlangs.h"

#include <math.h>
#include <stdlib.h>

#include "fitting/gamma.h"

#define NEGLIGIBLE (-30.0) /* the logarithm of a share that changes no sum */
#define LEAST_COUNT 1e-20  /* a branch with less of the weight keeps its mean and shape */
#define SHAPE_STEP 1e-5    /* for the derivative of a tail by its shape */

#define LEAST_PROBABILITY 1e-300 /* of an interval, so that any start has a finite likelihood */

/* Of a branch at the time x: log P(X > x), and log(x pdf(x)). */
typedef struct tail {
    double x, log_survival, log_front;
    double longer; /* `log_survival` at a shape longer by SHAPE_STEP, or NAN until it is needed */
} tail;

typedef struct branch {
    double shape, rate, log_rate, log_gamma, log_prob;
    double offset;         /* log(prob * density) = offset + (shape - 1) log x - rate x */
    double term, log_mass; /* at the point in hand */
    tail lower, upper;     /* at its ends; in a histogram the next point shares one */
    double digamma, log_gamma_longer; /* set only if the shape is free */
    double count, sum, log_sum;       /* the expected sufficient statistics */
    double spread;                    /* log(mean) - mean(log), which decides the shape */
} branch;

typedef struct mixture {
    const phc_points *points;
    const phc_erlang_rules *rules;
    branch *branches;
} mixture;

static branch new_branch(double log_prob, double log_mean, double log_shape) {
    branch b = {.shape = exp(log_shape), .log_rate = log_shape - log_mean, .log_prob = log_prob};
    b.rate = exp(b.log_rate);
    b.upper.x = NAN;
    b.log_gamma = phc_log_gamma(b.shape);
    b.offset = log_prob + b.shape * b.log_rate - b.log_gamma;
    return b;
}

static tail tail_at(const branch *b, double x) {
    if (x == 0 || x == INFINITY) {
        double log_survival = x == 0 ? 0 : -INFINITY;
        return (tail){x, log_survival, -INFINITY, log_survival};
    }
    double z = b->rate * x, log_front = b->shape * log(z) - z - b->log_gamma;
    return (tail){x, phc_log_gamma_tail(b->shape, b->log_gamma, z), log_front, NAN};
}

static double log_difference(double larger, double smaller) {
    if (smaller == -INFINITY)
        return larger;
    return larger + log(fmax(LEAST_PROBABILITY, -expm1(smaller - larger)));
}

/* Makes (lower, upper] the point in hand, and returns its log-probability. */
static double move_to(branch *b, double lower, double upper) {
    b->lower = lower == b->upper.x ? b->upper : tail_at(b, lower);
    b->upper = tail_at(b, upper);
    return b->log_mass = log_difference(b->lower.log_survival, b->upper.log_survival);
}

static double longer_tail(const branch *b, tail *t) {
    if (isnan(t->longer))
        t->longer = phc_log_gamma_tail(b->shape + SHAPE_STEP, b->log_gamma_longer, b->rate * t->x);
    return t->longer;
}

void phc_erlang_terms(const phc_points *points, double mean, double shape, double *out) {
    branch b = new_branch(0, log(mean), log(shape));
    for (size_t i = 0; i < points->exact; i++)
        out[i] = b.offset + (b.shape - 1) * points->log_x[i] - b.rate * points->x[i];
    for (size_t i = 0; i < points->inexact; i++)
        out[points->exact + i] = move_to(&b, points->lower[i], points->upper[i]);
}

/* Brings extrapolated parameters back within the rules. */
static void normalise(const phc_erlang_rules *rules, double *theta) {
    size_t m = rules->branches;
    double *log_means = theta + m, *log_shapes = theta + 2 * m;
    double total = 0, room = rules->max_order, wanted = 0;
    for (size_t j = 0; j < m; j++) {
        total += exp(theta[j]);
        log_shapes[j] = fmax(0, log_shapes[j]);
        room -= rules->free_shape[j] ? 1 : exp(log_shapes[j]);
        wanted += rules->free_shape[j] ? expm1(log_shapes[j]) : 0;
    }
    room = fmax(0, room);
    for (size_t j = 0; j < m; j++) {
        theta[j] -= log(total);
        if (rules->free_shape[j] && wanted > room)
            log_shapes[j] = log1p(expm1(log_shapes[j]) * room / wanted);
        if (rules->least_mean)
            log_means[j] =
                log(fmin(rules->most_mean[j], fmax(rules->least_mean[j], exp(log_means[j]))));
    }
}

/* Turns each log-term into a multiple of the largest, and returns their sum. */
static double exponentiate(branch *b, size_t m, double largest) {
    double total = 0;
    for (size_t j = 0; j < m; j++) {
        double gap = b[j].term - largest;
        b[j].term = gap > NEGLIGIBLE ? exp(gap) : 0;
        total += b[j].term;
    }
    return total;
}

static double expect_exact(branch *b, size_t m, double x, double log_x, double weight) {
    double largest = -INFINITY;
    for (size_t j = 0; j < m; j++) {
        b[j].term = b[j].offset + (b[j].shape - 1) * log_x - b[j].rate * x;
        largest = b[j].term > largest ? b[j].term : largest;
    }
    double total = exponentiate(b, m, largest), scale = weight / total;
    for (size_t j = 0; j < m; j++) {
        double share = b[j].term * scale;
        b[j].count += share;
        b[j].sum += share * x;
        b[j].log_sum += share * log_x;
    }
    return weight * (largest + log(total));
}

/* An interval enters by the means of X and log X within it. The second is the derivative of the
 * interval's log-probability by the shape, but for a constant. */
static double expect_inexact(const mixture *mix, double lower, double upper, double weight) {
    branch *branches = mix->branches;
    size_t m = mix->rules->branches;
    double largest = -INFINITY;
    for (branch *b = branches; b < branches + m; b++) {
        b->term = b->log_prob + move_to(b, lower, upper);
        largest = fmax(largest, b->term);
    }
    double total = exponentiate(branches, m, largest);
    for (size_t j = 0; j < m; j++) {
        branch *b = &branches[j];
        double share = weight * b->term / total;
        if (share == 0)
            continue;
        double ends = exp(b->lower.log_front - b->log_mass) - exp(b->upper.log_front - b->log_mass);
        double mean = fmin(upper, fmax(lower, (b->shape + ends) / b->rate));
        b->count += share;
        b->sum += share * mean;
        if (mix->rules->free_shape[j]) {
            double longer = log_difference(longer_tail(b, &b->lower), longer_tail(b, &b->upper));
            double mean_log = b->digamma - b->log_rate + (longer - b->log_mass) / SHAPE_STEP;
            b->log_sum += share * (mean_log < log(upper) ? mean_log : log(mean));
        }
    }
    return weight * (largest + log(total));
}

/* Solves log k - digamma(k) = spread + costs, with 1/(2k) + 1/(12k^2) for the left side.
 * The rest of that series is already in `spread`. `slope` receives -dk/dprice. */
static double best_shape(const branch *b, double log_shape_cost, double price, double *slope) {
    double linear = 0.5 - log_shape_cost / b->count;
    double constant = fmax(1e-12, b->spread + price / b->count);
    double root = sqrt(linear * linear + constant / 3);
    double shape = linear > 0 ? (linear + root) / (2 * constant) : 1 / (6 * (root - linear));
    *slope = shape > 1 ? shape * shape / (root * b->count) : 0;
    return fmax(1, shape);
}

/* Raises the price of a phase, by Newton's method, until the shapes fit into the order. */
static void update_shapes(const mixture *mix, double *log_shapes) {
    const phc_erlang_rules *rules = mix->rules;
    double price = rules->phase_cost;
    for (int round = 0; round < 100; round++) {
        double excess = -rules->max_order, slopes = 0;
        for (size_t j = 0; j < rules->branches; j++) {
            branch *b = &mix->branches[j];
            double slope = 0;
            b->term = rules->free_shape[j] && b->count > LEAST_COUNT
                          ? best_shape(b, rules->log_shape_cost, price, &slope)
                          : b->shape;
            excess += b->term;
            slopes += slope;
        }
        if (excess < 1e-9 || slopes == 0)
            break;
        price += excess / slopes;
    }
    for (size_t j = 0; j < rules->branches; j++)
        if (rules->free_shape[j])
            log_shapes[j] = log(mix->branches[j].term);
}

static void maximise(const mixture *mix, const double *theta, double *next, double *counts) {
    const phc_erlang_rules *rules = mix->rules;
    size_t m = rules->branches;
    double total = 0;
    for (size_t j = 0; j < m; j++)
        total += mix->branches[j].count;
    for (size_t j = 0; j < m; j++) {
        branch *b = &mix->branches[j];
        double k = b->shape;
        counts[j] = b->count, counts[m + j] = b->count * k, counts[2 * m + j] = b->count / 2;
        next[j] = log(fmax(LEAST_COUNT, b->count) / total);
        next[m + j] = theta[m + j];
        next[2 * m + j] = theta[2 * m + j];
        if (!(b->count > LEAST_COUNT))
            continue;
        double average = b->sum / b->count, mean = average;
        if (rules->least_mean)
            mean = fmin(rules->most_mean[j], fmax(rules->least_mean[j], mean));
        next[m + j] = log(mean);
        if (rules->free_shape[j]) {
            double rest = log(k) - phc_digamma(k) - (0.5 + 1 / (12 * k)) / k;
            b->spread = next[m + j] - b->log_sum / b->count + average / mean - 1 - rest;
        }
    }
    update_shapes(mix, next + 2 * m);
}

static phc_status step(void *model, double *theta, double *next, double *counts, double *objective,
                       phc_job *job) {
    const mixture *mix = model;
    const phc_points *points = mix->points;
    const phc_erlang_rules *rules = mix->rules;
    size_t m = rules->branches;
    double sum = 0;
    normalise(rules, theta);
    for (size_t j = 0; j < m; j++) {
        branch *b = &mix->branches[j];
        *b = new_branch(theta[j], theta[m + j], theta[2 * m + j]);
        if (points->inexact && rules->free_shape[j]) {
            b->digamma = phc_digamma(b->shape);
            b->log_gamma_longer = phc_log_gamma(b->shape + SHAPE_STEP);
        }
        sum -= rules->log_shape_cost * theta[2 * m + j];
        sum -= rules->phase_cost * b->shape;
    }
    for (size_t i = 0; i < points->exact; i++)
        sum += expect_exact(mix->branches, m, points->x[i], points->log_x[i], points->weights[i]);
    for (size_t i = 0; i < points->inexact; i++) {
        double weight = points->weights[points->exact + i];
        sum += expect_inexact(mix, points->lower[i], points->upper[i], weight);
        PHC_TRY(phc_job_tick(job, 200.0 * (double)m));
    }
    *objective = isfinite(sum) ? sum : -INFINITY;
    maximise(mix, theta, next, counts);
    return phc_job_tick(job, 10.0 * (double)m * (double)(points->exact + 50));
}

phc_status phc_erlangs_em(const phc_points *points, const phc_erlang_rules *rules, double *theta,
                          phc_em_run *run, phc_job *job) {
    mixture mix = {points, rules, calloc(rules->branches, sizeof(branch))};
    if (!mix.branches)
        return phc_out_of_memory(job->error);
    phc_status status = phc_em(step, &mix, 3 * rules->branches, theta, run, job);
    free(mix.branches);
    return status;
}
