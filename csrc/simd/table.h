/* The vector kernels of the method `table`; sampling/table_draw.c has the portable ones.
 *
 * Words are made a few vectors ahead of their use, into a ring. Their slots then come back from
 * memory as plain loads, and making words keeps the arithmetic units busy while the edges are
 * loaded. The outer loops are do-while loops, because GCC 12 does not otherwise unroll the inner.
 */

/* The ring holds 8 vectors. With 4 the stores are not finished in time, and 16 gain nothing. */
enum { RING_ROUNDS = 8 / VECTORS_PER_ROUND };

/* A round of words, cut into slots and places. */
typedef struct double_round {
    vword slots[VECTORS_PER_ROUND];
    vdouble places[VECTORS_PER_ROUND];
} double_round;

SIMD_INLINE void next_double_round(block_rng *rng, double_round *round) {
    vword words[VECTORS_PER_ROUND];
    next_round(rng, words);
#pragma GCC unroll 2
    for (size_t k = 0; k < VECTORS_PER_ROUND; k++) {
        round->slots[k] = words[k] & (PHC_SLOTS - 1);
        round->places[k] = words_to_1_2(words[k]) - 1;
    }
    THROUGH_MEMORY(*round);
}

/* Writes a round's PHC_LANES variates, and returns a bit for each whose slot is slow. */
SIMD_INLINE unsigned write_doubles(const double *edges, const double_round *round, double *out) {
    unsigned slow = 0;
#pragma GCC unroll 2
    for (size_t k = 0; k < VECTORS_PER_ROUND; k++) {
        double_pairs edge = load_pairs((record_list){edges, &round->slots[k], UINT64_MAX, 8});
        vdouble width = absolute(edge.second) - edge.first;
        store_doubles(out + k * WIDTH, edge.first + multiply(round->places[k], width));
        slow |= sign_bits(edge.first) << k * WIDTH;
    }
    return slow;
}

SIMD static void fill_table(const phc_plan *plan, const uint64_t key[2], uint64_t block,
                            size_t count, double *out) {
    const phc_table *table = (const phc_table *)plan->data;
    block_rng rng = split_into_lanes(phc_rng_for(key, block, PHC_DOUBLE_SLOTS));
    uint64_t marks[PHC_MAX_BLOCK / 64];
    uint8_t *next_marks = (uint8_t *)marks;
    double_round ring[RING_ROUNDS];
    marks[(count - 1) / 64] = 0; /* the loop may not write the whole of the last word */
    for (size_t k = 0; k < RING_ROUNDS; k++)
        next_double_round(&rng, &ring[k]);
    double *to = out;
    do {
#pragma GCC unroll 8
        for (size_t k = 0; k < RING_ROUNDS; k++, to += PHC_LANES) {
            prefetch_output(to);
            *next_marks++ = (uint8_t)write_doubles(table->edges, &ring[k], to);
            next_double_round(&rng, &ring[k]);
        }
    } while (to < out + count);
    phc_table_finish(table, key, block, count, marks, out);
}

typedef struct float_round {
    vhalf slots[VECTORS_PER_ROUND];
    vfloat places[VECTORS_PER_ROUND];
} float_round;

SIMD_INLINE void next_float_round(block_rng *rng, float_round *round) {
    vword words[VECTORS_PER_ROUND];
    next_round(rng, words);
#pragma GCC unroll 2
    for (size_t k = 0; k < VECTORS_PER_ROUND; k++) {
        round->slots[k] = (vhalf)words[k] & (PHC_SLOTS - 1);
        round->places[k] = (vfloat)((vhalf)words[k] >> 9 | PHC_PLACE_BITS) - PHC_PLACE_ORIGIN;
    }
    THROUGH_MEMORY(*round);
}

/* Writes a round's 2 PHC_LANES variates, and their marks. */
SIMD_INLINE void write_floats(const float *edges, const float_round *round, uint8_t *marks,
                              float *out) {
#pragma GCC unroll 2
    for (size_t k = 0; k < VECTORS_PER_ROUND; k++) {
        float_pairs edge = load_float_pairs(edges, (const uint32_t *)&round->slots[k]);
        vfloat width = (vfloat)((vhalf)edge.second & (UINT32_MAX >> 1)) - edge.first;
        vfloat x = edge.first + multiply_floats(round->places[k], width);
        store_words(out + 2 * k * WIDTH, (vword)x);
        unsigned marked = float_sign_bits(edge.first);
        memcpy(marks + k * WIDTH / 4, &marked, WIDTH / 4);
    }
}

SIMD static void fill_table_floats(const phc_plan *plan, const uint64_t key[2], uint64_t block,
                                   size_t count, float *out) {
    const phc_table *table = (const phc_table *)plan->data;
    block_rng rng = split_into_lanes(phc_rng_for(key, block, PHC_FLOAT_SLOTS));
    uint64_t marks[PHC_MAX_BLOCK / 64];
    uint8_t *next_marks = (uint8_t *)marks;
    float_round ring[RING_ROUNDS];
    for (size_t k = 0; k < RING_ROUNDS; k++)
        next_float_round(&rng, &ring[k]);
    float *to = out;
    do {
#pragma GCC unroll 8
        for (size_t k = 0; k < RING_ROUNDS; k++, to += 2 * PHC_LANES, next_marks += 2) {
            prefetch_output(to);
            write_floats(table->float_edges, &ring[k], next_marks, to);
            next_float_round(&rng, &ring[k]);
        }
    } while (to < out + count);
    phc_table_finish_floats(table, key, block, count, marks, out);
}
