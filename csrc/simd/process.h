/* The vector kernel for the gaps of a process; process/process_draw.c has the portable one.
 *
 * Each state depends on the one before it, but that chain is reduced to a single load for each gap.
 * All other work is done by vector stages in the same loop, which run ahead of the chain or behind
 * it. They pass their results through a small ring, and fill the time that the chain's loads take.
 */

/* How many gaps each stage lies behind the making of the words, and the gaps in the ring. */
enum { STATE_LAG = 16, SLOT_LAG = 32, GAP_LAG = 48, GAP_RING_SIZE = 64 };

typedef struct gap_ring {
    uint64_t words[GAP_RING_SIZE];
    const uint16_t *columns[GAP_RING_SIZE]; /* the word's cell in the first row */
    uint64_t pairs[GAP_RING_SIZE];
    const double *edges[GAP_RING_SIZE];
    double scales[GAP_RING_SIZE];
} gap_ring;

_Static_assert(sizeof(phc_scaled_table) == 16 && offsetof(phc_table, edges) == 0,
               "a pair must be the address of its edges and a scale");

/* Each stage serves the PHC_LANES gaps from place `at` of the ring. */

SIMD_INLINE void make_words(block_rng *rng, const uint16_t *cells, gap_ring *ring, size_t at) {
    vword words[VECTORS_PER_ROUND];
    next_round(rng, words);
#pragma GCC unroll 2
    for (size_t k = 0; k < VECTORS_PER_ROUND; k++) {
        vword offsets = words[k] >> (int)(PHC_SLOT_BITS - 1) & (2 * PHC_ROW_CELLS - 2);
        store_words(ring->words + at + k * WIDTH, words[k]);
        store_words(ring->columns + at + k * WIDTH, offsets + (uint64_t)(uintptr_t)cells);
    }
}

SIMD_INLINE size_t follow_states(phc_gap_run *run, size_t states, size_t row, gap_ring *ring,
                                 size_t at) {
#pragma GCC unroll 8
    for (size_t k = 0; k < PHC_LANES; k++) {
        size_t next = phc_next_row(run, ring->columns[at + k], row);
        ring->pairs[at + k] = phc_pair_index(states, row, next);
        row = next;
    }
    return row;
}

SIMD_INLINE void find_slots(const phc_scaled_table *pairs, gap_ring *ring, size_t at) {
#pragma GCC unroll 2
    for (size_t k = 0; k < PHC_LANES; k += WIDTH) {
        double_pairs pair = load_pairs((record_list){pairs, ring->pairs + at + k, UINT64_MAX, 8});
        vword slots = load_words(ring->words + at + k) & (PHC_SLOTS - 1);
        store_words(ring->edges + at + k, (vword)pair.first + slots * sizeof(double));
        store_doubles(ring->scales + at + k, pair.second);
    }
}

SIMD_INLINE void write_gaps(phc_gap_run *run, const gap_ring *ring, size_t at, double *out) {
    unsigned slow = 0;
    prefetch_output(out);
#pragma GCC unroll 2
    for (size_t k = 0; k < PHC_LANES; k += WIDTH) {
        double_pairs edge = load_pairs((record_list){NULL, ring->edges + at + k, UINT64_MAX, 1});
        vdouble place =
            (vdouble)(load_words(ring->words + at + k) >> 12 | PHC_GAP_PLACE_BITS) - PHC_GAP_ORIGIN;
        vdouble x = edge.first + multiply(place, absolute(edge.second) - edge.first);
        store_doubles(out + k, multiply(load_doubles(ring->scales + at + k), x));
        slow |= sign_bits(edge.first) << k;
    }
    for (; PHC_RARELY(slow); slow &= slow - 1) {
        size_t k = (size_t)phc_lowest_bit(slow);
        phc_defer_gap(run, ring->pairs[at + k], out + k);
    }
}

SIMD static void fill_gaps(phc_gap_run *run, uint64_t position, size_t count, double *out) {
    const uint16_t *cells = run->process->cells;
    const size_t states = run->process->kernel->states;
    const phc_scaled_table *pairs = run->process->pairs;
    _Alignas(vdouble) gap_ring ring;
    block_rng rng = split_into_lanes(phc_gap_block_rng(run, position));
    for (size_t skipped = 0; skipped < position % PHC_GAP_BLOCK; skipped += PHC_LANES) {
        vword unused[VECTORS_PER_ROUND];
        next_round(&rng, unused);
    }
    size_t row = run->row;
    /* A stage that has not started has an index that wraps round, and so exceeds `count`. */
    for (size_t i = 0; i < count + GAP_LAG; i += PHC_LANES) {
        if (i - GAP_LAG < count)
            write_gaps(run, &ring, (i - GAP_LAG) % GAP_RING_SIZE, out + (i - GAP_LAG));
        if (i - SLOT_LAG < count)
            find_slots(pairs, &ring, (i - SLOT_LAG) % GAP_RING_SIZE);
        if (i - STATE_LAG < count)
            row = follow_states(run, states, row, &ring, (i - STATE_LAG) % GAP_RING_SIZE);
        if (i < count) {
            if (PHC_RARELY((position + i) % PHC_GAP_BLOCK == 0) && i > 0)
                rng = split_into_lanes(phc_gap_block_rng(run, position + i));
            make_words(&rng, cells, &ring, i % GAP_RING_SIZE);
        }
        THROUGH_MEMORY(ring);
    }
    run->row = row;
}
