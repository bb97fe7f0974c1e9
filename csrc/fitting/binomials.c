/* EM for a mixture of negative binomial and binomial branches. */
#include <stdlib.h>
#include <string.h>

#include "fitting/gamma.h"
#include "fitting/trials.h"

#define NEGLIGIBLE_LOG (-40.0)
#define NEGLIGIBLE_TERM 1e-17
#define STIRLING_FROM 1e4 /* from here on its first correction is right to rounding */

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
static double log_beyond(double shape, double f, phc_trial t, double arrangements) {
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
static double branch_term(double shape, double f, bool censored, phc_trial t, double arrangements,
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
        phc_trial t = phc_trial_of(log_odds[j]);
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
    phc_trial *trials;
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
    phc_normalise_trials(n, phc_most_log_odds(p), theta);
    memset(m->events, 0, 3 * n * sizeof(double));
    for (size_t j = 0; j < n; j++)
        m->trials[j] = phc_trial_of(theta[n + j]);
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
    phc_maximise_trials(n, phc_most_log_odds(p), m->events, theta, next, counts);
    return phc_job_tick(job, 50.0 * (double)(p->size * n));
}

phc_status phc_binomials_em(const phc_count_points *points, const phc_count_branches *branches,
                            double *theta, phc_em_run *run, phc_job *job) {
    size_t n = branches->count;
    double *room = (double *)malloc((points->size + 5) * n * sizeof *room);
    phc_trial *trials = (phc_trial *)malloc(n * sizeof *trials);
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
