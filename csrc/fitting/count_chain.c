/* EM for a bidiagonal discrete chain, the canonical form of acyclic discrete models.
 *
 * The forward vector alpha T^k leaps from each point to the next by the powers T^(2^l) of the
 * gap's binary digits, so the cost grows only with the logarithm of the counts. The backward pass
 * gathers the derivative of the log-likelihood by each power, and hands it down through the
 * squarings to T. An entry of T times its derivative is the expected number of such steps. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "fitting/trials.h"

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
            phc_trial t = phc_trial_of(log_odds[i]);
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
            if (!(sum > PHC_FEWEST_EVENTS))
                return -INFINITY;
            for (size_t j = 0; j < n; j++)
                to[j] /= sum;
            to[n] = sum, a = to, log_scale += log(sum);
        }
        if (!p->censored[i] && !(a[n - 1] > PHC_FEWEST_EVENTS))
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
    phc_normalise_trials(n, phc_most_log_odds(p), theta);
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
    *objective += ended * phc_trial_of(theta[2 * n - 1]).log_success;
    for (size_t j = 0; j < n; j++) {
        size_t stay = j * n + j;
        c->events[j] = c->forward[j] * c->back[j];
        c->events[n + j] = c->powers[stay] * c->slopes[stay];
        c->events[2 * n + j] = j + 1 < n ? c->powers[stay + 1] * c->slopes[stay + 1] : ended;
    }
    phc_maximise_trials(n, phc_most_log_odds(p), c->events, theta, next, counts);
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
