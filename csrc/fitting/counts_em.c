/* Both models are made of Bernoulli trials, so both M-steps set each log-odds to the logarithm of
 * the expected failures over the expected successes. */
#include "fitting/counts_em.h"

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "fitting/gamma.h"

#define MOST_LOG_ODDS 40.0   /* beyond it one of the two probabilities rounds to 1 */
#define FEWEST_EVENTS 1e-200 /* keeps the logarithm of an expected count finite */
#define FARTHEST_GUESS 100.0 /* of a phase's mean, over the largest count */
#define NEGLIGIBLE_LOG (-40.0)
#define NEGLIGIBLE_TERM 1e-17
#define STIRLING_FROM 1e4 /* from here on its first correction is right to rounding */

typedef struct trial {
    double log_success, log_failure;
} trial;

static trial trial_of(double log_odds) {
    return (trial){-log1p(exp(log_odds)), -log1p(exp(-log_odds))};
}

/* Any mean suits the counts beyond a largest one that is censored, so it is held within reach. */
static double most_log_odds(const phc_count_points *p) {
    return p->censored[p->size - 1] ? log(FARTHEST_GUESS * (p->k[p->size - 1] + 1)) : MOST_LOG_ODDS;
}

static void normalise_theta(size_t n, double most, double *theta) {
    double top = -INFINITY, sum = 0;
    for (size_t j = 0; j < n; j++)
        top = fmax(top, theta[j]);
    for (size_t j = 0; j < n; j++)
        sum += exp(theta[j] - top);
    for (size_t j = 0; j < n; j++) {
        theta[j] = fmax(theta[j] - top - log(sum), log(FEWEST_EVENTS));
        theta[n + j] = fmax(-MOST_LOG_ODDS, fmin(most, theta[n + j]));
    }
}

/* `events` holds n expected starts, n failures and n successes. */
static void maximise_trials(size_t n, double most, const double *events, const double *theta,
                            double *next, double *counts) {
    double total = 0;
    for (size_t j = 0; j < n; j++)
        total += counts[j] = events[j] + FEWEST_EVENTS;
    for (size_t j = 0; j < n; j++) {
        double failures = fmax(events[n + j], 0), successes = fmax(events[2 * n + j], 0);
        bool tried = failures + successes > FEWEST_EVENTS;
        double log_odds = tried ? log(failures / successes) : theta[n + j];
        next[j] = log(counts[j] / total);
        next[n + j] = fmax(-MOST_LOG_ODDS, fmin(most, log_odds));
        counts[n + j] = tried ? failures * successes / (failures + successes) : 0;
    }
}

/* Mixtures of negative binomial and binomial branches */

/* log C(a + b, a). Two huge log-gammas would cancel, so Stirling's series gives their difference.
 */
static double log_binomial(double a, double b) {
    double few = fmin(a, b), x = fmax(a, b) + 1, y = x + few;
    if (few <= 0)
        return few ? -INFINITY : 0;
    double rise = x < STIRLING_FROM
                      ? phc_log_gamma(y) - phc_log_gamma(x)
                      : few * (log(y) - 1) + (x - 0.5) * log1p(few / x) + (1 / y - 1 / x) / 12;
    return rise - phc_log_gamma(few + 1);
}

static double successes_with(double shape, double failures) {
    return shape > 0 ? shape : -shape - failures;
}

/* The part of log P(F = f) that does not depend on the odds. */
static double log_arrangements(double shape, double f) {
    return log_binomial(f, successes_with(shape, f) - (shape > 0));
}

/* log P(F > f): there are fewer than s successes in the first f + s trials. The sum starts at its
 * largest term, and so takes the other tail if that is the smaller one. */
static double log_beyond(double shape, double f, trial t, double arrangements) {
    double s = successes_with(shape, f), n = f + s;
    if (f < 0 || s <= 0)
        return f < 0 ? 0 : -INFINITY;
    double odds = exp(t.log_failure - t.log_success), term = 1, sum = 0;
    double log_first = arrangements + f * t.log_failure + s * t.log_success;
    log_first += shape > 0 ? log(n / s) : 0;
    if (s * odds < f + 1) {
        for (double i = s; i > 0 && term > NEGLIGIBLE_TERM * sum; i--)
            sum += term *= odds * i / (n - i + 1);
        return log_first + log(sum);
    }
    for (double i = s; i <= n && term > NEGLIGIBLE_TERM * sum; i++) {
        sum += term;
        term *= (n - i) / (odds * (i + 1));
    }
    return log1p(-exp(log_first) * sum);
}

/* Gives the log-likelihood of one point, and the failures that it leads one to expect.
 * Beyond f they follow from Panjer's recursion for the probabilities. */
static double branch_term(double shape, double f, bool censored, trial t, double arrangements,
                          double *failures) {
    double s = successes_with(shape, f);
    double log_mass = arrangements + f * t.log_failure + s * t.log_success;
    *failures = f;
    if (!censored)
        return log_mass;
    double log_tail = log_beyond(shape, f, t, arrangements);
    double ratio = exp(t.log_failure - (shape > 0 ? t.log_success : 0));
    *failures = ratio * (fabs(shape) + (s + (shape > 0 ? f : 0)) * exp(log_mass - log_tail));
    return log_tail;
}

void phc_binomials_terms(const phc_count_points *points, const phc_count_branches *branches,
                         const double *log_odds, double *out) {
    for (size_t j = 0; j < branches->count; j++) {
        trial t = trial_of(log_odds[j]);
        for (size_t i = 0; i < points->size; i++) {
            double shape = branches->shapes[j], f = points->k[i] - branches->delays[j], failures;
            *out++ = branch_term(shape, f, points->censored[i], t, log_arrangements(shape, f),
                                 &failures);
        }
    }
}

typedef struct binomials {
    const phc_count_points *points;
    const phc_count_branches *branches;
    double *arrangements; /* points by branches */
    double *terms, *failures, *events;
    trial *trials;
} binomials;

static void add_branch_events(binomials *m, size_t j, double weight, double failures) {
    size_t n = m->branches->count;
    m->events[j] += weight;
    m->events[n + j] += weight * failures;
    m->events[2 * n + j] += weight * successes_with(m->branches->shapes[j], failures);
}

/* The zeros that truncation hides are missing data. Gives log P(N > 0). */
static double add_hidden_zeros(binomials *m, const double *theta, double total) {
    const phc_count_branches *b = m->branches;
    double positive = 0;
    for (size_t j = 0; j < b->count; j++) {
        m->terms[j] = b->delays[j] ? -INFINITY : fabs(b->shapes[j]) * m->trials[j].log_success;
        positive -= exp(theta[j]) * expm1(m->terms[j]);
    }
    for (size_t j = 0; j < b->count; j++)
        add_branch_events(m, j, total * exp(theta[j] + m->terms[j]) / positive, 0);
    return log(positive);
}

static phc_status binomials_step(void *model, double *theta, double *next, double *counts,
                                 double *objective, phc_job *job) {
    binomials *m = (binomials *)model;
    const phc_count_points *p = m->points;
    const phc_count_branches *b = m->branches;
    size_t n = b->count;
    normalise_theta(n, most_log_odds(p), theta);
    memset(m->events, 0, 3 * n * sizeof(double));
    for (size_t j = 0; j < n; j++)
        m->trials[j] = trial_of(theta[n + j]);
    double loglik = 0, total = 0;
    for (size_t i = 0; i < p->size; i++) {
        double top = -INFINITY, sum = 0;
        for (size_t j = 0; j < n; j++) {
            m->terms[j] =
                theta[j] + branch_term(b->shapes[j], p->k[i] - b->delays[j], p->censored[i],
                                       m->trials[j], m->arrangements[i * n + j], &m->failures[j]);
            top = m->terms[j] > top ? m->terms[j] : top;
        }
        if (top == -INFINITY) {
            *objective = -INFINITY;
            return PHC_OK;
        }
        for (size_t j = 0; j < n; j++) {
            double gap = m->terms[j] - top;
            sum += m->terms[j] = gap == 0 ? 1 : gap > NEGLIGIBLE_LOG ? exp(gap) : 0;
        }
        for (size_t j = 0; j < n; j++)
            if (m->terms[j] > 0)
                add_branch_events(m, j, p->weights[i] * m->terms[j] / sum, m->failures[j]);
        loglik += p->weights[i] * (sum == 1 ? top : top + log(sum));
        total += p->weights[i];
    }
    *objective = b->truncated ? loglik - total * add_hidden_zeros(m, theta, total) : loglik;
    maximise_trials(n, most_log_odds(p), m->events, theta, next, counts);
    return phc_job_tick(job, 50.0 * (double)(p->size * n));
}

phc_status phc_binomials_em(const phc_count_points *points, const phc_count_branches *branches,
                            double *theta, phc_em_run *run, phc_job *job) {
    size_t n = branches->count;
    double *room = (double *)malloc((points->size + 5) * n * sizeof *room);
    trial *trials = (trial *)malloc(n * sizeof *trials);
    phc_status status = PHC_OK;
    if (room && trials) {
        binomials m = {points, branches, room + 5 * n, room, room + n, room + 2 * n, trials};
        for (size_t i = 0; i < points->size; i++)
            for (size_t j = 0; j < n; j++)
                m.arrangements[i * n + j] =
                    log_arrangements(branches->shapes[j], points->k[i] - branches->delays[j]);
        status = phc_em(binomials_step, &m, 2 * n, theta, run, job);
    } else {
        status = phc_out_of_memory(job->error);
    }
    free(room);
    free(trials);
    return status;
}

/* The chain.
 *
 * The forward vector alpha T^k leaps from each point to the next by the powers T^(2^l) of the
 * gap's binary digits, so the cost grows only with the logarithm of the counts. The backward pass
 * gathers the derivative of the log-likelihood by each power, and hands it down through the
 * squarings to T. An entry of T times its derivative is the expected number of such steps. */

typedef struct count_chain {
    const phc_count_points *points;
    size_t n, levels;
    double *powers, *slopes; /* levels of n by n, upper triangular */
    double *forward;         /* before each leap and after the last: n shares, and their scale */
    double *back, *spare, *events;
} count_chain;

/* The steps between phases from the point before to point i. An exact value's last step is the
 * one to absorption. */
static uint64_t steps_before(const phc_count_points *p, size_t i) {
    double here = p->k[i] - !p->censored[i];
    return (uint64_t)(i ? here - (p->k[i - 1] - !p->censored[i - 1]) : here);
}

/* One past the last phase that 2^level steps can reach from phase i. */
static size_t band_end(size_t n, size_t level, size_t i) {
    uint64_t end = i + ((uint64_t)1 << level) + 1;
    return end < n ? (size_t)end : n;
}

static void square_chain(count_chain *c, const double *log_odds) {
    size_t n = c->n;
    memset(c->powers, 0, c->levels * n * n * sizeof(double));
    for (size_t l = 0; l < c->levels; l++) {
        double *to = c->powers + l * n * n;
        for (size_t i = 0; i < n; i++) {
            trial t = trial_of(log_odds[i]);
            if (l) {
                const double *from = to - n * n;
                for (size_t k = i; k < band_end(n, l - 1, i); k++)
                    for (size_t j = k; j < n; j++)
                        to[i * n + j] += from[i * n + k] * from[k * n + j];
            } else if (i + 1 < n) {
                to[i * n + i + 1] = exp(t.log_success);
            }
            to[i * n + i] = exp(ldexp(t.log_failure, (int)l)); /* squaring would lose its digits */
        }
    }
}

/* Gives the log-likelihood but for the steps to absorption, and the last of the forward vectors. */
static double chain_forward(count_chain *c, double **last) {
    const phc_count_points *p = c->points;
    size_t n = c->n;
    double *a = c->forward, log_scale = 0, loglik = 0;
    for (size_t i = 0; i < p->size; i++) {
        for (uint64_t gap = steps_before(p, i), l = 0; gap; gap >>= 1, l++) {
            if (!(gap & 1))
                continue;
            double *to = a + n + 1, sum = 0;
            memset(to, 0, n * sizeof *to);
            for (size_t k = 0; k < n; k++) {
                const double *row = c->powers + (l * n + k) * n;
                for (size_t j = k, end = band_end(n, l, k); j < end; j++)
                    to[j] += a[k] * row[j];
            }
            for (size_t j = 0; j < n; j++)
                sum += to[j];
            if (!(sum > FEWEST_EVENTS))
                return -INFINITY;
            for (size_t j = 0; j < n; j++)
                to[j] /= sum;
            to[n] = sum, a = to, log_scale += log(sum);
        }
        if (!p->censored[i] && !(a[n - 1] > FEWEST_EVENTS))
            return -INFINITY;
        loglik += p->weights[i] * (log_scale + (p->censored[i] ? 0 : log(a[n - 1])));
    }
    *last = a;
    return loglik;
}

static void chain_backward(count_chain *c, const double *a) {
    const phc_count_points *p = c->points;
    size_t n = c->n;
    double *b = c->back, *scaled = c->spare;
    memset(b, 0, n * sizeof *b);
    memset(c->slopes, 0, c->levels * n * n * sizeof(double));
    for (size_t i = p->size; i-- > 0;) {
        for (size_t j = p->censored[i] ? 0 : n - 1; j < n; j++)
            b[j] += p->weights[i] / (p->censored[i] ? 1 : a[j]);
        uint64_t gap = steps_before(p, i);
        for (size_t l = c->levels; l-- > 0;) {
            if (!(gap >> l & 1))
                continue;
            for (size_t j = 0; j < n; j++)
                scaled[j] = b[j] / a[n];
            a -= n + 1;
            for (size_t k = 0; k < n; k++) {
                const double *row = c->powers + (l * n + k) * n;
                double *slope = c->slopes + (l * n + k) * n, sum = 0;
                for (size_t j = k, end = band_end(n, l, k); j < end; j++) {
                    slope[j] += a[k] * scaled[j];
                    sum += row[j] * scaled[j];
                }
                b[k] = sum;
            }
        }
    }
    for (size_t l = c->levels; l-- > 1;) {
        const double *root = c->powers + (l - 1) * n * n, *upper = c->slopes + l * n * n;
        double *lower = c->slopes + (l - 1) * n * n;
        for (size_t i = 0; i < n; i++)
            for (size_t k = i; k < band_end(n, l - 1, i); k++)
                for (size_t j = k, end = band_end(n, l - 1, k); j < end; j++) {
                    lower[i * n + k] += upper[i * n + j] * root[k * n + j];
                    lower[k * n + j] += root[i * n + k] * upper[i * n + j];
                }
    }
}

static phc_status count_chain_step(void *model, double *theta, double *next, double *counts,
                                   double *objective, phc_job *job) {
    count_chain *c = (count_chain *)model;
    const phc_count_points *p = c->points;
    size_t n = c->n;
    normalise_theta(n, most_log_odds(p), theta);
    square_chain(c, theta + n);
    for (size_t j = 0; j < n; j++)
        c->forward[j] = exp(theta[j]);
    double *last = c->forward, ended = 0;
    *objective = chain_forward(c, &last);
    if (*objective == -INFINITY)
        return PHC_OK;
    chain_backward(c, last);
    for (size_t i = 0; i < p->size; i++)
        ended += p->censored[i] ? 0 : p->weights[i];
    *objective += ended * trial_of(theta[2 * n - 1]).log_success;
    for (size_t j = 0; j < n; j++) {
        size_t stay = j * n + j;
        c->events[j] = c->forward[j] * c->back[j];
        c->events[n + j] = c->powers[stay] * c->slopes[stay];
        c->events[2 * n + j] = j + 1 < n ? c->powers[stay + 1] * c->slopes[stay + 1] : ended;
    }
    maximise_trials(n, most_log_odds(p), c->events, theta, next, counts);
    return phc_job_tick(job,
                        (double)n * (double)(3 * (size_t)(last - c->forward) + c->levels * n * n));
}

phc_status phc_count_chain_em(const phc_count_points *points, size_t order, double *theta,
                              phc_em_run *run, phc_job *job) {
    size_t n = order, leaps = 0, levels = 1;
    for (size_t i = 0; i < points->size; i++)
        for (uint64_t gap = steps_before(points, i), l = 1; gap; gap >>= 1, l++) {
            leaps += gap & 1;
            levels = l > levels ? (size_t)l : levels;
        }
    size_t squares = levels * n * n;
    double *room = (double *)malloc((2 * squares + 5 * n + (leaps + 1) * (n + 1)) * sizeof *room);
    if (!room)
        return phc_out_of_memory(job->error);
    double *rest = room + 2 * squares;
    count_chain c = {points,       n,    levels,   room,        room + squares,
                     rest + 5 * n, rest, rest + n, rest + 2 * n};
    phc_status status = phc_em(count_chain_step, &c, 2 * n, theta, run, job);
    free(room);
    return status;
}
