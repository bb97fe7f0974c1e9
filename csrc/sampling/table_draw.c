/* Draws from a table: the slow path, the host's path, and the portable bulk kernel. */
#include "sampling/table.h"

/* Nine tries in ten succeed, so only a stuck source gets this far. */
enum { MAX_TRIES = 200 };

static double draw_tail(const phc_table *table, phc_source *source) {
    return table->end + phc_walk_play(table->tail, source);
}

/* Calls with a copy, so that the caller's source can stay in registers. */
PHC_INLINE double call_out(double (*draw)(const phc_table *, phc_source *), const phc_table *table,
                           phc_source *source) {
    phc_source copy = *source;
    double x = draw(table, &copy);
    source->rng = copy.rng;
    source->broken = source->host && copy.broken;
    return x;
}

/* Proposes a point under a wedge's hat, and returns whether it lies under the density.
 *
 * The point is drawn in the box of the hat's mean height. If it lies above the hat it is turned
 * half round, into the part of the trapezium that sticks out of the box. */
PHC_INLINE bool try_wedge(const phc_table *table, const phc_wedge *w, phc_source *source,
                          double *x) {
    double both = w->hat_left + w->hat_right, rise = w->hat_right - w->hat_left;
    double u = phc_uniform(source), y = phc_uniform(source) * both / 2;
    double clearance = w->hat_left + u * rise - y;
    const double places[2] = {u, 1 - u};
    bool turned = clearance < 0;
    *x = w->left + places[turned] * w->width;
    if (!PHC_RARELY(fabs(clearance) < w->slack))
        return true;
    return w->floor + (turned ? both - y : y) <= exp(phc_panel_log(&table->panels[w->panel], *x));
}

/* The slow path of a table without `draw_rest`, once the piece of its first try is chosen. */
PHC_INLINE double draw_from_piece(const phc_table *table, uint32_t piece, phc_source *source) {
    for (int tries = 1; piece >= PHC_FIRST_WEDGE; tries++) {
        double x;
        if (try_wedge(table, &table->wedges[piece - PHC_FIRST_WEDGE], source, &x) ||
            tries == MAX_TRIES || source->broken)
            return x;
        piece = phc_table_choose_piece(table, source);
    }
    if (piece == PHC_HEAD)
        return table->start * phc_uniform(source);
    return piece == PHC_ZERO ? 0 : call_out(draw_tail, table, source);
}

double phc_table_draw_from_piece(const phc_table *table, uint32_t piece, phc_source *source) {
    return draw_from_piece(table, piece, source);
}

double phc_table_slow(const phc_table *table, phc_source *source) {
    if (table->draw_rest)
        return table->draw_rest(table, source);
    return phc_table_draw_from_piece(table, phc_table_choose_piece(table, source), source);
}

static inline double place_in_slot(const double *edge, double u) {
    return edge[0] + u * (fabs(edge[1]) - edge[0]);
}

static double draw(const void *data, phc_source *source) {
    const phc_table *table = (const phc_table *)data;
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
    const phc_table *table = (const phc_table *)plan->data;
    double scaled = uniform(state) * PHC_SLOTS;
    if (!(scaled >= 0 && scaled <= PHC_SLOTS))
        return NAN;
    int32_t slot = (int32_t)scaled; /* the last edge is marked slow, so 1 is harmless */
    if (signbit(table->edges[slot]))
        return slow_on_host(table, uniform, state);
    return place_in_slot(&table->edges[slot], scaled - slot);
}

/* The first lane touches every cache line of the output, so the next block's are prefetched. */
void phc_table_fill(const phc_plan *plan, const uint64_t key[2], uint64_t block, size_t count,
                    double *restrict out) {
    const phc_table *table = (const phc_table *)plan->data;
    uint64_t marks[PHC_MAX_BLOCK / 64] = {0};
    uintptr_t ahead = (uintptr_t)(out + count);
    phc_rng parent = phc_rng_for(key, block, PHC_DOUBLE_SLOTS);
    for (size_t lane = 0; lane < PHC_LANES && lane < count; lane++) {
        phc_rng rng = phc_rng_split(&parent);
        for (size_t i = lane; i < count; i += PHC_LANES) {
            uint64_t word = phc_rng_word(&rng);
            const double *edge = &table->edges[word % PHC_SLOTS];
            out[i] = place_in_slot(edge, phc_word_to_1_2(word) - 1);
            PHC_PREFETCH((const void *)(ahead += sizeof *out));
            if (PHC_RARELY(signbit(edge[0])))
                marks[i / 64] |= UINT64_C(1) << (i % 64);
        }
    }
    phc_table_finish(table, key, block, count, marks, out);
}

static inline void put_float(const phc_table *table, uint32_t half, size_t i, uint64_t *marks,
                             float *out) {
    const float *edge = &table->float_edges[half % PHC_SLOTS];
    uint32_t bits = half >> 9 | PHC_PLACE_BITS;
    float place;
    memcpy(&place, &bits, sizeof place);
    if (PHC_RARELY(signbit(edge[0])))
        marks[i / 64] |= UINT64_C(1) << (i % 64);
    out[i] = edge[0] + (place - PHC_PLACE_ORIGIN) * (fabsf(edge[1]) - edge[0]);
}

void phc_table_fill_floats(const phc_plan *plan, const uint64_t key[2], uint64_t block,
                           size_t count, float *out) {
    const phc_table *table = (const phc_table *)plan->data;
    uint64_t marks[PHC_MAX_BLOCK / 64] = {0};
    uintptr_t ahead = (uintptr_t)(out + count);
    phc_rng parent = phc_rng_for(key, block, PHC_FLOAT_SLOTS);
    for (size_t lane = 0; lane < PHC_LANES && 2 * lane < count; lane++) {
        phc_rng rng = phc_rng_split(&parent);
        for (size_t i = 2 * lane; i < count; i += 2 * PHC_LANES) {
            uint64_t word = phc_rng_word(&rng);
            put_float(table, (uint32_t)word, i, marks, out);
            put_float(table, (uint32_t)(word >> 32), i + 1, marks, out);
            PHC_PREFETCH((const void *)(ahead += 2 * sizeof *out));
        }
    }
    phc_table_finish_floats(table, key, block, count, marks, out);
}

/* Lists the set bits among the first `count`. No branch depends on where they are. */
static size_t list_marks(uint64_t *marks, size_t count, uint16_t *places) {
    uint8_t words[PHC_MAX_BLOCK / 64 + 1];
    size_t left = 0, listed = 0;
    if (count % 64)
        marks[count / 64] &= (UINT64_C(1) << (count % 64)) - 1;
    for (size_t w = 0; 64 * w < count; w++) {
        words[left] = (uint8_t)w;
        left += marks[w] != 0;
    }
    for (size_t k = 0; k < left; listed++) {
        uint64_t *bits = &marks[words[k]];
        places[listed] = (uint16_t)(64 * words[k] + phc_lowest_bit(*bits));
        *bits &= *bits - 1;
        k += *bits == 0;
    }
    return listed;
}

/* Draws `count` variates by the slow path, into doubles[places[k]] or else floats[places[k]].
 * The pieces are chosen on a generator of their own, so that they can all be chosen first. */
PHC_INLINE void draw_listed(const phc_table *table, phc_rng rng, const uint16_t *places,
                            size_t count, double *doubles, float *floats) {
    phc_source chooser = {.rng = phc_rng_split(&rng)}, source = {.rng = phc_rng_split(&rng)};
    uint32_t pieces[PHC_MAX_BLOCK];
    bool has_wedges = !table->draw_rest;
    for (size_t k = 0; has_wedges && k < count; k++)
        pieces[k] = phc_table_choose_piece(table, &chooser);
    for (size_t k = 0; k < count; k++) {
        double x = has_wedges ? draw_from_piece(table, pieces[k], &source)
                              : call_out(table->draw_rest, table, &source);
        if (doubles)
            doubles[places[k]] = x;
        else
            floats[places[k]] = (float)x;
    }
}

PHC_OUT_OF_LINE void phc_table_finish(const phc_table *table, const uint64_t key[2], uint64_t block,
                                      size_t count, uint64_t *marks, double *out) {
    uint16_t places[PHC_MAX_BLOCK];
    size_t listed = list_marks(marks, count, places);
    if (listed)
        draw_listed(table, phc_rng_for(key, block, PHC_DOUBLE_SLOW_PATH), places, listed, out,
                    NULL);
}

/* A marked variate's slot is uniform among the marked ones, so it can be picked afresh. To avoid a
 * branch, each is drawn as if its slot were coarse, and those of slow slots stay on the list. */
PHC_OUT_OF_LINE void phc_table_finish_floats(const phc_table *table, const uint64_t key[2],
                                             uint64_t block, size_t count, uint64_t *marks,
                                             float *out) {
    uint16_t places[PHC_MAX_BLOCK];
    size_t listed = list_marks(marks, count, places), slow = 0;
    if (!listed)
        return;
    phc_rng parent = phc_rng_for(key, block, PHC_FLOAT_SLOW_PATH), rng = phc_rng_split(&parent);
    for (size_t k = 0; k < listed; k++) {
        uint64_t pick = phc_high_product(phc_rng_word(&rng), table->marked_count);
        double u = phc_word_to_uniform(phc_rng_word(&rng));
        out[places[k]] = (float)place_in_slot(&table->edges[table->coarse[pick]], u);
        places[slow] = places[k];
        slow += pick >= table->coarse_count;
    }
    draw_listed(table, parent, places, slow, NULL, out);
}

/* Whether 2^20 places are closer together than the floats, and no step leaves their range. */
static bool suits_floats(double left, double right) {
    if (!(left >= 0x1p-80 && right <= FLT_MAX))
        return right == 0;
    double octave = phc_double_of(phc_bits_of(left) >> 52 << 52);
    return (right - left) * 0x1p-20 <= octave * FLT_EPSILON;
}

static void round_edges(phc_table *table) {
    for (size_t i = 0; i <= PHC_SLOTS; i++) {
        double left = table->edges[i];
        bool slow = signbit(left), coarse = !slow && !suits_floats(left, fabs(table->edges[i + 1]));
        float edge = fabs(left) < FLT_MAX ? (float)fabs(left) : FLT_MAX;
        table->float_edges[i] = slow || coarse ? -edge : edge;
        if (coarse)
            table->coarse[table->coarse_count++] = (uint16_t)i;
        table->marked_count += (slow || coarse) && i < PHC_SLOTS;
    }
}

/* Fewer variates than this are made sooner one by one than in a batch of vectors. */
enum { FEW_VARIATES = 12 };

static void fill_by_size(const phc_plan *plan, const uint64_t key[2], uint64_t block, size_t count,
                         double *out) {
    (count < FEW_VARIATES ? phc_table_fill : plan->kernels->fill_table)(plan, key, block, count,
                                                                        out);
}

void phc_table_install(phc_plan *plan) {
    round_edges((phc_table *)plan->data);
    plan->draw = draw;
    plan->draw_host = draw_host;
    plan->fill_start = fill_by_size;
    plan->fill_floats = plan->kernels->fill_table_floats;
    plan->kernel = plan->kernels->name;
    plan->block_size = PHC_MAX_BLOCK;
    plan->cost = 1;
}
