/* The procedures Monocyclic (here fe_diagonal), SimplePlay and SimpleCount of the paper that walk.c
 * cites. They serve models whose path is fixed by its first phase, but for loops
 * round a feedback-Erlang block. Each is a sum of Erlang variates, one for each block:
 *
 *   simple_play   every phase is a block of its own
 *   simple_count  every path is a single block without feedback
 *   fe_diagonal   blocks are as long as they can be, and may feed back
 *
 * A block leads to one later phase or to absorption, so a mixture of chains is covered too.
 */
#include <stdlib.h>

#include "sampling/walkers.h"

/* The rest of the block, for a path that enters it at a given phase. */
typedef struct stretch {
    double mean_stay;
    double loop_scale; /* 1 / log(feedback); 0 without feedback */
    uint32_t length;   /* phases up to the end of the block */
    uint32_t loop;     /* phases in one more round */
    uint32_t next;     /* `order` is absorption */
} stretch;

typedef struct chain {
    uint32_t order;
    bool loops;       /* some block feeds back */
    uint32_t longest; /* of the Erlang shapes; UINT32_MAX with feedback */
    phc_entry entry;
    phc_phase *phases; /* the stretches again, as a phc_machine has them */
    stretch stretches[];
} chain;

static void release(void *data) {
    chain *c = (chain *)data;
    free(c->entry.columns);
    free(c->phases);
    free(c);
}

static double draw(const void *data, phc_source *source) {
    const chain *c = (const chain *)data;
    double clock = 0;
    for (uint32_t i = phc_entry_pick(&c->entry, source); i < c->order; i = c->stretches[i].next) {
        const stretch *s = &c->stretches[i];
        uint64_t shape = s->length;
        if (s->loop)
            shape += s->loop * (uint64_t)(log(phc_uniform(source)) * s->loop_scale);
        clock += s->mean_stay * phc_erlang(source, shape);
    }
    return clock;
}

/* Part of a walker's product of uniforms. */
typedef struct factor {
    size_t place;
    double value;
} factor;

/* Each walker's Erlang shape for its block. Of a long one, all but the last few uniforms are taken
 * here: their product's exponent goes to the clock, and its fraction is listed. */
static size_t draw_shapes(const chain *c, phc_pool *pool, uint32_t *shapes, factor *fractions) {
    _Alignas(64) double x[PHC_MAX_ITEMS];
    const stretch *stretches = c->stretches;
    size_t live = pool->live, listed = 0;
    bool loops = c->loops;
    if (loops) {
        pool->kernels->uniforms(&pool->lanes, live, x);
        pool->kernels->minus_logs(x, live);
    }
    for (size_t j = 0; j < live; j++) {
        const stretch *s = &stretches[pool->walkers[j].phase];
        uint64_t shape = s->length;
        if (loops)
            shape += s->loop * (uint64_t)(int64_t)(-x[j] * s->loop_scale);
        if (shape > PHC_SAFE_FACTORS) {
            int64_t halvings;
            double fraction = pool->kernels->product(&pool->lanes, (shape - 1) / 4, &halvings);
            fractions[listed++] = (factor){j, fraction};
            pool->clocks[j] += s->mean_stay * ((double)halvings * PHC_LOG_2);
            shape = (shape - 1) % 4 + 1;
        }
        shapes[j] = (uint32_t)shape;
    }
    return listed;
}

/* The product of uniforms for each walker's block, made across the walkers, four factors a pass. */
static void draw_products(const chain *c, phc_pool *pool, double *products) {
    _Alignas(64) double x[PHC_MAX_ITEMS];
    uint32_t shapes[PHC_MAX_ITEMS + 4], places[PHC_MAX_ITEMS];
    factor fractions[PHC_MAX_ITEMS];
    size_t count = pool->live, listed = draw_shapes(c, pool, shapes, fractions);
    memset(shapes + count, 0, 4 * sizeof *shapes);
    pool->kernels->short_products(&pool->lanes, shapes, c->longest < 4 ? c->longest : 4, count,
                                  products);
    for (size_t k = 0; k < listed; k++)
        products[fractions[k].place] *= fractions[k].value;
    if (c->longest <= 4)
        return;
    for (uint32_t j = 0; j < count; j++)
        places[j] = j;
    while (count) {
        size_t kept = 0;
        for (size_t k = 0; k < count; k++) {
            uint32_t shape = shapes[k];
            places[kept] = places[k];
            shapes[kept] = shape - 4;
            kept += shape > 4;
        }
        pool->kernels->short_products(&pool->lanes, shapes, 4, count = kept, x);
        for (size_t k = 0; k < count; k++)
            products[places[k]] *= x[k];
    }
}

/* `draw` for a pool of walkers. Each passes one block in a round. */
static void run_chain(const void *data, phc_pool *pool, size_t count, double *out) {
    const chain *c = (const chain *)data;
    const phc_machine machine = {c->phases, NULL, c->order};
    _Alignas(64) double erlangs[PHC_MAX_ITEMS];
    for (phc_pool_expect(pool, count); phc_pool_refill(pool, &c->entry, out);) {
        if (c->longest > 1)
            draw_products(c, pool, erlangs);
        else
            pool->kernels->uniforms(&pool->lanes, pool->live, erlangs);
        pool->kernels->minus_logs(erlangs, pool->live);
        phc_pool_step(pool, &machine, erlangs, out);
    }
}

static void fill_chain(const phc_plan *plan, const uint64_t key[2], uint64_t block, size_t count,
                       double *out) {
    phc_pool_fill(plan, run_chain, key, block, count, out);
}

static phc_status unsuited(const phc_plan *plan, size_t phase, const char *fault,
                           phc_error *error) {
    const char *need = plan->method == PHC_FE_DIAGONAL   ? "chains of feedback-Erlang blocks"
                       : plan->method == PHC_SIMPLE_PLAY ? "a bidiagonal model"
                                                         : "a hyper-Erlang model";
    return phc_fail(
        error, PHC_BAD_STRUCTURE,
        "'%s' needs %s, but phase %zu %s; the method 'table' suits any phase-type model",
        phc_method_name(plan->method), need, phase, fault);
}

/* Phase i alone, taken as the end of a block. */
static phc_status read_phase(const phc_plan *plan, size_t i, stretch *s, phc_error *error) {
    const phc_model *model = plan->model;
    *s = (stretch){.mean_stay = 1 / model->rate[i], .length = 1, .next = (uint32_t)model->order};
    double onward = model->exit[i], back = 0;
    for (size_t k = model->start[i]; k < model->start[i + 1]; k++) {
        size_t j = model->column[k];
        if (j < i && plan->method != PHC_FE_DIAGONAL)
            return unsuited(plan, i, "leads back to an earlier phase", error);
        if ((j < i ? back : onward) > 0)
            return unsuited(plan, i, "has a choice of successors", error);
        if (j < i) {
            back = model->value[k];
            s->loop = (uint32_t)(i - j + 1);
        } else {
            onward = model->value[k];
            s->next = (uint32_t)j;
        }
    }
    if (s->loop)
        s->loop_scale = -1 / log1p(onward / back);
    return PHC_OK;
}

/* Works backwards, so that each phase can join the block of its successor. */
static phc_status find_blocks(const phc_plan *plan, chain *c, phc_error *error) {
    const phc_model *model = plan->model;
    size_t inside = 0; /* phases still to come of the feedback block being read */
    for (size_t i = c->order; i-- > 0;) {
        if (!model->reachable[i])
            continue;
        stretch *s = &c->stretches[i];
        PHC_TRY(read_phase(plan, i, s, error));
        const stretch *after = s->next < c->order ? &c->stretches[s->next] : NULL;
        bool same_rate = after && !s->loop && model->rate[s->next] == model->rate[i];
        if (inside && !(same_rate && s->next == i + 1))
            return unsuited(plan, i, "lies in a loop that is not an Erlang block", error);
        if (plan->method == PHC_SIMPLE_COUNT && after && !same_rate)
            return unsuited(plan, i, "leads to a phase with another rate", error);
        bool joins = inside || (same_rate && !after->loop && plan->method != PHC_SIMPLE_PLAY);
        inside = inside ? inside - 1 : s->loop ? s->loop - 1 : 0;
        if (joins) {
            *s = *after;
            s->length++;
        }
        c->phases[i] = (phc_phase){s->mean_stay, s->next, 1};
        c->loops |= s->loop > 0;
        c->longest = c->loops ? UINT32_MAX : s->length > c->longest ? s->length : c->longest;
    }
    return PHC_OK;
}

static phc_status build(phc_plan *plan, phc_job *job) {
    const phc_model *model = plan->model;
    chain *c = calloc(1, sizeof *c + model->order * sizeof(stretch));
    if (!c)
        return phc_out_of_memory(job->error);
    plan->data = c;
    plan->release = release;
    plan->draw = draw;
    plan->cost = plan->means.steps + 1;
    plan->fill_start = fill_chain;
    plan->block_size = phc_pool_block_size(plan->cost);
    plan->kernel = plan->kernels->name;
    c->order = (uint32_t)model->order;
    c->phases = calloc(model->order, sizeof *c->phases);
    if (!c->phases)
        return phc_out_of_memory(job->error);
    PHC_TRY(find_blocks(plan, c, job->error));
    PHC_TRY(phc_check_steps(plan, job->error));
    return phc_entry_init(&c->entry, model->alpha, model->order, model->mass_at_zero, job->error);
}

phc_status phc_build_fe_diagonal(phc_plan *plan, phc_job *job) { return build(plan, job); }
phc_status phc_build_simple_play(phc_plan *plan, phc_job *job) { return build(plan, job); }
phc_status phc_build_simple_count(phc_plan *plan, phc_job *job) { return build(plan, job); }
