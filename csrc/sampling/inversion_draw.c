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

PHC_OUT_OF_LINE double phc_inversion_value(const phc_inversion *table, double u) {
    return value(table, u);
}

static double draw(const void *data, phc_source *source) {
    return value((const phc_inversion *)data, phc_uniform(source));
}

static double draw_host(const phc_plan *plan, phc_uniform_fn uniform, void *state) {
    return value((const phc_inversion *)plan->data, uniform(state));
}

PHC_OUT_OF_LINE bool phc_invert(const phc_inversion *table, const double *u, size_t count,
                                double *out) {
    bool valid = true;
    for (size_t i = 0; i < count; i++) {
        out[i] = value(table, u[i]);
        valid &= !isnan(out[i]);
    }
    return valid;
}

void phc_inversion_fill(const phc_plan *plan, const uint64_t key[2], uint64_t block, size_t count,
                        double *out) {
    uint64_t words[PHC_MAX_BLOCK];
    phc_lane_words(phc_rng_for(key, block, 0), 0, count, words);
    for (size_t i = 0; i < count; i++)
        out[i] = value((const phc_inversion *)plan->data, phc_word_to_uniform(words[i]));
}

void phc_inversion_install(phc_plan *plan) {
    plan->draw = draw;
    plan->draw_host = draw_host;
    plan->fill_start = plan->kernels->fill_inversion;
    plan->kernel = plan->kernels->name;
    plan->block_size = PHC_MAX_BLOCK;
    plan->cost = 1;
}

phc_status phc_plan_invert(const phc_plan *plan, const double *u, size_t count, double *out) {
    if (!plan || (count && (!u || !out)))
        return PHC_BAD_ARGUMENT;
    if (plan->method != PHC_INVERSION)
        return PHC_BAD_STRUCTURE;
    plan->kernels->invert((const phc_inversion *)plan->data, u, count, out);
    return PHC_OK;
}
