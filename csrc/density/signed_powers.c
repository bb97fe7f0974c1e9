#include "density/signed_powers.h"

#include <stdlib.h>
#include <string.h>

#include "random/generator.h"

/* The greatest entry is kept near 2^TOP and those under LEAST are dropped, so that both halves
 * of any product are normal doubles. */
enum { TOP = 400, SPARE_COLUMNS = 32 };
#define LEAST 0x1p-450

static pair kept(pair x) { return fabs(x.hi) < LEAST ? pair_of(0) : x; }

/* Returns what to add to the exponent. */
static double normalise(pair *x, size_t count) {
    double most = 0;
    for (size_t i = 0; i < count; i++)
        most = fabs(x[i].hi) > most ? fabs(x[i].hi) : most;
    if (most == 0)
        return 0;
    int shift = TOP - ilogb(most);
    double first = ldexp(1, shift / 2), second = ldexp(1, shift - shift / 2);
    for (size_t i = 0; i < count; i++)
        x[i] = kept((pair){x[i].hi * first * second, x[i].lo * first * second});
    return -shift;
}

static bool allocate_square(phc_square *m, size_t n) {
    m->entries = calloc(n * n, sizeof *m->entries);
    m->rows = calloc(n, sizeof *m->rows);
    return m->entries && m->rows;
}

static void free_rung(phc_rung *rung) {
    free(rung->across.entries);
    free(rung->across.rows);
    free(rung->absorbed);
    *rung = (phc_rung){0};
}

static void find_extents(phc_square *m, size_t n) {
    for (size_t i = 0; i < n; i++) {
        const pair *row = m->entries + i * n;
        size_t first = 0, end = n;
        while (end && row[end - 1].hi == 0)
            end--;
        while (first < end && row[first].hi == 0)
            first++;
        m->rows[i] = (phc_extent){first, end};
    }
}

/* out = v m, without the exponents. */
static phc_status times_matrix(const pair *v, const phc_square *m, size_t n, phc_job *job,
                               pair *restrict out) {
    size_t work = n;
    memset(out, 0, n * sizeof *out);
    for (size_t i = 0; i < n; i++) {
        const pair factor = v[i], *row = m->entries + i * n;
        if (factor.hi == 0)
            continue;
        phc_extent extent = m->rows[i];
        for (size_t j = extent.first; j < extent.end; j++)
            out[j] = pair_accumulate(out[j], factor, row[j]);
        work += extent.end - extent.first;
    }
    for (size_t j = 0; j < n; j++)
        out[j] = pair_tidy(out[j]);
    return phc_job_tick(job, 8.0 * (double)work);
}

/* Row i of m, times a column. */
static pair row_times(const phc_square *m, size_t n, size_t i, const pair *column) {
    pair sum = {0, 0};
    for (size_t j = m->rows[i].first; j < m->rows[i].end; j++)
        sum = pair_accumulate(sum, m->entries[i * n + j], column[j]);
    return pair_tidy(sum);
}

/* Reading the model --------------------------------------------------------------------- */

/* An entry that came out of a computation is as uncertain as its neighbours are large. */
static void perturb_model(phc_powers *p, uint64_t seed) {
    size_t n = p->order;
    phc_rng rng = phc_rng_seed(seed);
    pair *A = p->step.entries, *most = p->spare; /* in each row, and in each column */
    double most_alpha = 0;
    for (size_t i = 0; i < n; i++) {
        most_alpha = fmax(most_alpha, fabs(p->alpha[i].hi));
        for (size_t j = 0; j < n; j++) {
            most[i].hi = fmax(most[i].hi, fabs(A[i * n + j].hi));
            most[j].lo = fmax(most[j].lo, fabs(A[i * n + j].hi));
        }
    }
    for (size_t k = 0; k < n * n + n; k++) {
        pair *x = k < n * n ? &A[k] : &p->alpha[k - n * n];
        double size = k < n * n ? fmin(most[k / n].hi, most[k % n].lo) : most_alpha;
        if (x->hi != 0)
            *x = pair_plus(*x, pair_of(0x1p-43 * size * (phc_rng_uniform(&rng) - 0.5)));
    }
}

static pair total(const pair *x, size_t count) {
    pair sum = {0, 0};
    for (size_t i = 0; i < count; i++)
        sum = pair_plus(sum, x[i]);
    return sum;
}

static void read_model(phc_powers *p, const phc_model *model, size_t *local, uint64_t seed) {
    size_t n = p->order;
    for (size_t i = 0, next = 0; i < model->order; i++)
        if (model->reachable[i])
            p->phases[local[i] = next++] = i;
    for (size_t i = 0; i < n; i++) {
        size_t phase = p->phases[i];
        pair *row = p->step.entries + i * n;
        for (size_t k = model->start[phase]; k < model->start[phase + 1]; k++)
            row[local[model->column[k]]] = pair_of(model->value[k]);
        row[i] = pair_negated(model->exit[phase] ? pair_of(model->rate[phase]) : total(row, n));
        p->alpha[i] = pair_of(model->alpha[phase]);
    }
    if (seed)
        perturb_model(p, seed);
    pair mass = total(p->alpha, n);
    double norm = 1e-100;
    for (size_t i = 0; i < n; i++) {
        const pair *row = p->step.entries + i * n;
        double size = 0;
        for (size_t j = 0; j < n; j++)
            size += fabs(row[j].hi);
        norm = fmax(norm, size);
        p->alpha[i] = pair_over(p->alpha[i], mass);
        if (seed || model->exit[p->phases[i]])
            p->exit[i] = pair_negated(total(row, n));
    }
    p->tick = ldexp(1, -2 - ilogb(norm));
    for (size_t k = 0; k < n * n; k++)
        p->step.entries[k] = pair_times(p->step.entries[k], pair_of(p->tick));
    find_extents(&p->step, n);
}

phc_status phc_powers_perturbed(const phc_model *model, uint64_t seed, phc_powers **result,
                                phc_error *error) {
    size_t n = 0;
    *result = NULL;
    for (size_t i = 0; i < model->order; i++)
        n += model->reachable[i];
    if (n > PHC_MAX_SIGNED_ORDER)
        return phc_fail(error, PHC_TOO_LARGE,
                        "the model has %zu phases; the limit is %d, or %d if its signs are those "
                        "of a phase-type model",
                        n, PHC_MAX_SIGNED_ORDER, PHC_MAX_ORDER);
    phc_powers *p = calloc(1, sizeof *p);
    if (!p)
        return phc_out_of_memory(error);
    p->order = n;
    p->column_count = n + SPARE_COLUMNS; /* the first n - 1 terms of a density may vanish */
    p->phases = calloc(n + model->order, sizeof *p->phases);
    p->alpha = calloc(4 * n + (n + 1) * p->column_count, sizeof *p->alpha);
    if (!p->phases || !p->alpha || !allocate_square(&p->step, n)) {
        phc_powers_free(p);
        return phc_out_of_memory(error);
    }
    p->exit = p->alpha + n;
    p->spare = p->exit + n;
    p->state.entries = p->spare + n;
    p->terms = p->state.entries + n;
    p->columns = p->terms + p->column_count;
    read_model(p, model, p->phases + n, seed);
    phc_state_start(p, &p->state);
    *result = p;
    return PHC_OK;
}

phc_status phc_powers_new(const phc_model *model, phc_powers **powers, phc_error *error) {
    return phc_powers_perturbed(model, 0, powers, error);
}

void phc_powers_free(phc_powers *p) {
    if (!p)
        return;
    for (size_t j = 0; j < p->rung_count; j++)
        free_rung(&p->rungs[j]);
    free(p->step.entries);
    free(p->step.rows);
    free(p->alpha);
    free(p->phases);
    free(p);
}

/* The rungs ----------------------------------------------------------------------------- */

static phc_status fill_columns(phc_powers *p, pair *absorbed, phc_job *job) {
    size_t n = p->order;
    pair *column = p->columns;
    memcpy(column, p->exit, n * sizeof *column);
    p->column_exponent = normalise(column, n) + ilogb(p->tick);
    for (size_t k = 1; k < p->column_count; k++, column += n) {
        for (size_t i = 0; i < n; i++) {
            column[n + i] = kept(pair_over(row_times(&p->step, n, i, column), pair_of((double)k)));
            absorbed[i] = pair_plus(absorbed[i], pair_over(column[i], pair_of((double)k)));
        }
        PHC_TRY(phc_job_tick(job, 8.0 * (double)(n * n)));
    }
    for (size_t i = 0; i < n; i++)
        absorbed[i] = pair_shifted(absorbed[i], p->column_exponent);
    return PHC_OK;
}

/* Each row's series runs until it moves no entry, so the small ones are right too. */
static phc_status first_rung(phc_powers *p, phc_rung *rung, phc_job *job) {
    size_t n = p->order;
    pair *term = p->terms;
    rung->across.exponent = -TOP;
    for (size_t i = 0; i < n; i++) {
        pair *row = rung->across.entries + i * n;
        memset(term, 0, n * sizeof *term);
        row[i] = term[i] = pair_of(ldexp(1, TOP));
        for (double k = 1, moved = 1; moved; k++) {
            PHC_TRY(times_matrix(term, &p->step, n, job, p->spare));
            moved = 0;
            for (size_t j = 0; j < n; j++) {
                term[j] = kept(p->spare[j]);
                if (term[j].hi == 0)
                    continue;
                term[j] = pair_over(term[j], pair_of(k));
                row[j] = pair_plus(row[j], term[j]);
                moved += fabs(term[j].hi) > 0x1p-108 * fabs(row[j].hi);
            }
        }
    }
    return fill_columns(p, rung->absorbed, job);
}

static phc_status doubled_rung(size_t n, const phc_rung *half, phc_rung *rung, phc_job *job) {
    const phc_square *m = &half->across;
    rung->across.exponent = 2 * m->exponent;
    for (size_t i = 0; i < n; i++) {
        PHC_TRY(times_matrix(m->entries + i * n, m, n, job, rung->across.entries + i * n));
        pair later = pair_shifted(row_times(m, n, i, half->absorbed), m->exponent);
        rung->absorbed[i] = pair_plus(half->absorbed[i], later);
    }
    return PHC_OK;
}

static void finish_rung(phc_rung *rung, size_t n) {
    phc_square *m = &rung->across;
    m->exponent += normalise(m->entries, n * n);
    find_extents(m, n);
    double norm = 0;
    for (size_t i = 0; i < n; i++) {
        double size = 0;
        for (size_t j = m->rows[i].first; j < m->rows[i].end; j++)
            size += fabs(m->entries[i * n + j].hi);
        if (size > norm) {
            norm = size;
            rung->row = i;
        }
    }
    rung->log_norm = log(ldexp(norm, -TOP)) + (m->exponent + TOP) * PHC_LOG_2;
}

phc_status phc_powers_rung(phc_powers *p, size_t j, phc_job *job) {
    for (size_t n = p->order; p->rung_count <= j; p->rung_count++) {
        phc_rung *rung = &p->rungs[p->rung_count];
        rung->absorbed = calloc(n, sizeof *rung->absorbed);
        phc_status status = !rung->absorbed || !allocate_square(&rung->across, n)
                                ? phc_out_of_memory(job->error)
                            : p->rung_count ? doubled_rung(n, rung - 1, rung, job)
                                            : first_rung(p, rung, job);
        if (status != PHC_OK) {
            free_rung(rung);
            return status;
        }
        finish_rung(rung, n);
    }
    return PHC_OK;
}

/* States -------------------------------------------------------------------------------- */

void phc_state_start(const phc_powers *p, phc_state *state) {
    phc_state initial = {.entries = p->alpha};
    phc_state_copy(p, state, &initial);
    state->exponent = normalise(state->entries, p->order);
}

void phc_state_copy(const phc_powers *p, phc_state *to, const phc_state *from) {
    memcpy(to->entries, from->entries, p->order * sizeof *to->entries);
    *to = (phc_state){from->ticks, from->exponent, from->absorbed, to->entries};
}

phc_status phc_state_move(phc_powers *p, phc_state *state, double ticks, phc_job *job) {
    size_t n = p->order;
    if (ticks < state->ticks || pair_exact_sum(ticks, -state->ticks).lo != 0)
        phc_state_start(p, state);
    PHC_TRY(phc_powers_rung(p, 0, job));
    for (double rest = ticks - state->ticks; rest > 0;) {
        int j = ilogb(rest);
        PHC_TRY(phc_powers_rung(p, (size_t)j, job));
        const phc_rung *rung = &p->rungs[j];
        PHC_TRY(times_matrix(state->entries, &rung->across, n, job, p->spare));
        pair absorbed = {0, 0};
        for (size_t i = 0; i < n; i++) {
            absorbed = pair_accumulate(absorbed, state->entries[i], rung->absorbed[i]);
            state->entries[i] = p->spare[i];
        }
        state->absorbed = pair_plus(state->absorbed, pair_shifted(absorbed, state->exponent));
        state->exponent += rung->across.exponent + normalise(state->entries, n);
        rest -= ldexp(1, j);
        state->ticks = ticks - rest;
    }
    return PHC_OK;
}
