/* Draws from a table: the slow path, the host's path, and the portable bulk kernel. */
#include "sampling/table.h"

/* Nine tries in ten succeed, so only a stuck source gets this far. */
enum { MOST_TRIES = 200 };

double phc_table_slow(const phc_table *table, phc_source *source) {
    double columns = (double)(PHC_FIRST_WEDGE + table->wedge_count), x = 0;
    for (int tries = 0; tries < MOST_TRIES && !source->broken; tries++) {
        const phc_alias *column = &table->choice[(int32_t)(phc_uniform(source) * columns)];
        uint32_t piece = column->outcome[!phc_coin(source, column->keep)];
        if (piece == PHC_HEAD)
            return table->start * phc_uniform(source);
        if (piece == PHC_ZERO)
            return 0;
        if (piece == PHC_TAIL)
            return table->end + phc_walk_play(table->tail, source);

        /* A point in the box of the hat's mean height. What lies above the hat is turned
         * half round, into the part of the trapezium that sticks out of the box. */
        const phc_wedge *w = &table->wedges[piece - PHC_FIRST_WEDGE];
        double both = w->hat_left + w->hat_right, rise = w->hat_right - w->hat_left;
        double u = phc_uniform(source), y = phc_uniform(source) * both / 2;
        double clearance = w->hat_left + u * rise - y;
        const double places[2] = {u, 1 - u}, heights[2] = {y, both - y};
        bool turned = clearance < 0;
        x = w->left + places[turned] * w->width;
        if (fabs(clearance) >= w->slack ||
            w->floor + heights[turned] <= exp(phc_panel_log(&table->panels[w->panel], x)))
            break;
    }
    return x;
}

static inline double place_in_slot(const double *edge, double u) {
    return edge[0] + u * (fabs(edge[1]) - edge[0]);
}

static double draw(const void *data, phc_source *source) {
    const phc_table *table = data;
    double scaled = phc_uniform(source) * PHC_SLOTS;
    int32_t slot = (int32_t)scaled;
    if (signbit(table->edges[slot]))
        return phc_table_slow(table, source);
    return place_in_slot(&table->edges[slot], scaled - slot);
}

static double slow_on_host(const phc_table *table, phc_uniform_fn uniform, void *state) {
    phc_source source = {.host = uniform, .state = state};
    double x = phc_table_slow(table, &source);
    return source.broken ? NAN : x;
}

/* `draw` again, with nothing to set up: this is the call that simulators make. */
static double draw_host(const phc_plan *plan, phc_uniform_fn uniform, void *state) {
    const phc_table *table = plan->data;
    double scaled = uniform(state) * PHC_SLOTS;
    if (!(scaled >= 0 && scaled <= PHC_SLOTS))
        return NAN;
    int32_t slot = (int32_t)scaled; /* the last edge is marked slow, so 1 is harmless */
    if (signbit(table->edges[slot]))
        return slow_on_host(table, uniform, state);
    return place_in_slot(&table->edges[slot], scaled - slot);
}

static void fill_portable(const phc_plan *plan, const uint64_t key[2], uint64_t block,
                          double *restrict out) {
    const phc_table *table = plan->data;
    uint64_t slow[PHC_MAX_BLOCK / 64] = {0};
    for (size_t lane = 0; lane < PHC_LANES; lane++) {
        phc_rng rng = phc_rng_for(key, block, lane);
        for (size_t i = lane; i < PHC_MAX_BLOCK; i += PHC_LANES) {
            uint64_t word = phc_rng_word(&rng);
            const double *edge = &table->edges[word % PHC_SLOTS];
            out[i] = place_in_slot(edge, phc_word_to_1_2(word) - 1);
            if (signbit(edge[0]))
                slow[i / 64] |= UINT64_C(1) << (i % 64);
        }
    }
    phc_table_finish_block(table, key, block, slow, out);
}

static inline int lowest_bit(uint64_t bits) {
#if defined(__GNUC__)
    return __builtin_ctzll(bits);
#else
    int index = 0;
    for (; !(bits & 1); bits >>= 1)
        index++;
    return index;
#endif
}

void phc_table_finish_block(const phc_table *table, const uint64_t key[2], uint64_t block,
                            const uint64_t *slow, double *out) {
    /* Listing the words that have a bit set first spares a mispredicted branch on each. */
    uint8_t words[PHC_MAX_BLOCK / 64];
    size_t count = 0;
    for (size_t w = 0; w < PHC_MAX_BLOCK / 64; w++) {
        words[count] = (uint8_t)w;
        count += slow[w] != 0;
    }
    phc_source source = {.rng = phc_rng_for(key, block, PHC_LANES)};
    for (size_t k = 0; k < count; k++)
        for (uint64_t bits = slow[words[k]]; bits; bits &= bits - 1)
            out[64 * words[k] + lowest_bit(bits)] = phc_table_slow(table, &source);
}

void phc_table_install(phc_plan *plan) {
    plan->draw = draw;
    plan->draw_host = draw_host;
    plan->fill_block = fill_portable;
    plan->block_size = PHC_MAX_BLOCK;
    plan->cost = 1;
#if PHC_HAS_AVX2_KERNELS
    if (phc_use_avx2()) {
        plan->fill_block = phc_table_fill_avx2;
        plan->kernel = "avx2";
    }
#endif
}
