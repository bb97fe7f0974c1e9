/* Draws N - 1 digit by digit, in a base R, from the highest digit down.
 *
 * Let P = T^(R^l), and c[j] the chance of absorption within R^l steps from phase j. From phase i,
 * digit l is d, and the chain is in phase j after those d blocks, with the weight P^d[i][j] c[j].
 * The lower digits then depend on j alone. At the top, the chain may also outlast all R blocks and
 * start again from its new phase, so no value is out of reach.
 */
#include <stdlib.h>

#include "discrete/counts.h"

/* The outcomes of one level, which should fit a cache; and of all, at 16 bytes each. */
#define OUTCOMES_A_LEVEL 16384.0
#define MAX_OUTCOMES 8e6
/* The top level spans so many worst means, so that few variates start again. */
#define SPAN_IN_MEANS 16

/* An outcome is a digit and, in its low bits, a phase. MAX_OUTCOMES keeps the order under 2,000.
 */
enum { PHASE_BITS = 12, PHASE_MASK = (1 << PHASE_BITS) - 1 };

typedef struct digits {
    uint32_t order, base, levels;
    double top_block;    /* R^(levels - 1) */
    phc_choices choices; /* for level l and phase i, number l * order + i; then the first phase */
} digits;

static void release_digits(void *data) {
    phc_choices_free(&((digits *)data)->choices);
    free(data);
}

/* Only a stuck source starts again so often: the chance is under 16^-200. */
enum { MAX_RESTARTS = 200 };

static double draw_digits(const void *data, phc_source *source) {
    const digits *g = (const digits *)data;
    uint32_t n = g->order, at = phc_choose(&g->choices, (size_t)g->levels * n, source),
             restarts = 0;
    double steps = at < n, block = g->top_block;
    for (uint32_t level = at < n ? g->levels : 0; level && restarts < MAX_RESTARTS;) {
        uint32_t outcome = phc_choose(&g->choices, (size_t)(level - 1) * n + at, source);
        uint32_t digit = outcome >> PHASE_BITS;
        at = outcome & PHASE_MASK;
        steps += digit * block;
        if (digit < g->base)
            level--, block /= g->base;
        else
            restarts++;
    }
    return steps;
}

static inline uint32_t pick_by_word(const phc_choices *choices, size_t k, phc_rng *rng) {
    size_t first = choices->start[k];
    return phc_alias_pick(choices->columns + first, (uint32_t)(choices->start[k + 1] - first),
                          phc_word_to_uniform(phc_rng_word(rng)));
}

/* A level at a time, each with a generator of its own, so that the loads of many variates overlap.
 */
static void fill_digits(const phc_plan *plan, const uint64_t key[2], uint64_t block, size_t count,
                        double *out) {
    const digits *g = (const digits *)plan->data;
    size_t n = g->order, entry = g->levels * n;
    const phc_alias *first = g->choices.columns + g->choices.start[entry];
    bool one_start = g->choices.start[entry + 1] - g->choices.start[entry] == 1;
    uint32_t at[PHC_MAX_BLOCK];
    phc_rng rng = phc_rng_for(key, block, g->levels);
    for (size_t k = 0; k < count; k++) {
        at[k] = one_start ? first->outcome[0] : pick_by_word(&g->choices, entry, &rng);
        out[k] = at[k] < n;
    }
    double size = g->top_block;
    for (size_t level = g->levels; level--; size /= g->base) {
        rng = phc_rng_for(key, block, level);
        for (size_t k = 0; k < count; k++)
            for (uint32_t digit = g->base; digit == g->base && at[k] < n;) {
                uint32_t outcome = pick_by_word(&g->choices, level * n + at[k], &rng);
                digit = outcome >> PHASE_BITS;
                at[k] = outcome & PHASE_MASK;
                out[k] += digit * size;
            }
    }
}

/* to = from P. A row has `size` entries, of which the last is absorption, and sums to 1. */
static void next_block(const double *from, const double *P, size_t size, double *restrict to) {
    double total = 0;
    memset(to, 0, size * sizeof *to);
    to[size - 1] = from[size - 1];
    for (size_t i = 0; i + 1 < size; i++)
        for (size_t j = 0; from[i] > 1e-150 && j < size; j++)
            to[j] += from[i] * P[i * size + j];
    for (size_t j = 0; j < size; j++)
        total += to[j];
    for (size_t j = 0; j < size; j++)
        to[j] /= total;
}

/* Adds a level's choices from P, and writes P^R into `above`. */
static phc_status add_level(digits *g, const phc_model *model, const double *P, bool is_top,
                            double *above, double *spare, phc_job *job) {
    size_t n = g->order, size = n + 1;
    for (size_t i = 0; i < n; i++) {
        double *row = above + i * size;
        memset(row, 0, size * sizeof *row);
        row[model->reachable[i] ? i : n] = 1;
        for (size_t d = 0; d < g->base; d++) {
            for (size_t j = 0; j < n; j++)
                phc_choices_add(&g->choices, d << PHASE_BITS | j, row[j] * P[j * size + n]);
            next_block(row, P, size, spare);
            memcpy(row, spare, size * sizeof *row);
        }
        for (size_t j = 0; is_top && j < n; j++)
            phc_choices_add(&g->choices, g->base << PHASE_BITS | j, row[j]);
        PHC_TRY(phc_choices_close(&g->choices, job->error));
        PHC_TRY(phc_job_tick(job, (double)(g->base * size * size)));
    }
    return PHC_OK;
}

phc_status phc_build_digits(phc_plan *plan, double worst_mean, phc_job *job) {
    const phc_model *model = plan->model;
    size_t n = model->order, size = n + 1;
    double pairs = (double)(n * n), span = log2(SPAN_IN_MEANS * fmax(worst_mean, 1));
    double levels = ceil(span / fmax(floor(log2(OUTCOMES_A_LEVEL / pairs)), 1));
    double base = exp2(ceil(span / levels)), outcomes = (levels * base + 1) * pairs + (double)size;
    if (outcomes > MAX_OUTCOMES)
        return PHC_OK;
    digits *g = (digits *)calloc(1, sizeof *g);
    if (!g)
        return phc_out_of_memory(job->error);
    plan->data = g;
    plan->release = release_digits;
    plan->draw = draw_digits;
    plan->fill_start = fill_digits;
    plan->block_size = PHC_MAX_BLOCK;
    plan->cost = 2 * levels + 2;
    g->order = (uint32_t)n;
    g->base = (uint32_t)base;
    g->levels = (uint32_t)levels;
    g->top_block = pow(base, levels - 1);
    PHC_TRY(phc_choices_init(&g->choices, g->levels * n + 1, (size_t)outcomes, job->error));
    double *work = (double *)calloc(2 * n * size + size, sizeof *work);
    if (!work)
        return phc_out_of_memory(job->error);
    double *powers[2] = {work, work + n * size};
    for (size_t i = 0; i < n; i++) {
        for (size_t k = model->start[i]; k < model->start[i + 1]; k++)
            work[i * size + model->column[k]] = model->value[k];
        work[i * size + i] = model->stay[i];
        work[i * size + n] = model->exit[i];
    }
    phc_status status = PHC_OK;
    for (uint32_t l = 0; status == PHC_OK && l < g->levels; l++)
        status = add_level(g, model, powers[l % 2], l + 1 == g->levels, powers[(l + 1) % 2],
                           work + 2 * n * size, job);
    free(work);
    PHC_TRY(status);
    return phc_add_first_phases(&g->choices, model->alpha, n, model->mass_at_zero, job->error);
}
