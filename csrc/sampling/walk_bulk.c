/* Play and Count, as walk.c has them, for a pool of walkers. */
#include "sampling/walk.h"

/* The walkers of Count have a product for each phase, and so many cells between them. */
enum { PRODUCT_CELLS = 5120 };
_Static_assert(PRODUCT_CELLS >= PHC_MAX_ORDER, "one walker must fit");

static phc_machine machine_of(const phc_walk *walk) {
    phc_machine machine = {walk->phases, walk->choices, walk->order};
    return machine;
}

static void run_play(const void *data, phc_pool *pool, size_t count, double *out) {
    const phc_walk *walk = (const phc_walk *)data;
    const phc_machine machine = machine_of(walk);
    _Alignas(32) double stays[PHC_MOST_ITEMS];
    for (phc_pool_expect(pool, count); phc_pool_refill(pool, &walk->entry, out);) {
        pool->kernels->uniforms(&pool->lanes, pool->live, stays);
        pool->kernels->minus_logs(stays, pool->live);
        phc_pool_step(pool, &machine, stays, out);
    }
}

/* A walker in a phase. */
typedef struct visit {
    uint16_t phase, variate;
} visit;
_Static_assert(PHC_MAX_ORDER <= UINT16_MAX && PHC_MAX_BLOCK <= UINT16_MAX, "a visit must fit");

typedef struct visits {
    double products[PRODUCT_CELLS]; /* [variate][phase]; 1 until the first visit */
    visit visited[PRODUCT_CELLS + 1];
    size_t count;
    double *out; /* a stay is added to out[variate * row + phase * column] */
    size_t row, column;
} visits;

static inline void add_stay(const phc_walk *walk, visits *v, visit w, double erlang) {
    v->out[w.variate * v->row + w.phase * v->column] += walk->phases[w.phase].mean_stay * erlang;
}

/* Multiplies a uniform into each walker's product for its phase, and lists the first visits. */
static void count_visits(const phc_walk *walk, phc_pool *pool, visits *v) {
    _Alignas(32) double uniforms[PHC_MOST_ITEMS];
    size_t live = pool->live, order = walk->order, seen = v->count;
    pool->kernels->uniforms(&pool->lanes, live, uniforms);
    for (size_t j = 0; j < live; j++) {
        phc_walker w = pool->walkers[j];
        visit here = {(uint16_t)w.phase, (uint16_t)w.variate};
        double *cell = &v->products[w.variate * order + w.phase];
        double before = *cell, after = before * uniforms[j];
        if (after < PHC_LEAST_PRODUCT) {
            after /= PHC_LEAST_PRODUCT;
            add_stay(walk, v, here, -log(PHC_LEAST_PRODUCT));
        }
        *cell = after;
        v->visited[seen] = here;
        seen += before >= 1;
    }
    v->count = seen;
}

/* One logarithm for each phase that a walker visited. The products are left at 1 again. */
static void add_erlangs(const phc_walk *walk, const phc_pool *pool, visits *v) {
    _Alignas(32) double x[PHC_MOST_ITEMS] = {0};
    for (size_t done = 0; done < v->count; done += PHC_MOST_ITEMS) {
        size_t size = v->count - done < PHC_MOST_ITEMS ? v->count - done : (size_t)PHC_MOST_ITEMS;
        const visit *cells = v->visited + done;
        for (size_t k = 0; k < size; k++) {
            double *product = &v->products[(size_t)cells[k].variate * walk->order + cells[k].phase];
            x[k] = *product;
            *product = 1;
        }
        pool->kernels->minus_logs(x, size);
        for (size_t k = 0; k < size; k++)
            add_stay(walk, v, cells[k], x[k]);
    }
}

static void count_into(const phc_walk *walk, phc_pool *pool, size_t count, bool by_phase,
                       double *out) {
    const phc_machine machine = machine_of(walk);
    visits v;
    size_t most = PRODUCT_CELLS / walk->order, groups = (count + most - 1) / most;
    size_t group = (count + groups - 1) / groups;
    for (size_t cell = 0; cell < group * walk->order; cell++)
        v.products[cell] = 1;
    v.row = by_phase ? walk->order : 1;
    v.column = by_phase;
    memset(out, 0, count * v.row * sizeof *out);
    for (size_t done = 0; done < count; done += group) {
        v.out = out + done * v.row;
        v.count = 0;
        phc_pool_expect(pool, count - done < group ? count - done : group);
        while (phc_pool_refill(pool, &walk->entry, NULL)) {
            count_visits(walk, pool, &v);
            phc_pool_step(pool, &machine, NULL, NULL);
        }
        add_erlangs(walk, pool, &v);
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
    phc_pool_fill(plan, walk->kernels, counts ? run_count : run_play, key, block, count, out);
}

void phc_walk_sojourns(const phc_plan *plan, const uint64_t key[2], uint64_t block, size_t count,
                       double *out) {
    const phc_walk *walk = (const phc_walk *)plan->data;
    phc_pool pool;
    pool.kernels = walk->kernels;
    pool.lanes = phc_lanes_for(key, block);
    count_into(walk, &pool, count, true, out);
}
