/* Repeated squaring of exp(A h), for stiff models and far tails.
 *
 * Plain squaring doubles the error of a slow phase's 1 - 1e-9 at every rung. Here each row,
 * absorption included, is scaled to sum to 1. What error remains is a relative change in the
 * rates of moving, of one rounding a rung, and that does not compound.
 */
#include "density/part.h"

#define MOST_BYTES 2e9

/* Wide exponents: tier 0 keeps entries from 2^-250, and tier 1 from 2^-1274. */
static const double LEAST_E[PHC_TIERS] = {0, -4, -INFINITY};

/* The first rung's step is the power of two with 1/16 <= q h < 1/8. */
static int first_exponent(const phc_part *part) { return -ilogb(part->q) - 4; }

double phc_ladder_log_loss(const phc_part *part, int tier, double t) {
    /* A row loses at most `order` entries in each of 256 terms, and is used 16 q t times. */
    double losses = 4096 * (double)(part->order + 1);
    return (LEAST_E[tier] - 250 / 256.0) * WIDE_LOG_STEP + log(losses) + log1p(part->q * t);
}

static phc_status fill_rung(phc_part *part, int tier, phc_matrix *rung, phc_job *job) {
    const phc_ladder *ladder = &part->ladders[tier];
    for (size_t i = 0; i <= part->order; i++) {
        if (ladder->count == 0) {
            phc_vector_clear(&part->state);
            phc_vector_set(&part->state, i, WIDE_ONE);
            PHC_TRY(phc_series_advance(part, ldexp(1, first_exponent(part)), LEAST_E[tier], job));
        } else {
            const phc_matrix *below = &ladder->rungs[ladder->count - 1];
            phc_matrix_row(below, i, &part->term);
            double work = phc_multiply(&part->term, below, WIDE_ONE, LEAST_E[tier], &part->state);
            phc_vector_normalise(&part->state);
            PHC_TRY(phc_job_tick(job, work));
        }
        PHC_TRY(phc_matrix_append(rung, &part->state, job->error));
    }
    return PHC_OK;
}

/* Whether every row leads to absorption alone; higher rungs would then be the same. */
static bool all_absorbed(const phc_part *part, const phc_matrix *rung) {
    for (size_t r = 0; r < rung->rows[rung->size].run; r++)
        if (rung->runs[r].column != part->order)
            return false;
    return true;
}

static phc_status add_rung(phc_part *part, int tier, phc_job *job) {
    phc_ladder *ladder = &part->ladders[tier];
    double bytes = 0;
    for (size_t j = 0; j < ladder->count; j++)
        bytes += (double)phc_matrix_bytes(&ladder->rungs[j]);
    if (bytes > MOST_BYTES)
        return phc_fail(job->error, PHC_TOO_LARGE,
                        "evaluating %zu connected phases at so late a time, or with rates so far "
                        "apart, needs more than %.0f GB; use a model of lower order",
                        part->order, MOST_BYTES / 1e9);
    phc_matrix *rungs = (phc_matrix *)phc_reserve(ladder->rungs, &ladder->capacity,
                                                  ladder->count + 1, sizeof *rungs);
    if (!rungs)
        return phc_out_of_memory(job->error);
    ladder->rungs = rungs;

    phc_vector held; /* the caller's state, while rows are made in its place */
    PHC_TRY(phc_vector_init(&held, part->order + 1, job->error));
    phc_vector_swap(&held, &part->state);
    phc_matrix rung = {0};
    phc_status status = fill_rung(part, tier, &rung, job);
    phc_vector_swap(&held, &part->state);
    phc_vector_free(&held);
    if (status == PHC_OK)
        rungs[ladder->count++] = rung;
    else
        phc_matrix_free(&rung);
    return status;
}

phc_status phc_ladder_advance(phc_part *part, int tier, double t, phc_job *job) {
    phc_ladder *ladder = &part->ladders[tier];
    int first = first_exponent(part);
    while (t > 0 && ilogb(t) >= first) {
        size_t level = (size_t)(ilogb(t) - first);
        while (ladder->count <= level &&
               !(ladder->count && all_absorbed(part, &ladder->rungs[ladder->count - 1])))
            PHC_TRY(add_rung(part, tier, job));
        const phc_matrix *rung = &ladder->rungs[level < ladder->count ? level : ladder->count - 1];
        double work = phc_multiply(&part->state, rung, WIDE_ONE, LEAST_E[tier], &part->spare);
        phc_vector_swap(&part->state, &part->spare);
        PHC_TRY(phc_job_tick(job, work));
        t -= ldexp(1, ilogb(t));
    }
    return t > 0 ? phc_series_advance(part, t, LEAST_E[tier], job) : PHC_OK;
}
