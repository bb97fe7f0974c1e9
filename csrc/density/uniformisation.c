/* Uniformisation: alpha exp(At) = exp(-qt) * sum over k of (qt)^k / k! * alpha P^k. */
#include "density/part.h"

/* Records the functions of the next power of P. They serve every later point. */
static phc_status extend(phc_part *part, phc_job *job) {
    void *readings =
        phc_reserve(part->readings, &part->capacity, part->known + 1, sizeof *part->readings);
    if (!readings)
        return phc_out_of_memory(job->error);
    part->readings = (wide(*)[PHC_FUNCTIONS])readings;
    for (int function = 0; function < PHC_FUNCTIONS; function++)
        part->readings[part->known][function] =
            phc_part_read(part, &part->power, (phc_function)function);
    part->known++;
    double work = phc_multiply(&part->power, &part->P, WIDE_ONE, -INFINITY, &part->spare);
    phc_vector_swap(&part->power, &part->spare);
    return phc_job_tick(job, work);
}

/* q t, which may be below the range of a double. */
static wide expected_jumps(const phc_part *part, double t) {
    return wide_tidy(wide_times(wide_from(part->q), wide_from(t)));
}

phc_status phc_series_log(phc_part *part, phc_function function, double t, phc_job *job,
                          double *result) {
    double lambda = part->q * t;
    if (function == PHC_CDF && isinf(part->series_reach[0]) && lambda > (double)part->order) {
        /* Past the median of the longest path the complement is safe, and its series ends. */
        PHC_TRY(phc_series_log(part, PHC_SF, t, job, result));
        *result = log1p(-exp(*result));
        return PHC_OK;
    }
    wide jumps = expected_jumps(part, t), weight = WIDE_ONE, sum = WIDE_ZERO;
    size_t k = 0;
    for (;; k++) {
        if (k == part->known)
            PHC_TRY(extend(part, job));
        wide reading = part->readings[k][function];
        if (reading.m != 0)
            sum = wide_plus(sum, wide_times(weight, reading));
        /* No later reading exceeds this ceiling, and past lambda the weights fall fast. */
        wide ceiling = function == PHC_CDF ? WIDE_ONE : part->readings[k][PHC_SF];
        if (ceiling.m == 0 || (sum.m == 0 && k > part->order))
            break;
        if ((double)k > lambda && k % 4 == 3 && wide_negligible(wide_times(weight, ceiling), sum))
            break;
        weight = wide_tidy(wide_times(weight, (wide){jumps.m / (double)(k + 1), jumps.e}));
    }
    *result = wide_log_minus(sum, lambda);
    return phc_job_tick(job, 8.0 * (double)k);
}

phc_status phc_series_advance(phc_part *part, double t, double least_e, phc_job *job) {
    phc_vector *sum = &part->state, *term = &part->term;
    wide jumps = expected_jumps(part, t);
    phc_vector_copy(term, sum);
    bool settled = false;
    for (double k = 1; !settled; k++) {
        wide factor = wide_tidy((wide){jumps.m / k, jumps.e});
        double work = phc_multiply(term, &part->P, factor, least_e, &part->spare);
        phc_vector_swap(term, &part->spare);
        settled = k > part->q * t;
        for (size_t i = term->first; i < term->end; i++) {
            wide addend = phc_vector_get(term, i), before = phc_vector_get(sum, i);
            settled = settled && wide_negligible(addend, before);
            phc_vector_set(sum, i, wide_plus(before, addend));
        }
        PHC_TRY(phc_job_tick(job, work));
    }
    phc_vector_normalise(sum); /* in place of the factor exp(-qt) */
    return PHC_OK;
}
