/* The vector kernel for the gaps of a process; process/process_draw.c has the portable one.
 *
 * Each state depends on the one before it, but that chain is reduced to a single load for each gap.
 * All other work is done by vector stages in the same loop, which run ahead of the chain or behind
 * it. They pass their results through a small ring, and fill the time that the chain's loads take.
 */

/* What the stages find for a round of gaps, one from each lane. */
typedef struct gap_round {
    uint64_t words[PHC_LANES];
    const uint16_t *columns[PHC_LANES]; /* the word's cell in the row of state 0 */
    uint64_t pairs[PHC_LANES];
    const double *edges[PHC_LANES];
    double scales[PHC_LANES];
} gap_round;

/* The rounds in the ring, and how many rounds each stage lies behind the making of the words. */
enum { GAP_ROUNDS = 8, STATE_LAG = 2, SLOT_LAG = 4, GAP_LAG = 6 };

_Static_assert(sizeof(phc_scaled_table) == 16 && offsetof(phc_table, edges) == 0,
               "a pair must be the address of its edges and a scale");

/* One register then addresses all of the round. */
SIMD_INLINE gap_round *round_in_ring(gap_round *ring, size_t number) {
    gap_round *round = &ring[number % GAP_ROUNDS];
    PHC_COMPUTE_FIRST(round);
    return round;
}

SIMD_INLINE void make_words(block_rng *rng, const uint16_t *cells, gap_round *round) {
    vword words[VECTORS_PER_ROUND];
    next_round(rng, words);
#pragma GCC unroll 2
    for (size_t k = 0; k < VECTORS_PER_ROUND; k++) {
        vword offsets = words[k] >> (int)(PHC_SLOT_BITS - 1) & (2 * PHC_ROW_CELLS - 2);
        store_words(round->words + k * WIDTH, words[k]);
        store_words(round->columns + k * WIDTH, offsets + (uint64_t)(uintptr_t)cells);
    }
}

SIMD_INLINE size_t follow_states(phc_gap_run *run, size_t states, size_t row, gap_round *round) {
#pragma GCC unroll 8
    for (size_t k = 0; k < PHC_LANES; k++) {
        size_t next = phc_next_row(run, round->columns[k], row);
        round->pairs[k] = phc_pair_index(states, row, next);
        row = next;
    }
    return row;
}

SIMD_INLINE void find_slots(const phc_scaled_table *pairs, gap_round *round) {
#pragma GCC unroll 2
    for (size_t k = 0; k < PHC_LANES; k += WIDTH) {
        double_pairs pair = load_pairs((record_list){pairs, round->pairs + k, UINT64_MAX, 8});
        vword slots = load_words(round->words + k) & (PHC_SLOTS - 1);
        store_words(round->edges + k, (vword)pair.first + slots * sizeof(double));
        store_doubles(round->scales + k, pair.second);
    }
}

SIMD_INLINE void write_gaps(phc_gap_run *run, const gap_round *round, double *out) {
    unsigned slow = 0;
    prefetch_output(out);
#pragma GCC unroll 2
    for (size_t k = 0; k < PHC_LANES; k += WIDTH) {
        double_pairs edge = load_pairs((record_list){NULL, round->edges + k, UINT64_MAX, 1});
        vdouble place =
            (vdouble)(load_words(round->words + k) >> 12 | PHC_GAP_PLACE_BITS) - PHC_GAP_ORIGIN;
        vdouble x = edge.first + multiply(place, absolute(edge.second) - edge.first);
        store_doubles(out + k, multiply(load_doubles(round->scales + k), x));
        slow |= sign_bits(edge.first) << k;
    }
    for (; PHC_RARELY(slow); slow &= slow - 1) {
        size_t k = (size_t)phc_lowest_bit(slow);
        phc_defer_gap(run, round->pairs[k], out + k);
    }
}

SIMD static void fill_gaps(phc_gap_run *run, uint64_t position, size_t count, double *out) {
    const uint16_t *cells = run->process->cells;
    const size_t states = run->process->kernel->states, rounds = count / PHC_LANES;
    const phc_scaled_table *pairs = run->process->pairs;
    _Alignas(vdouble) gap_round ring[GAP_ROUNDS];
    block_rng rng = split_into_lanes(phc_gap_block_rng(run, position));
    for (size_t skipped = 0; skipped < position % PHC_GAP_BLOCK; skipped += PHC_LANES) {
        vword unused[VECTORS_PER_ROUND];
        next_round(&rng, unused);
    }
    size_t row = run->row;
    /* A stage that has not started has a number that wraps round, and so exceeds `rounds`. */
    for (size_t i = 0; i < rounds + GAP_LAG; i++, position += PHC_LANES) {
        if (i - GAP_LAG < rounds)
            write_gaps(run, round_in_ring(ring, i - GAP_LAG), out + (i - GAP_LAG) * PHC_LANES);
        if (i - SLOT_LAG < rounds)
            find_slots(pairs, round_in_ring(ring, i - SLOT_LAG));
        if (i - STATE_LAG < rounds)
            row = follow_states(run, states, row, round_in_ring(ring, i - STATE_LAG));
        if (i < rounds) {
            if (PHC_RARELY(position % PHC_GAP_BLOCK == 0) && i > 0)
                rng = split_into_lanes(phc_gap_block_rng(run, position));
            make_words(&rng, cells, round_in_ring(ring, i));
        }
    }
    run->row = row;
}
