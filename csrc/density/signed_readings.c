/* Within a tick, the density is a power series whose terms are the state times the columns.
 * Their rounding errors are the same throughout the tick, so even a value that has lost most
 * of its digits to cancellation is smooth there, and a panel fits it. */
#include "density/signed_powers.h"

/* Past this, the logarithm of any function is linear in time to a part in 1e10. */
#define LOG_LINEAR (-1e13)
/* Under this share of the state, a value is spoilt by the entries that were dropped. */
#define LEAST_VALUE 0x1p20

static pair dot(const pair *a, const pair *b, size_t count, double *size) {
    pair sum = {0, 0};
    double sizes = 0;
    for (size_t i = 0; i < count; i++) {
        sum = pair_accumulate(sum, a[i], b[i]);
        sizes += fabs(a[i].hi * b[i].hi);
    }
    *size = sizes;
    return pair_tidy(sum);
}

/* Fills p->terms and the sizes of the first three, and returns how many matter. */
static size_t expand(phc_powers *p, const phc_state *state, size_t most, double sizes[3]) {
    double all = 0, before = INFINITY;
    for (size_t k = 0; k < most; k++) {
        double size;
        p->terms[k] = dot(state->entries, p->columns + k * p->order, p->order, &size);
        all += size;
        if (k < 3)
            sizes[k] = size;
        else if (k >= 16 && size + before < 0x1p-110 * all)
            return k;
        before = size;
    }
    return most;
}

static pair horner(const pair *terms, size_t count, double s) {
    pair sum = {0, 0};
    while (count--)
        sum = pair_tidy(pair_accumulate(terms[count], sum, pair_of(s)));
    return sum;
}

static void differentiate(pair *terms, size_t count) {
    for (size_t k = 1; k < count; k++)
        terms[k - 1] = pair_times(terms[k], pair_of((double)k));
}

phc_status phc_state_slopes(phc_powers *p, phc_state *state, double ticks, phc_job *job,
                            phc_slopes *slopes) {
    PHC_TRY(phc_state_move(p, state, floor(ticks), job));
    double s = ticks - state->ticks, norm = 0;
    size_t count = expand(p, state, s > 0 ? p->column_count : 3, slopes->sizes);
    for (size_t d = 0; d < 3; d++) {
        slopes->values[d] = horner(p->terms, count - d, s).hi;
        differentiate(p->terms, count - d);
    }
    slopes->sizes[0] += s * (slopes->sizes[1] + s * slopes->sizes[2]);
    slopes->exponent = state->exponent + p->column_exponent;
    for (size_t i = 0; i < p->order; i++)
        norm += fabs(state->entries[i].hi);
    slopes->log_norm = log(norm) + state->exponent * PHC_LOG_2;
    return phc_job_tick(job, 16.0 * (double)(count * (p->order + 8)));
}

/* log(x 2^exponent) */
static double log_of(double x, double exponent) {
    int bits;
    double fraction = frexp(x, &bits);
    return x > 0 ? log(fraction) + (exponent + bits) * PHC_LOG_2 : -INFINITY;
}

/* A function on one tick: (start + s^power series(s) 2^shift) 2^exponent, for s in [0, 1]. */
typedef struct local {
    pair start;
    const pair *terms;
    size_t count, power;
    double shift, exponent;
} local;

static local localise(phc_powers *p, phc_function function, size_t most) {
    const phc_state *state = &p->state;
    double sizes[3];
    local f = {.terms = p->terms, .count = expand(p, state, most, sizes)};
    f.exponent = state->exponent + p->column_exponent;
    for (size_t k = 0; function != PHC_PDF && k < f.count; k++)
        p->terms[k] = pair_over(p->terms[k], pair_of((function == PHC_SF ? -1 : 1) * (k + 1.0)));
    f.power = function != PHC_PDF;
    if (function == PHC_PDF) {
        f.exponent -= ilogb(p->tick);
    } else if (function == PHC_SF) {
        for (size_t i = 0; i < p->order; i++)
            f.start = pair_plus(f.start, state->entries[i]);
        f.shift = p->column_exponent;
        f.exponent = state->exponent;
    } else if (state->ticks > 0) {
        f.start = pair_shifted(state->absorbed, 800);
        f.shift = f.exponent + 800;
        f.exponent = -800;
    }
    for (; f.count && f.terms[0].hi == 0; f.count--, f.terms++)
        f.power++;
    return f;
}

static double local_log(const local *f, bool at_start, double s) {
    pair sum = horner(f->terms, f->count, s);
    if (at_start && f->start.hi == 0) /* the power may underflow */
        return log_of(sum.hi, f->exponent) + (f->power ? (double)f->power * log(s) : 0);
    for (size_t k = 0; k < f->power; k++)
        sum = pair_times(sum, pair_of(s));
    double value = pair_plus(f->start, pair_shifted(sum, f->shift)).hi;
    return log_of(value > LEAST_VALUE ? value : 0, f->exponent);
}

/* Sets *rate, the slope of every logarithm in ticks, if that is all there is to know so late. */
static phc_status far_rate(phc_powers *p, double ticks, phc_job *job, double *rate) {
    *rate = 0;
    for (size_t j = 1; ldexp(1, (int)j) <= ticks && *rate == 0; j++) {
        PHC_TRY(phc_powers_rung(p, j, job));
        double log_norm = p->rungs[j].log_norm, before = p->rungs[j - 1].log_norm;
        if (log_norm < LOG_LINEAR || j + 1 == PHC_RUNGS)
            *rate = ldexp(isfinite(log_norm) ? log_norm - before : before, 1 - (int)j);
    }
    return PHC_OK;
}

phc_status phc_powers_logs(phc_powers *p, phc_function function, const double *times, size_t count,
                           phc_job *job, double *logs) {
    local f = {0};
    double rate;
    PHC_TRY(far_rate(p, times[0] / p->tick, job, &rate));
    phc_state_start(p, &p->state); /* so that no value depends on an earlier call */
    for (size_t i = 0; i < count; i++) {
        double ticks = times[i] / p->tick;
        if (rate < 0) {
            logs[i] = function == PHC_CDF ? 0 : rate / p->tick * times[i];
            continue;
        }
        /* A panel's last node stays in the tick of the others. */
        if (!f.terms || ticks - p->state.ticks > 1) {
            PHC_TRY(phc_state_move(p, &p->state, floor(ticks), job));
            bool on_tick =
                ticks == p->state.ticks && (i + 1 == count || times[i + 1] / p->tick - ticks > 1);
            f = localise(p, function, on_tick ? 1 : p->column_count);
            PHC_TRY(phc_job_tick(job, 16.0 * (double)((f.count + f.power) * (p->order + 8))));
        }
        logs[i] = local_log(&f, p->state.ticks == 0, ticks - p->state.ticks);
    }
    return PHC_OK;
}
