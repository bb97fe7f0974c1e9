/* The vector kernels of the method `inversion`; sampling/inversion_draw.c has the portable ones.
 * They round exactly where phc_estrin7 does. */

/* Cells are found a batch ahead of their use, and their addresses come back as plain loads. */
enum { BATCH_SIZE = 64, BATCH_VECTORS = BATCH_SIZE / WIDTH };

typedef struct cell_batch {
    vdouble u[BATCH_VECTORS], offsets[BATCH_VECTORS];
    vword addresses[BATCH_VECTORS];
} cell_batch;

/* A value that is not a probability lands in the first cell, which is always searched. */
SIMD_INLINE void locate_cells(const phc_inversion *table, cell_batch *batch, size_t k, vdouble u) {
    vdouble v = maximum(minimum(u, 1 - u), broadcast(phc_cell_start(0)));
    vword leading = (vword)v >> (int)PHC_CELL_SHIFT;
    vword cell = leading + leading - (vword)(u > 0.5); /* a true comparison is -1 */
    uint64_t base = (uintptr_t)table->cells - PHC_FIRST_CELL * sizeof *table->cells;
    batch->addresses[k] = base + cell * sizeof(phc_cell);
    batch->offsets[k] = v - (vdouble)(leading << (int)PHC_CELL_SHIFT);
    batch->u[k] = u;
}

/* The coefficients of the powers `degree` and `degree` + 1. */
SIMD_INLINE double_pairs load_coefficients(const vword *addresses, size_t degree) {
    const void *offset = (const void *)(degree * sizeof(double));
    return load_pairs((record_list){offset, addresses, UINT64_MAX, 1});
}

SIMD_INLINE vdouble evaluate_cells(const vword *addresses, vdouble s) {
    double_pairs c01 = load_coefficients(addresses, 0), c23 = load_coefficients(addresses, 2);
    double_pairs c45 = load_coefficients(addresses, 4), c67 = load_coefficients(addresses, 6);
    vdouble s2 = multiply(s, s);
    vdouble low =
        (c01.second + multiply(s, c23.first)) + multiply(s2, c23.second + multiply(s, c45.first));
    vdouble high = (c45.second + multiply(s, c67.first)) + multiply(s2, c67.second);
    return c01.first + multiply(s, low + multiply(multiply(s2, s2), high));
}

/* A cell that must be searched gives NaN at first. Returns false if a NaN remains. */
SIMD_INLINE bool evaluate_batch(const phc_inversion *table, cell_batch *batch, double *out) {
    vdouble sum = broadcast(0);
    THROUGH_MEMORY(batch->addresses);
    for (size_t k = 0; k < BATCH_VECTORS; k++) {
        vdouble x = evaluate_cells(&batch->addresses[k], batch->offsets[k]);
        prefetch_output(out + k * WIDTH);
        store_doubles(out + k * WIDTH, x);
        sum += x;
    }
    if (!nan_bits(sum))
        return true;
    uint64_t marks = 0;
    for (size_t i = 0; i < BATCH_SIZE; i += WIDTH)
        marks |= (uint64_t)nan_bits(load_doubles(out + i)) << i;
    bool valid = true;
    for (; marks; marks &= marks - 1) {
        int i = phc_lowest_bit(marks);
        out[i] = phc_inversion_value(table, ((const double *)batch->u)[i]);
        valid &= !isnan(out[i]);
    }
    return valid;
}

SIMD static bool invert(const phc_inversion *table, const double *u, size_t count, double *out) {
    bool valid = true;
    for (; count >= BATCH_SIZE; count -= BATCH_SIZE, u += BATCH_SIZE, out += BATCH_SIZE) {
        cell_batch batch;
        for (size_t k = 0; k < BATCH_VECTORS; k++)
            locate_cells(table, &batch, k, load_doubles(u + k * WIDTH));
        valid &= evaluate_batch(table, &batch, out);
    }
    return phc_invert(table, u, count, out) && valid;
}

SIMD static void fill_inversion(const phc_plan *plan, const uint64_t key[2], uint64_t block,
                                size_t count, double *out) {
    const phc_inversion *table = (const phc_inversion *)plan->data;
    block_rng rng = split_into_lanes(phc_rng_for(key, block, 0));
    for (size_t done = 0; done < count; done += BATCH_SIZE) {
        cell_batch batch;
        for (size_t i = 0; i < BATCH_VECTORS; i += VECTORS_PER_ROUND) {
            vword words[VECTORS_PER_ROUND];
            next_round(&rng, words);
#pragma GCC unroll 2
            for (size_t k = 0; k < VECTORS_PER_ROUND; k++)
                locate_cells(table, &batch, i + k, words_to_uniforms(words[k]));
        }
        evaluate_batch(table, &batch, out + done);
    }
}
