/* The Baum-Welch step for Erlang states (the ER-CHMM, or ER-HMM).
 *
 * H. Okamura and T. Dohi, "Faster maximum likelihood estimation algorithms for Markovian arrival
 * processes", QEST 2009. `forward` and `backward` are its E-step, and `maximise` its M-step.
 *
 * An Erlang's log-density is linear in x and log x, so a bin enters by the means of those two, and
 * a step costs no exponential for each gap. The objective is then a lower bound on the
 * log-likelihood, which is tight to the square of the bins' width.
 */
#include "fitting/baum_welch.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/compiler.h"
#include "base/vectors.h"
#include "fitting/gamma.h"

/* With these floors no product of the two passes is subnormal, which would be slow. */
#define LEAST_LOG_EMISSION (-70.0) /* relative to the likeliest state's */
#define LEAST_LOG_TRANSITION (-30.0)
#define RESCALE_BELOW 1e-50
#define PRIOR_COUNT 1e-4 /* of each transition: it keeps the chain irreducible */
enum { MOST = PHC_MOST_HIDDEN_STATES, BISECTIONS = 50 };

typedef struct hidden {
    const phc_series *series;
    const phc_hidden_rules *rules;
    double *transitions, *moves;    /* as in theta: probabilities, and expected counts */
    double *emission, *occupancy;   /* [symbols][states] */
    double *alpha;                  /* [length][states], each row to a scale of its own */
    double *terms;                  /* [regimes][states][3]: coefficients, and later sums */
    double first[MOST], last[MOST]; /* the posterior at the two ends */
} hidden;

/* Scales v to a sum of 1, and returns the sum that it had. */
static double normalise(size_t n, double *v) {
    double sum = phc_sum(n, v);
    for (size_t j = 0; j < n; j++)
        v[j] /= sum;
    return sum;
}

PHC_INLINE double forward(hidden *h, size_t n) {
    const phc_series *s = h->series;
    double a[MOST], loglik = 0;
    for (size_t j = 0; j < n; j++)
        h->alpha[j] = a[j] = h->emission[(size_t)s->sequence[0] * n + j] / (double)n;
    for (size_t t = 1; t < s->length; t++) {
        size_t symbol = (size_t)s->sequence[t];
        const double *P = h->transitions + (size_t)s->regime[symbol] * n * n;
        double next[MOST], sum = 0;
        for (size_t j = 0; j < n; j++)
            next[j] = a[0] * P[j];
        for (size_t i = 1; i < n; i++)
            for (size_t j = 0; j < n; j++)
                next[j] += a[i] * P[i * n + j];
        for (size_t j = 0; j < n; j++)
            sum += a[j] = next[j] * h->emission[symbol * n + j];
        if (sum < RESCALE_BELOW) {
            loglik += log(sum);
            for (size_t j = 0; j < n; j++)
                a[j] /= sum;
        }
        for (size_t j = 0; j < n; j++)
            h->alpha[t * n + j] = a[j];
    }
    memcpy(h->last, h->alpha + (s->length - 1) * n, n * sizeof(double));
    return loglik + log(normalise(n, h->last));
}

/* `moves` lacks the factor `transitions`, which is the same for every gap. */
PHC_INLINE void backward(hidden *h, size_t n) {
    const phc_series *s = h->series;
    double beta[MOST];
    for (size_t j = 0; j < n; j++) {
        beta[j] = 1;
        h->occupancy[(size_t)s->sequence[s->length - 1] * n + j] += h->last[j];
    }
    for (size_t t = s->length - 1; t > 0; t--) {
        size_t symbol = (size_t)s->sequence[t], block = (size_t)s->regime[symbol] * n * n;
        const double *restrict P = h->transitions + block, *restrict a = h->alpha + (t - 1) * n;
        double *restrict moves = h->moves + block;
        double *restrict occupancy = h->occupancy + (size_t)s->sequence[t - 1] * n;
        double ahead[MOST], total = 0, sum = 0;
        for (size_t j = 0; j < n; j++)
            ahead[j] = beta[j] * h->emission[symbol * n + j];
        for (size_t i = 0; i < n; i++) {
            double b = P[i * n] * ahead[0];
            for (size_t j = 1; j < n; j++)
                b += P[i * n + j] * ahead[j];
            beta[i] = b, sum += b, total += a[i] * b;
        }
        double scale = 1 / total;
        for (size_t i = 0; i < n; i++) {
            double share = a[i] * scale;
            occupancy[i] += share * beta[i];
            for (size_t j = 0; j < n; j++)
                moves[i * n + j] += share * ahead[j];
        }
        if (sum < RESCALE_BELOW)
            for (size_t j = 0; j < n; j++)
                beta[j] /= sum;
    }
    for (size_t j = 0; j < n; j++)
        h->first[j] = h->alpha[j] * beta[j];
    normalise(n, h->first);
}

PHC_INLINE double both_passes(hidden *h, size_t n) {
    double loglik = forward(h, n);
    backward(h, n);
    return loglik;
}

/* A constant count of states lets the compiler keep the vectors in registers. */
static double expect_chain(hidden *h) {
    switch (h->rules->states) {
    case 2: return both_passes(h, 2);
    case 3: return both_passes(h, 3);
    case 4: return both_passes(h, 4);
    case 5: return both_passes(h, 5);
    case 6: return both_passes(h, 6);
    default: return both_passes(h, h->rules->states);
    }
}

/* Independent gaps: every row of the transitions is the first, and the order does not count. */
static double expect_mixture(hidden *h) {
    size_t n = h->rules->states;
    double loglik = 0;
    for (size_t v = 0; v < h->series->symbols; v++) {
        const double *emission = h->emission + v * n;
        double density = 0, count = h->series->count[v];
        for (size_t j = 0; j < n; j++)
            density += h->transitions[j] * emission[j];
        loglik += count * log(density);
        for (size_t j = 0; j < n; j++) {
            h->moves[j] += count / density * emission[j] / (double)n;
            h->occupancy[v * n + j] = count / density * emission[j] * h->transitions[j];
        }
    }
    for (size_t i = 1; i < n; i++)
        memcpy(h->moves + i * n, h->moves, n * sizeof(double));
    return loglik;
}

/* Makes theta a model within the rules, and returns the logarithm of its prior. */
static double admit(hidden *h, double *theta, double *shapes) {
    const phc_hidden_rules *r = h->rules;
    size_t n = r->states, rows = h->series->regimes * n;
    double prior = 0, *log_shapes = theta + rows * (n + 1);
    for (size_t i = 0; i < rows; i++) {
        double *row = h->transitions + i * n;
        for (size_t j = 0; j < n; j++)
            row[j] = exp(fmax(theta[i * n + j], LEAST_LOG_TRANSITION));
        normalise(n, row);
        for (size_t j = 0; j < n; j++)
            prior += PRIOR_COUNT * (theta[i * n + j] = log(row[j]));
    }
    double spare = 0;
    for (size_t j = 0; j < n; j++) {
        shapes[j] = fmax(1, exp(log_shapes[j]));
        spare += j < r->first_free ? 0 : shapes[j] - 1;
    }
    double excess = phc_sum(n, shapes) - r->most_phases;
    for (size_t j = r->first_free; j < n; j++) {
        if (excess > 0 && spare > 0)
            shapes[j] = 1 + (shapes[j] - 1) * fmax(0, 1 - excess / spare);
        log_shapes[j] = log(shapes[j]);
    }
    return prior - r->phase_cost * phc_sum(n, shapes);
}

/* Fills `emission` to a largest entry of 1 in each row, and returns what that takes out of the
 * log-likelihood. */
static double tabulate(hidden *h, const double *log_means, const double *shapes) {
    const phc_series *s = h->series;
    size_t n = h->rules->states;
    for (size_t i = 0; i < s->regimes * n; i++) {
        double k = shapes[i % n], log_rate = log(k) - log_means[i], *c = h->terms + 3 * i;
        c[0] = k * log_rate - phc_log_gamma(k), c[1] = -exp(log_rate), c[2] = k - 1;
    }
    double taken = 0;
    for (size_t v = 0; v < s->symbols; v++) {
        const double *c = h->terms + 3 * n * (size_t)s->regime[v];
        double *row = h->emission + v * n, top = -INFINITY;
        for (size_t j = 0; j < n; j++, c += 3) {
            row[j] = c[0] + c[1] * s->mean[v] + c[2] * s->mean_log[v];
            top = row[j] > top ? row[j] : top;
        }
        for (size_t j = 0; j < n; j++)
            row[j] = exp(row[j] - top > LEAST_LOG_EMISSION ? row[j] - top : LEAST_LOG_EMISSION);
        taken += s->count[v] * top;
    }
    return taken;
}

/* The k >= 1 with log k - digamma(k) = spread. The left side is nearly linear in 1 / k. */
static double shape_for(double spread) {
    double k = fmax(1, 0.5 / spread + 1. / 6);
    for (int i = 0; i < 2; i++)
        k = fmax(1, 1 / (1 / k + (spread - log(k) + phc_digamma(k)) / (0.5 + 1 / (6 * k))));
    return k;
}

static double shapes_at(const phc_hidden_rules *r, double cost, const double *gaps,
                        const double *spreads, double *shapes) {
    for (size_t j = r->first_free; j < r->states; j++)
        shapes[j] = shape_for((fmax(spreads[j], 0) + cost) / gaps[j]);
    return phc_sum(r->states, shapes);
}

/* Raises the cost of a phase, a Lagrange multiplier, until the shapes keep to their sum. */
static void choose_shapes(const phc_hidden_rules *r, const double *gaps, const double *spreads,
                          double *shapes) {
    double low = fmax(r->phase_cost, 1e-9), high = phc_sum(r->states, gaps);
    if (shapes_at(r, low, gaps, spreads, shapes) <= r->most_phases || r->first_free == r->states)
        return;
    for (int i = 0; i < BISECTIONS && high > low * (1 + 1e-7); i++) {
        double middle = sqrt(low * high);
        *(shapes_at(r, middle, gaps, spreads, shapes) > r->most_phases ? &low : &high) = middle;
    }
}

static void maximise(hidden *h, const double *theta, double *shapes, double *next, double *counts) {
    const phc_series *s = h->series;
    size_t n = h->rules->states, rows = s->regimes * n, means = rows * n;
    for (size_t i = 0; i < means; i++)
        counts[i] = h->moves[i] = h->moves[i] * h->transitions[i] + PRIOR_COUNT;
    for (size_t i = 0; i < rows; i++) {
        double total = phc_sum(n, counts + i * n);
        for (size_t j = i * n; j < i * n + n; j++)
            next[j] = log(counts[j] / total);
    }
    memset(h->terms, 0, 3 * rows * sizeof(double));
    for (size_t v = 0; v < s->symbols; v++)
        for (size_t j = 0; j < n; j++) {
            double *c = h->terms + 3 * (n * (size_t)s->regime[v] + j), w = h->occupancy[v * n + j];
            c[0] += w, c[1] += w * s->mean[v], c[2] += w * s->mean_log[v];
        }
    double gaps[MOST], spreads[MOST] = {0};
    for (size_t j = 0; j < n; j++)
        gaps[j] = PRIOR_COUNT;
    for (size_t i = 0; i < rows; i++) {
        const double *c = h->terms + 3 * i;
        next[means + i] = c[0] > PRIOR_COUNT ? log(c[1] / c[0]) : theta[means + i];
        counts[means + i] = c[0] * shapes[i % n];
        gaps[i % n] += c[0], spreads[i % n] += c[0] * next[means + i] - c[2];
    }
    choose_shapes(h->rules, gaps, spreads, shapes);
    for (size_t j = 0; j < n; j++) {
        size_t at = means + rows + j;
        next[at] = j < h->rules->first_free ? theta[at] : log(shapes[j]);
        counts[at] = gaps[j] / 2; /* the information on the logarithm of a shape */
    }
}

static phc_status hidden_step(void *model, double *theta, double *next, double *counts,
                              double *objective, phc_job *job) {
    hidden *h = model;
    const phc_series *s = h->series;
    size_t n = h->rules->states, means = s->regimes * n * n;
    double shapes[MOST];
    memset(h->moves, 0, means * sizeof(double));
    memset(h->occupancy, 0, s->symbols * n * sizeof(double));
    *objective = admit(h, theta, shapes);
    *objective += tabulate(h, theta + means, shapes);
    *objective += s->sequence ? expect_chain(h) : expect_mixture(h);
    maximise(h, theta, shapes, next, counts);
    return phc_job_tick(job, (double)(6 * s->length * n * n + 30 * s->symbols * n));
}

/* A last M-step, with a move from the last gap to the first. The chain then leaves each state as
 * often as it enters, so its stationary law is the share that each state has in the series, even
 * if the series never returns to where it began. */
static phc_status close_loop(hidden *h, size_t size, double *theta, phc_job *job) {
    size_t n = h->rules->states, regimes = h->series->regimes;
    double *next = malloc(2 * size * sizeof *next), objective;
    if (!next)
        return phc_out_of_memory(job->error);
    phc_status status = hidden_step(h, theta, next, next + size, &objective, job);
    memcpy(theta, next, size * sizeof *next);
    free(next);
    size_t block = (size_t)h->series->regime[h->series->sequence[0]] * n * n;
    for (size_t i = 0; i < n * n; i++)
        h->moves[block + i] += h->last[i / n] * h->first[i % n];
    for (size_t i = 0; i < regimes * n; i++)
        normalise(n, h->moves + i * n);
    for (size_t i = 0; i < regimes * n * n; i++)
        theta[i] = log(h->moves[i]);
    return status;
}

phc_status phc_hidden_em(const phc_series *series, const phc_hidden_rules *rules, bool closed,
                         double *theta, phc_em_run *run, phc_job *job) {
    size_t n = rules->states, rows = series->regimes * n, table = series->symbols * n;
    size_t size = rows * (n + 1) + n;
    if (n < 1 || n > MOST)
        return phc_fail(job->error, PHC_TOO_LARGE, "a hidden chain has 1 to %d states", MOST);
    double *room = malloc((rows * (2 * n + 3) + 2 * table + series->length * n) * sizeof *room);
    if (!room)
        return phc_out_of_memory(job->error);
    hidden h = {.series = series, .rules = rules, .transitions = room, .moves = room + rows * n};
    h.terms = h.moves + rows * n, h.emission = h.terms + 3 * rows;
    h.occupancy = h.emission + table, h.alpha = h.occupancy + table;
    phc_status status = phc_em(hidden_step, &h, size, theta, run, job);
    if (status == PHC_OK && closed && series->sequence)
        status = close_loop(&h, size, theta, job);
    free(room);
    return status;
}
