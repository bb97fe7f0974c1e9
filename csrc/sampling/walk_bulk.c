/* Play and Count, as walk.c has them, for a pool of walkers. */
#include "sampling/walk.h"

/* The walkers of Count have a product for each phase, and so many cells between them. */
enum { PRODUCT_CELLS = 5120 };
_Static_assert(PRODUCT_CELLS >= PHC_MAX_ORDER && PRODUCT_CELLS <= UINT16_MAX &&
                   PRODUCT_CELLS % PHC_MAX_WIDTH == 0,
               "cells must fit");

static phc_machine machine_of(const phc_walk *walk) {
    phc_machine machine = {walk->phases, walk->choices, walk->order};
    return machine;
}

static void run_play(const void *data, phc_pool *pool, size_t count, double *out) {
    const phc_walk *walk = (const phc_walk *)data;
    const phc_machine machine = machine_of(walk);
    _Alignas(64) double stays[PHC_MAX_ITEMS];
    for (phc_pool_expect(pool, count); phc_pool_refill(pool, &walk->entry, out);) {
        pool->kernels->uniforms(&pool->lanes, pool->live, stays);
        pool->kernels->minus_logs(stays, pool->live);
        phc_pool_step(pool, &machine, stays, out);
    }
}

typedef struct visits {
    _Alignas(64) double products[PRODUCT_CELLS]; /* [variate][phase]; 1 until the first visit */
    uint16_t visited[PRODUCT_CELLS + 1];         /* listed only if the walk is sparse */
    size_t count;
    double *out; /* a stay is added to out[variate] or, if `by_phase`, to out[cell] */
    bool by_phase;
    uint64_t reciprocal; /* 2^32 / order, rounded up */
} visits;

static inline void add_stay(const phc_walk *walk, visits *v, uint64_t cell, double erlang) {
    uint64_t variate = cell * v->reciprocal >> 32, phase = cell - variate * walk->order;
    v->out[v->by_phase ? cell : variate] += walk->phases[phase].mean_stay * erlang;
}

/* Lists the cells that the walkers are about to visit for the first time. */
static void list_visits(const phc_pool *pool, uint32_t order, visits *v) {
    uint32_t cells[PHC_MAX_ITEMS];
    bool firsts[PHC_MAX_ITEMS];
    size_t live = pool->live, seen = v->count;
    for (size_t j = 0; j < live; j++) {
        cells[j] = pool->walkers[j].variate * order + pool->walkers[j].phase;
        firsts[j] = phc_bits_of(v->products[cells[j]]) == PHC_BITS_OF_ONE;
    }
    for (size_t j = 0; j < live; j++) {
        v->visited[seen] = (uint16_t)cells[j];
        seen += firsts[j];
    }
    v->count = seen;
}

/* Multiplies a uniform into each walker's product for its phase. */
static void count_visits(const phc_walk *walk, phc_pool *pool, visits *v) {
    _Alignas(64) double uniforms[PHC_MAX_ITEMS];
    size_t live = pool->live, order = walk->order;
    pool->kernels->uniforms(&pool->lanes, live, uniforms);
    for (size_t j = 0; j < live; j++) {
        size_t cell = pool->walkers[j].variate * order + pool->walkers[j].phase;
        double product = v->products[cell] *= uniforms[j];
        if (PHC_RARELY(product < PHC_LEAST_PRODUCT)) {
            v->products[cell] /= PHC_LEAST_PRODUCT;
            add_stay(walk, v, cell, -log(PHC_LEAST_PRODUCT));
        }
    }
}

static size_t items_from(size_t done, size_t count) {
    return count - done < PHC_MAX_ITEMS ? count - done : (size_t)PHC_MAX_ITEMS;
}

/* One logarithm for each phase that a walker visited. The products are left at 1 again. */
static void add_listed_erlangs(const phc_walk *walk, const phc_pool *pool, visits *v) {
    _Alignas(64) double x[PHC_MAX_ITEMS] = {0};
    for (size_t done = 0; done < v->count; done += PHC_MAX_ITEMS) {
        size_t size = items_from(done, v->count);
        const uint16_t *cells = v->visited + done;
        for (size_t k = 0; k < size; k++) {
            x[k] = v->products[cells[k]];
            v->products[cells[k]] = 1;
        }
        pool->kernels->minus_logs(x, size);
        for (size_t k = 0; k < size; k++)
            add_stay(walk, v, cells[k], x[k]);
    }
}

/* The same by one logarithm for every phase, which costs less than a list if most were visited. */
static void add_all_erlangs(const phc_walk *walk, const phc_pool *pool, size_t count, visits *v) {
    size_t order = walk->order, cells = count * order;
    for (size_t done = 0; done < cells; done += PHC_MAX_ITEMS)
        pool->kernels->minus_logs(v->products + done, items_from(done, cells));
    const phc_phase *phases = walk->phases;
    if (v->by_phase) {
        for (size_t cell = 0; cell < cells; cell++)
            add_stay(walk, v, cell, v->products[cell]);
        return;
    }
    for (size_t k = 0; k < count; k++) {
        double clock = v->out[k];
        for (size_t phase = 0; phase < order; phase++)
            clock += phases[phase].mean_stay * v->products[k * order + phase];
        v->out[k] = clock;
    }
}

static void count_into(const phc_walk *walk, phc_pool *pool, size_t count, bool by_phase,
                       double *out) {
    const phc_machine machine = machine_of(walk);
    visits v;
    size_t most = PRODUCT_CELLS / walk->order, groups = (count + most - 1) / most;
    size_t group = (count + groups - 1) / groups;
    size_t row = by_phase ? walk->order : 1;
    v.by_phase = by_phase;
    v.reciprocal = (UINT64_C(1) << 32) / walk->order + 1;
    memset(out, 0, count * row * sizeof *out);
    for (size_t done = 0; done < count; done += group) {
        v.out = out + done * row;
        v.count = 0;
        size_t size = count - done < group ? count - done : group;
        if (done == 0 || !walk->sparse)
            for (size_t cell = 0; cell < (size * walk->order + 3) / 4 * 4; cell++)
                v.products[cell] = 1;
        for (phc_pool_expect(pool, size); phc_pool_refill(pool, &walk->entry, NULL);) {
            if (walk->sparse)
                list_visits(pool, walk->order, &v);
            count_visits(walk, pool, &v);
            phc_pool_step(pool, &machine, NULL, NULL);
        }
        if (walk->sparse)
            add_listed_erlangs(walk, pool, &v);
        else
            add_all_erlangs(walk, pool, size, &v);
    }
}

static void run_count(const void *walk, phc_pool *pool, size_t count, double *out) {
    count_into((const phc_walk *)walk, pool, count, false, out);
}

/* Where no phase can be visited twice, each of Count's products is one uniform: it is Play. */
void phc_walk_fill(const phc_plan *plan, const uint64_t key[2], uint64_t block, size_t count,
                   double *out) {
    const phc_walk *walk = (const phc_walk *)plan->data;
    bool counts = plan->method == PHC_COUNT && walk->returns;
    phc_pool_fill(plan, counts ? run_count : run_play, key, block, count, out);
}

void phc_walk_sojourns(const phc_plan *plan, const uint64_t key[2], uint64_t block, size_t count,
                       double *out) {
    const phc_walk *walk = (const phc_walk *)plan->data;
    phc_pool pool;
    pool.kernels = plan->kernels;
    pool.lanes = phc_lanes_for(key, block);
    count_into(walk, &pool, count, true, out);
}
