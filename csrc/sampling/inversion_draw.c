/* Draws by inversion: the search of the pieces, the host's path, and the portable bulk kernel. */
#include "sampling/inversion.h"

static double search(const phc_inversion *table, const phc_cell *cell, double v) {
    const double *start = table->starts + (ptrdiff_t)cell->c[1];
    for (ptrdiff_t count = (ptrdiff_t)cell->c[2]; count > 1; count -= count / 2)
        start += start[count / 2] <= v ? count / 2 : 0;
    return phc_piece_value(&table->pieces[start - table->starts], v - *start);
}

static inline double value(const phc_inversion *table, double u) {
    double other = 1 - u, v = u < other ? u : other;
    bool upper = u > 0.5;
    uint64_t bits = phc_bits_of(v) >> PHC_CELL_SHIFT;
    uint64_t index = bits - PHC_FIRST_CELL;
    if (index >= PHC_CELLS) /* tiny, negative or NaN */
        return v >= 0 ? search(table, &table->cells[0][upper], v) : NAN;
    const phc_cell *cell = &table->cells[index][upper];
    if (isnan(cell->c[0]))
        return search(table, cell, v);
    return phc_estrin7(cell->c, v - phc_double_of(bits << PHC_CELL_SHIFT));
}

double phc_inversion_value(const phc_inversion *table, double u) { return value(table, u); }

static double draw(const void *data, phc_source *source) {
    return value((const phc_inversion *)data, phc_uniform(source));
}

static double draw_host(const phc_plan *plan, phc_uniform_fn uniform, void *state) {
    return value((const phc_inversion *)plan->data, uniform(state));
}

static bool invert_portable(const phc_inversion *table, const double *u, size_t count,
                            double *out) {
    bool sound = true;
    for (size_t i = 0; i < count; i++) {
        out[i] = value(table, u[i]);
        sound &= !isnan(out[i]);
    }
    return sound;
}

static void fill_portable(const phc_plan *plan, const uint64_t key[2], uint64_t block, size_t count,
                          double *out) {
    for (size_t lane = 0; lane < 4; lane++) {
        phc_rng rng = phc_rng_for(key, block, lane);
        for (size_t i = lane; i < count; i += 4)
            out[i] = phc_word_to_uniform(phc_rng_word(&rng));
    }
    invert_portable((const phc_inversion *)plan->data, out, count, out);
}

void phc_inversion_install(phc_plan *plan) {
    phc_inversion *table = (phc_inversion *)plan->data;
    table->invert = invert_portable;
    plan->draw = draw;
    plan->draw_host = draw_host;
    plan->fill_start = fill_portable;
    plan->block_size = PHC_MAX_BLOCK;
    plan->cost = 1;
#if PHC_HAS_AVX2_KERNELS
    if (phc_use_avx2()) {
        table->invert = phc_invert_avx2;
        plan->fill_start = phc_inversion_fill_avx2;
        plan->kernel = "avx2";
    }
#endif
}

phc_status phc_plan_invert(const phc_plan *plan, const double *u, size_t count, double *out) {
    if (!plan || (count && (!u || !out)))
        return PHC_BAD_ARGUMENT;
    if (plan->method != PHC_INVERSION)
        return PHC_BAD_STRUCTURE;
    const phc_inversion *table = (const phc_inversion *)plan->data;
    table->invert(table, u, count, out);
    return PHC_OK;
}
