/* The sum of a random number of copies: draws the count, and then that many terms. */
#include <stdlib.h>

#include "random/alias.h"
#include "sampling/composite.h"

/* A Poisson table reaches this many deviations, plus this many values, to each side of the mean.
 * The probability beyond is under 1e-40. */
enum { POISSON_DEVIATIONS = 14, POISSON_MARGIN = 40 };
/* So many multiples of a fixed time are rounded in advance. */
enum { MULTIPLES = 256 };

typedef struct random_sum {
    phc_plan *summand; /* NULL for a fixed time, which is multiplied by the count */
    double time, multiples[MULTIPLES];
    phc_plan *count; /* NULL for a Poisson count, which the alias table gives */
    phc_alias *poisson;
    uint32_t poisson_size;
    phc_ties ties;
} random_sum;

static double multiple_of(const random_sum *r, double n) {
    return phc_round_sum(&r->ties, n * r->time, n * r->time);
}

static double draw_random_sum(const void *data, phc_source *source) {
    const random_sum *r = (const random_sum *)data;
    double n = r->count ? r->count->draw(r->count->data, source)
                        : phc_alias_draw(r->poisson, r->poisson_size, source);
    if (!r->summand)
        return multiple_of(r, n);
    double sum = 0, error = 0;
    for (; n > 0 && !source->broken; n--)
        phc_add_exactly(&sum, &error, r->summand->draw(r->summand->data, source));
    return phc_round_sum(&r->ties, sum + error, sum + error);
}

static void fill_counts_of(const random_sum *r, phc_rng *keys, size_t count, double *out) {
    if (r->count) {
        phc_stream stream = phc_part_stream(keys);
        phc_fill(r->count, &stream, out, count);
        return;
    }
    for (size_t i = 0; i < count; i++)
        out[i] =
            phc_alias_pick(r->poisson, r->poisson_size, phc_word_to_uniform(phc_rng_word(keys)));
}

/* Replaces each count by the sum of that many terms, which one stream gives a block at a time. */
static void add_terms(const random_sum *r, phc_stream *stream, size_t count, double *out) {
    double terms[PHC_MAX_BLOCK], missing = 0;
    size_t used = 0, filled = 0;
    for (size_t i = 0; i < count; i++)
        missing += out[i];
    for (size_t i = 0; i < count; i++) {
        double sum = 0, error = 0;
        for (uint64_t n = (uint64_t)out[i]; n > 0;) {
            if (used == filled) {
                filled = missing < PHC_MAX_BLOCK ? (size_t)missing : (size_t)PHC_MAX_BLOCK;
                phc_fill(r->summand, stream, terms, filled);
                missing -= (double)filled;
                used = 0;
            }
            size_t end = n < filled - used ? used + (size_t)n : filled;
            n -= end - used;
            for (; r->ties.active && used < end; used++)
                phc_add_exactly(&sum, &error, terms[used]);
            for (; used < end; used++)
                sum += terms[used];
        }
        out[i] = phc_round_sum(&r->ties, sum + error, sum + error);
    }
}

static void fill_random_sums(const phc_plan *plan, const uint64_t key[2], uint64_t block,
                             size_t count, double *out) {
    const random_sum *r = (const random_sum *)plan->data;
    phc_rng keys = phc_rng_for(key, block, 0);
    phc_stream terms = phc_part_stream(&keys);
    fill_counts_of(r, &keys, count, out);
    if (r->summand) {
        add_terms(r, &terms, count, out);
        return;
    }
    for (size_t i = 0; i < count; i++)
        out[i] = out[i] < MULTIPLES ? r->multiples[(int32_t)out[i]] : multiple_of(r, out[i]);
}

/* The probabilities follow from the ratio of neighbours, outwards from the mode. */
static phc_status build_poisson(random_sum *r, double mean, phc_error *error) {
    double reach = POISSON_DEVIATIONS * sqrt(mean) + POISSON_MARGIN;
    uint32_t first = (uint32_t)fmax(mean - reach, 0), mode = (uint32_t)mean - first;
    uint32_t size = r->poisson_size = (uint32_t)(mean + reach) - first + 1;
    phc_alias *columns = r->poisson = (phc_alias *)malloc(size * sizeof *columns);
    if (!columns)
        return phc_out_of_memory(error);
    for (uint32_t k = 0; k < size; k++)
        columns[k] = (phc_alias){1, {first + k, first + k}};
    for (uint32_t k = mode + 1; k < size; k++)
        columns[k].keep = columns[k - 1].keep * mean / (first + k);
    for (uint32_t k = mode; k > 0; k--)
        columns[k - 1].keep = columns[k].keep * (first + k) / mean;
    return phc_alias_build(columns, size, error);
}

static void release_random_sum(void *data) {
    random_sum *r = (random_sum *)data;
    phc_plan_free(r->summand);
    phc_plan_free(r->count);
    free(r->poisson);
    free(r);
}

phc_status phc_build_random_sum(phc_plan *plan, phc_job *job) {
    const phc_model *model = plan->model, *summand = model->parts[0];
    random_sum *r = (random_sum *)calloc(1, sizeof *r);
    if (!r)
        return phc_out_of_memory(job->error);
    plan->data = r;
    plan->release = release_random_sum;
    plan->draw = draw_random_sum;
    PHC_TRY(phc_ties_of(model, &r->ties, job->error));
    PHC_TRY(model->part_count > 1 ? phc_plan_build(model->parts[1], PHC_AUTO, job, &r->count)
                                  : build_poisson(r, model->poisson_mean, job->error));
    plan->cost = 1 + (r->count ? r->count->cost : 1);
    if (phc_is_operation(summand, PHC_FIXED)) {
        r->time = summand->time;
        for (int n = 0; n < MULTIPLES; n++)
            r->multiples[n] = multiple_of(r, n);
        return phc_finish_node(plan, plan->kernel, job, fill_random_sums);
    }
    PHC_TRY(phc_build_part(summand, plan->method, job, &r->summand));
    plan->cost += (r->count ? r->count->means.time : model->poisson_mean) * r->summand->cost;
    return phc_finish_node(plan, r->summand->kernel, job, fill_random_sums);
}
