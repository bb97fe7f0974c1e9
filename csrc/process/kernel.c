#include "process/kernel.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Rates that agree this well differ only by the rounding of h. */
#define SAME_RATE 1e-13
/* The sum over the laws of order times moves, which tabulating them takes some seconds to pass. */
#define MOST_TABLE_WORK 2e8
/* Less probable ways to a state are dropped, so that no conditioned rate underflows. */
#define LEAST_CHANCE 1e-200
#define UNSEEN UINT32_MAX

typedef struct kernel_builder {
    const phc_model *process;
    phc_kernel *kernel;
    phc_job *job;
    double *landing, *h; /* column j of D1, and its h */
    uint32_t *place;     /* of each phase in `chain`, or UNSEEN */
    uint32_t *met;       /* the phases in the order in which they were met */
    phc_model *chain;    /* the conditioned chain of one pair; its order varies */
    double table_work;
    bool over_budget;
} kernel_builder;

void phc_kernel_free(phc_kernel *kernel) {
    if (!kernel)
        return;
    for (size_t k = 0; k < kernel->law_count; k++)
        phc_model_free(kernel->laws[k]);
    free(kernel->phase);
    free(kernel->probability);
    free(kernel->scale);
    free(kernel->law);
    free(kernel);
}

/* Breadth first, which numbers like chains alike. Time is counted in stays of the first phase. */
static void condition_chain(kernel_builder *b, uint32_t first) {
    const phc_model *p = b->process;
    phc_model *chain = b->chain;
    size_t count = 1, moves = 0;
    b->place[b->met[0] = first] = 0;
    for (size_t row = 0; row < count; chain->start[++row] = moves) {
        uint32_t from = b->met[row];
        for (size_t k = p->start[from]; k < p->start[from + 1]; k++) {
            uint32_t to = p->column[k];
            if (!(b->h[to] > LEAST_CHANCE))
                continue;
            if (b->place[to] == UNSEEN) {
                b->place[to] = (uint32_t)count;
                b->met[count++] = to;
            }
            chain->column[moves] = b->place[to];
            chain->value[moves++] = p->value[k] / p->rate[first] * (b->h[to] / b->h[from]);
        }
        chain->rate[row] = p->rate[from] / p->rate[first];
        chain->exit[row] = b->landing[from] / p->rate[first] / b->h[from];
    }
    chain->order = count;
    for (size_t row = 0; row < count; row++)
        b->place[b->met[row]] = UNSEEN;
}

static bool same_rates(const double *x, const double *y, size_t count) {
    for (size_t k = 0; k < count; k++)
        if (fabs(x[k] - y[k]) > SAME_RATE * x[k])
            return false;
    return true;
}

static bool same_chain(const phc_model *a, const phc_model *b) {
    size_t n = a->order;
    return n == b->order && same_rates(a->exit, b->exit, n) && same_rates(a->rate, b->rate, n) &&
           memcmp(a->start, b->start, (n + 1) * sizeof *a->start) == 0 &&
           memcmp(a->column, b->column, a->start[n] * sizeof *a->column) == 0 &&
           same_rates(a->value, b->value, a->start[n]);
}

/* `guess` is tried first. */
static phc_status find_law(kernel_builder *b, uint32_t guess, uint32_t *law) {
    phc_kernel *kernel = b->kernel;
    for (size_t tried = 0; tried < kernel->law_count; tried++)
        if (same_chain(b->chain,
                       kernel->laws[ *law = (uint32_t)((guess + tried) % kernel->law_count)]))
            return PHC_OK;
    size_t n = b->chain->order;
    b->table_work += (double)n * (double)b->chain->start[n];
    b->over_budget = kernel->law_count == PHC_MOST_LAWS || b->table_work > MOST_TABLE_WORK;
    if (b->over_budget)
        return PHC_OK;
    *law = (uint32_t)kernel->law_count;
    PHC_TRY(phc_model_copy(b->chain, &kernel->laws[*law], b->job->error));
    kernel->law_count++;
    return PHC_OK;
}

static phc_status add_pairs_into(kernel_builder *b, const phc_factors *factors, size_t j) {
    const phc_model *p = b->process;
    phc_kernel *kernel = b->kernel;
    for (size_t i = 0; i < p->order; i++) {
        b->landing[i] = 0;
        for (size_t k = p->arrivals.start[i]; k < p->arrivals.start[i + 1]; k++)
            if (p->arrivals.column[k] == kernel->phase[j])
                b->landing[i] = p->arrivals.value[k];
        b->h[i] = b->landing[i];
    }
    phc_solve(factors, b->h);
    double work = (double)(p->start[p->order] + p->arrivals.start[p->order]);
    for (size_t i = 0; i < kernel->states && !b->over_budget; i++) {
        size_t pair = i * kernel->states + j;
        uint32_t first = kernel->phase[i];
        if (!(b->h[first] > LEAST_CHANCE))
            continue;
        condition_chain(b, first);
        kernel->probability[pair] = b->h[first];
        kernel->scale[pair] = 1 / p->rate[first];
        PHC_TRY(find_law(b, j ? kernel->law[pair - 1] : 0, &kernel->law[pair]));
        work += 10 * (double)b->chain->start[b->chain->order];
    }
    return phc_job_tick(b->job, work);
}

static phc_status fill_kernel(kernel_builder *b) {
    const phc_model *p = b->process;
    phc_kernel *kernel = b->kernel;
    for (size_t i = 0; i < p->order; i++)
        b->place[i] = UNSEEN;
    for (size_t i = 0; i < p->order; i++)
        for (size_t k = p->arrivals.start[i]; p->reachable[i] && k < p->arrivals.start[i + 1]; k++)
            b->h[p->arrivals.column[k]] = 1;
    for (size_t i = 0; i < p->order; i++) {
        if (b->h[i] != 0)
            kernel->phase[kernel->states++] = (uint32_t)i;
        b->chain->reachable[i] = true;
    }
    b->chain->alpha[0] = b->chain->positive_mass = 1;
    b->chain->exits_are_given = true;
    if ((b->over_budget = kernel->states > PHC_MOST_STATES))
        return PHC_OK;
    size_t pairs = kernel->states * kernel->states;
    kernel->probability = (double *)calloc(pairs, sizeof *kernel->probability);
    kernel->scale = (double *)calloc(pairs, sizeof *kernel->scale);
    kernel->law = (uint32_t *)calloc(pairs, sizeof *kernel->law);
    if (!kernel->probability || !kernel->scale || !kernel->law)
        return phc_out_of_memory(b->job->error);
    phc_factors *factors;
    phc_status status = phc_factor(p, 0, b->job, &factors);
    for (size_t j = 0; status == PHC_OK && j < kernel->states && !b->over_budget; j++)
        status = add_pairs_into(b, factors, j);
    phc_factors_free(factors);
    return status;
}

phc_status phc_kernel_new(const phc_model *process, phc_job *job, phc_kernel **result) {
    size_t n = process->order;
    kernel_builder b;
    memset(&b, 0, sizeof b);
    b.process = process;
    b.job = job;
    b.kernel = (phc_kernel *)calloc(1, sizeof *b.kernel);
    b.landing = (double *)calloc(n, sizeof *b.landing);
    b.h = (double *)calloc(n, sizeof *b.h);
    b.place = (uint32_t *)calloc(n, sizeof *b.place);
    b.met = (uint32_t *)calloc(n, sizeof *b.met);
    b.chain = phc_chain_allocate(n, process->start[n]);
    bool ready = b.kernel && b.landing && b.h && b.place && b.met && b.chain &&
                 (b.kernel->phase = (uint32_t *)calloc(n, sizeof(uint32_t)));
    phc_status status = ready ? fill_kernel(&b) : phc_out_of_memory(job->error);
    *result = status == PHC_OK && !b.over_budget ? b.kernel : NULL;
    if (!*result)
        phc_kernel_free(b.kernel);
    phc_model_free(b.chain);
    free(b.landing);
    free(b.h);
    free(b.place);
    free(b.met);
    return status;
}
