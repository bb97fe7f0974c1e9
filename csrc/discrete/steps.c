#include "discrete/steps.h"

#include <stdlib.h>

#include "density/part.h"

enum { DIGITS = 1024 }; /* of the largest double */
#define MIN_REACH 4096.0
#define MAX_REACH 1048576.0
#define MAX_SQUARE_BYTES 2e9

typedef struct reading {
    wide of[PHC_FUNCTIONS]; /* P(N = k + 1), P(N <= k) and P(N > k) */
} reading;

struct phc_steps {
    const phc_model *model;
    double reach; /* steps are taken up to here, where squaring becomes the cheaper */
    reading *readings;
    size_t known, capacity;
    phc_vector power; /* alpha T^known */
    phc_vector row, spare;

    phc_matrix squares[DIGITS]; /* T^(2^j) */
    size_t square_count;
    /* path[d] is alpha T^prefix[d], where that is the last far k with only its first d ones. */
    phc_vector path[54];
    double prefix[54];
    size_t depth;
};

void phc_steps_free(phc_steps *p) {
    if (!p)
        return;
    for (size_t j = 0; j < DIGITS; j++)
        phc_matrix_free(&p->squares[j]);
    for (size_t d = 0; d < sizeof p->path / sizeof *p->path; d++)
        phc_vector_free(&p->path[d]);
    phc_vector_free(&p->power);
    phc_vector_free(&p->row);
    phc_vector_free(&p->spare);
    free(p->readings);
    free(p);
}

static phc_status prepare_powers(phc_steps *p, phc_error *error) {
    const phc_model *model = p->model;
    size_t n = model->order;
    PHC_TRY(phc_vector_init(&p->power, n + 1, error));
    PHC_TRY(phc_vector_init(&p->row, n + 1, error));
    PHC_TRY(phc_vector_init(&p->spare, n + 1, error));
    PHC_TRY(phc_vector_init(&p->path[0], n + 1, error));
    for (size_t i = 0; i <= n; i++) {
        phc_vector_clear(&p->row);
        phc_vector_set(&p->power, i, wide_from(i < n ? model->alpha[i] : model->mass_at_zero));
        bool moves = i < n && model->reachable[i];
        for (size_t k = moves ? model->start[i] : 0; moves && k < model->start[i + 1]; k++)
            phc_vector_set(&p->row, model->column[k], wide_from(model->value[k]));
        if (moves)
            phc_vector_set(&p->row, i, wide_from(model->stay[i]));
        phc_vector_set(&p->row, n, wide_from(moves ? model->exit[i] : 1));
        PHC_TRY(phc_matrix_append(&p->squares[0], &p->row, error));
    }
    phc_vector_copy(&p->path[0], &p->power);
    p->square_count = 1;
    double order = (double)n, entries = (double)model->start[n] + 5 * order;
    p->reach = fmin(fmax(10 * order * order * order / entries, MIN_REACH), MAX_REACH);
    return PHC_OK;
}

phc_status phc_steps_new(const phc_model *model, phc_steps **powers, phc_error *error) {
    phc_steps *p = *powers = (phc_steps *)calloc(1, sizeof *p);
    if (!p)
        return phc_out_of_memory(error);
    p->model = model;
    phc_status status = prepare_powers(p, error);
    if (status != PHC_OK) {
        phc_steps_free(p);
        *powers = NULL;
    }
    return status;
}

static reading read_state(const phc_model *model, const phc_vector *state) {
    reading r = {{WIDE_ZERO, phc_vector_get(state, model->order), WIDE_ZERO}};
    for (size_t i = state->first; i < state->end && i < model->order; i++) {
        wide share = phc_vector_get(state, i);
        r.of[PHC_SF] = wide_plus(r.of[PHC_SF], share);
        if (model->exit[i] > 0)
            r.of[PHC_PDF] = wide_plus(r.of[PHC_PDF], wide_times(share, wide_from(model->exit[i])));
    }
    return r;
}

static phc_status move_by(const phc_vector *from, const phc_matrix *matrix, phc_job *job,
                          phc_vector *to) {
    double work = phc_multiply(from, matrix, WIDE_ONE, -INFINITY, to);
    phc_vector_normalise(to);
    return phc_job_tick(job, 4 * work);
}

static phc_status step_to(phc_steps *p, size_t k, phc_job *job) {
    reading *readings = (reading *)phc_reserve(p->readings, &p->capacity, k + 1, sizeof *readings);
    if (!readings)
        return phc_out_of_memory(job->error);
    p->readings = readings;
    while (p->known <= k) {
        PHC_TRY(move_by(&p->power, &p->squares[0], job, &p->spare));
        readings[p->known++] = read_state(p->model, &p->power);
        phc_vector_swap(&p->power, &p->spare);
    }
    return PHC_OK;
}

static phc_status add_square(phc_steps *p, phc_job *job) {
    phc_matrix *square = &p->squares[p->square_count];
    const phc_matrix *last = square - 1;
    double bytes = 0;
    for (size_t j = 0; j < p->square_count; j++)
        bytes += (double)phc_matrix_bytes(&p->squares[j]);
    if (bytes > MAX_SQUARE_BYTES)
        return phc_fail(
            job->error, PHC_TOO_LARGE,
            "evaluating %zu phases at so large a k needs more than %.0f GB; use a model "
            "of lower order",
            p->model->order, MAX_SQUARE_BYTES / 1e9);
    for (size_t i = square->size; i <= p->model->order; i++) { /* an interrupted one goes on */
        phc_matrix_row(last, i, &p->row);
        PHC_TRY(move_by(&p->row, last, job, &p->spare));
        PHC_TRY(phc_matrix_append(square, &p->spare, job->error));
    }
    p->square_count++;
    return PHC_OK;
}

/* Leaves alpha T^k at the end of the path. */
static phc_status leap_to(phc_steps *p, double k, phc_job *job) {
    size_t d = 0;
    for (; p->prefix[d] < k; d++) {
        int digit = ilogb(k - p->prefix[d]);
        double prefix = p->prefix[d] + ldexp(1, digit);
        if (d < p->depth && p->prefix[d + 1] == prefix)
            continue;
        p->depth = d;
        while (p->square_count <= (size_t)digit)
            PHC_TRY(add_square(p, job));
        if (!p->path[d + 1].m)
            PHC_TRY(phc_vector_init(&p->path[d + 1], p->model->order + 1, job->error));
        PHC_TRY(move_by(&p->path[d], &p->squares[digit], job, &p->path[d + 1]));
        p->prefix[d + 1] = prefix;
    }
    p->depth = d;
    return PHC_OK;
}

static phc_status value_at(phc_steps *p, phc_function function, double k, phc_job *job, wide *out) {
    double steps = function == PHC_PDF ? k - 1 : floor(k);
    if (function == PHC_PDF && (k <= 0 || k != floor(k)))
        *out = k == 0 ? wide_from(p->model->mass_at_zero) : WIDE_ZERO;
    else if (k < 0 || k == INFINITY)
        *out = function == (k < 0 ? PHC_SF : PHC_CDF) ? WIDE_ONE : WIDE_ZERO;
    else if (steps <= p->reach) {
        PHC_TRY(step_to(p, (size_t)steps, job));
        *out = p->readings[(size_t)steps].of[function];
    } else {
        PHC_TRY(leap_to(p, steps, job));
        *out = read_state(p->model, &p->path[p->depth]).of[function];
    }
    return PHC_OK;
}

static double as_double(wide x) { return x.e < -8 ? 0 : fmin(ldexp(x.m, (int)(256 * x.e)), 1); }

phc_status phc_steps_values(phc_steps *p, phc_query query, const double *k, size_t count,
                            phc_job *job, double *out) {
    bool in_logs = query >= PHC_QUERY_LOGPDF;
    phc_function function = (phc_function)(in_logs ? query - PHC_QUERY_LOGPDF : query);
    for (size_t i = 0; i < count; i++) {
        wide value, other;
        if (isnan(k[i])) {
            out[i] = NAN;
            continue;
        }
        PHC_TRY(value_at(p, function, k[i], job, &value));
        double plain = as_double(value);
        if (in_logs && function != PHC_PDF && plain > 0.5) { /* the other tail has the digits */
            PHC_TRY(value_at(p, function == PHC_SF ? PHC_CDF : PHC_SF, k[i], job, &other));
            out[i] = log1p(-as_double(other));
        } else {
            out[i] = in_logs ? fmin(wide_log_minus(value, 0), 0) : plain;
        }
    }
    return PHC_OK;
}
