/* Uniformisation gives exp(Ah) for one short step h, and squaring gives it for 2h, 4h, ...
 * The cost therefore grows with the logarithm of the largest rate times the largest value, where
 * plain uniformisation grows with the product. Every term is non-negative, so nothing cancels.
 * The backward pass differentiates these same operations in reverse. */
#include "fitting/forward_backward.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/vectors.h"

/* With under 2^-4 jumps expected in the short step, 8 or more have a chance below 1e-14. */
enum { JUMP_BITS = 4, TERMS = 7, MOST_LEVELS = 400 };
#define TINY 1e-140 /* smaller entries become 0, so that no product is subnormal and slow */

struct phc_fb {
    const phc_time_grid *grid;
    size_t n;
    int lowest, highest; /* the levels of the grid */
    int base;            /* the level of the short step */
    double jump_rate;
    double *states; /* the distribution over the phases after each step, summing to 1 */
    double *shrink; /* the sum that each state was divided by */
    double *series; /* the jump matrix, then Horner's partial sums */
    double *scratch;
    double *powers; /* for each level, exp(A 2^level) over its scale, and the derivative by that */
    size_t powers_capacity;
    double log_scale[MOST_LEVELS], rescale[MOST_LEVELS];
};

phc_fb *phc_fb_new(const phc_time_grid *grid, size_t n) {
    phc_fb *s = calloc(1, sizeof *s);
    if (!s)
        return NULL;
    s->grid = grid, s->n = n;
    s->lowest = s->highest = grid->levels[0];
    for (size_t i = 0; i < grid->steps; i++) {
        s->lowest = grid->levels[i] < s->lowest ? grid->levels[i] : s->lowest;
        s->highest = grid->levels[i] > s->highest ? grid->levels[i] : s->highest;
    }
    s->states = calloc((grid->steps + 1) * n, sizeof(double));
    s->shrink = calloc(grid->steps, sizeof(double));
    s->series = calloc((TERMS + 2) * n * n, sizeof(double));
    s->scratch = calloc(3 * n * n + 2 * n, sizeof(double));
    if (s->states && s->shrink && s->series && s->scratch)
        return s;
    phc_fb_free(s);
    return NULL;
}

void phc_fb_free(phc_fb *s) {
    if (!s)
        return;
    free(s->states), free(s->shrink), free(s->series), free(s->scratch), free(s->powers);
    free(s);
}

const double *phc_fb_state(const phc_fb *s, size_t step) { return s->states + (step + 1) * s->n; }

static inline void scale_and_flush(size_t count, double *values, double factor) {
    for (size_t i = 0; i < count; i++) {
        double value = values[i] * factor;
        values[i] = fabs(value) < TINY ? 0 : value;
    }
}

/* out += factor a b. It skips the zeros of a, so sparse and triangular models are cheap. */
static void add_product(size_t n, double *out, double factor, const double *a, const double *b) {
    for (size_t i = 0; i < n; i++)
        for (size_t k = 0; k < n; k++)
            phc_add_multiple(n, out + i * n, factor * a[i * n + k], b + k * n);
}

static void transpose(size_t n, double *out, const double *a) {
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            out[j * n + i] = a[i * n + j];
}

/* Each level has the matrix, its transpose, and the transposed derivative by it. */
static double *power_at(const phc_fb *s, int level) {
    return s->powers + 3 * (size_t)(level - s->base) * s->n * s->n;
}

/* A slow phase's chance to stay is 1 less something tiny, whose digits squaring would lose.
 * So it is taken afresh from the chances to leave. */
static void restore_diagonal(size_t n, double *P, const double *absorbed) {
    for (size_t i = 0; i < n; i++) {
        double *row = P + i * n;
        double leaving = absorbed[i] + phc_sum(i, row) + phc_sum(n - i - 1, row + i + 1);
        if (leaving < 0.5)
            row[i] = 1 - leaving;
    }
}

/* exp(Ah) = exp(-qh) (I + J (I + J/2 (I + ...))), with the jump matrix J = (A + qI) h. */
static void uniformise(phc_fb *s, const double *model, double *absorbed) {
    size_t n = s->n, cells = n * n;
    const double *exits = model + n, *A = model + 2 * n;
    double h = ldexp(1, s->base), qh = s->jump_rate * h, *J = s->series, *spare = absorbed + n;
    memset(s->series, 0, (TERMS + 2) * cells * sizeof *J);
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j++)
            J[i * n + j] = i == j ? 0 : A[i * n + j] * h;
        J[i * n + i] = fmax(0, qh - exits[i] * h - phc_sum(n, J + i * n));
        absorbed[i] = 0;
    }
    double ended = 1; /* Horner's sum for the absorbing state */
    for (size_t k = TERMS + 1; k >= 1; k--) {
        double *partial = s->series + k * cells;
        for (size_t i = 0; i < n; i++)
            partial[i * n + i] = 1;
        if (k > TERMS)
            continue;
        add_product(n, partial, 1 / (double)k, J, partial + cells);
        for (size_t i = 0; i < n; i++)
            spare[i] = (phc_dot(n, J + i * n, absorbed) + exits[i] * h * ended) / (double)k;
        memcpy(absorbed, spare, n * sizeof *spare);
        ended = 1 + qh * ended / (double)k;
    }
    memcpy(power_at(s, s->base), s->series + cells, cells * sizeof *J);
    scale_and_flush(cells, power_at(s, s->base), exp(-qh));
    scale_and_flush(n, absorbed, exp(-qh));
}

static phc_status square_upwards(phc_fb *s, const double *model, phc_job *job) {
    size_t n = s->n, cells = n * n, levels = (size_t)(s->highest - s->base + 1);
    double *powers =
        phc_reserve(s->powers, &s->powers_capacity, 3 * levels * cells, sizeof(double));
    if (!powers)
        return phc_out_of_memory(job->error);
    s->powers = powers;
    memset(powers, 0, 3 * levels * cells * sizeof *powers);
    double *absorbed = s->scratch, *spare = absorbed + n;
    uniformise(s, model, absorbed);
    s->log_scale[0] = 0;
    for (size_t l = 0; l < levels; l++) {
        double *P = powers + 3 * l * cells, *square = P + 3 * cells;
        if (s->log_scale[l] == 0)
            restore_diagonal(n, P, absorbed);
        transpose(n, P + cells, P);
        if (l + 1 == levels)
            break;
        for (size_t i = 0; i < n; i++)
            spare[i] = absorbed[i] + phc_dot(n, P + i * n, absorbed);
        memcpy(absorbed, spare, n * sizeof *spare);
        add_product(n, square, 1, P, P);
        double total = phc_sum(cells, square);
        s->rescale[l + 1] = total > TINY && total < 1e-10 ? 1 / total : 1;
        s->log_scale[l + 1] = 2 * s->log_scale[l] - log(s->rescale[l + 1]);
        scale_and_flush(cells, square, s->rescale[l + 1]);
        PHC_TRY(phc_job_tick(job, (double)(cells * n)));
    }
    return PHC_OK;
}

phc_status phc_fb_forward(phc_fb *s, const double *model, double *loglik, double *log_terms,
                          phc_job *job) {
    const phc_time_grid *grid = s->grid;
    size_t n = s->n;
    const double *exits = model + n, *A = model + 2 * n;
    *loglik = -INFINITY;
    s->jump_rate = 0;
    for (size_t i = 0; i < n; i++) {
        const double *row = A + i * n;
        double rate = exits[i] + phc_sum(i, row) + phc_sum(n - i - 1, row + i + 1);
        if (!isfinite(rate))
            return PHC_OK;
        s->jump_rate = fmax(s->jump_rate, rate);
    }
    int exponent;
    frexp(s->jump_rate, &exponent);
    s->base = -exponent - JUMP_BITS < s->lowest ? -exponent - JUMP_BITS : s->lowest;
    if (s->highest - s->base >= MOST_LEVELS)
        return PHC_OK;
    PHC_TRY(square_upwards(s, model, job));

    double sum = 0, log_survival = 0;
    memcpy(s->states, model, n * sizeof *model);
    for (size_t t = 0; t < grid->steps; t++) {
        const double *P = power_at(s, grid->levels[t]), *before = s->states + t * n;
        double *state = s->states + (t + 1) * n;
        memset(state, 0, n * sizeof *state);
        for (size_t i = 0; i < n; i++)
            phc_add_multiple(n, state, before[i], P + i * n);
        s->shrink[t] = phc_sum(n, state);
        if (!(s->shrink[t] > TINY))
            return PHC_OK;
        scale_and_flush(n, state, 1 / s->shrink[t]);
        log_survival += log(s->shrink[t]) + s->log_scale[grid->levels[t] - s->base];
        sum += grid->censored[t] * log_survival;
        if (grid->observed[t] != 0 || log_terms) {
            double log_density = log_survival + log(phc_dot(n, state, exits));
            sum += grid->observed[t] != 0 ? grid->observed[t] * log_density : 0;
            if (log_terms)
                log_terms[2 * t] = log_density, log_terms[2 * t + 1] = log_survival;
        }
        PHC_TRY(phc_job_tick(job, (double)(3 * n * n + 100)));
    }
    *loglik = isfinite(sum) ? sum : -INFINITY;
    return PHC_OK;
}

/* With G the transposed derivative by Y = X Z, that by X is Z G and that by Z is G X. */
static phc_status differentiate_powers(phc_fb *s, double *by_A, phc_job *job) {
    size_t n = s->n, cells = n * n;
    for (int level = s->highest; level > s->base; level--) {
        double *P = power_at(s, level - 1), *G = power_at(s, level) + 2 * cells;
        double factor = s->rescale[level - s->base];
        scale_and_flush(cells, G, 1);
        add_product(n, P + 2 * cells, factor, P, G);
        add_product(n, P + 2 * cells, factor, G, P);
        PHC_TRY(phc_job_tick(job, (double)(2 * cells * n)));
    }
    double h = ldexp(1, s->base);
    double *G = s->scratch, *inner = G + cells, *by_J = inner + cells;
    memcpy(G, power_at(s, s->base) + 2 * cells, cells * sizeof *G);
    memset(by_J, 0, cells * sizeof *G);
    for (size_t k = 1; k <= TERMS; k++) {
        add_product(n, by_J, 1 / (double)k, s->series + (k + 1) * cells, G);
        memset(inner, 0, cells * sizeof *G);
        add_product(n, inner, 1 / (double)k, G, s->series);
        memcpy(G, inner, cells * sizeof *G);
    }
    transpose(n, by_A, by_J);
    for (size_t i = 0; i < cells; i++)
        by_A[i] *= h * exp(-s->jump_rate * h);
    return PHC_OK;
}

phc_status phc_fb_backward(phc_fb *s, const double *model, const double *observed,
                           const double *censored, double *gradient, phc_job *job) {
    size_t n = s->n, cells = n * n;
    const double *exits = model + n;
    double *by_state = gradient, *by_exits = gradient + n, *pulled = s->scratch;
    memset(gradient, 0, 2 * n * sizeof *gradient);
    for (int level = s->base; level <= s->highest; level++)
        memset(power_at(s, level) + 2 * cells, 0, cells * sizeof *gradient);
    for (size_t t = s->grid->steps; t-- > 0;) {
        const double *before = s->states + t * n, *state = before + n;
        double *PT = power_at(s, s->grid->levels[t]) + cells, *G = PT + cells;
        double share = observed[t] != 0 ? observed[t] / phc_dot(n, state, exits) : 0;
        phc_add_multiple(n, by_exits, share, state);
        for (size_t i = 0; i < n; i++)
            pulled[i] = by_state[i] + share * exits[i] + censored[t];
        scale_and_flush(n, pulled, 1 / s->shrink[t]);
        memset(by_state, 0, n * sizeof *by_state);
        for (size_t j = 0; j < n; j++) {
            phc_add_multiple(n, G + j * n, pulled[j], before);
            phc_add_multiple(n, by_state, pulled[j], PT + j * n);
        }
    }
    return differentiate_powers(s, gradient + 2 * n, job);
}
