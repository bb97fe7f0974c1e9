/* What the bulk kernels of a process with tables share.
 *
 * Gap k of a stream takes word k of a keyed sequence, which is made in blocks of lanes like a
 * plan's. The lowest 12 bits of the word give a slot, the next 8 a cell, and the highest 44 the
 * place in the slot.
 */
#ifndef PHC_GAPS_H
#define PHC_GAPS_H

#include "process/process.h"

/* The generators of a phc_process_stream. With tables, the first is not advanced: `a` and `b` are
 * the key, and `counter` is the position. The others serve their draws in order, so the gaps do not
 * depend on how calls split them. */
enum { PHC_FOR_GAPS, PHC_FOR_NEXT_STATES, PHC_FOR_SLOW_SLOTS, PHC_PROCESS_GENERATORS };

/* A longer block would be keyed less often, but a call must skip the words before its position. */
enum { PHC_GAP_BLOCK = 256 };

/* The top 52 bits of a word, with these, are a double in [1, 2). Less PHC_GAP_ORIGIN, it is the
 * midpoint of one of 2^44 cells of [0, 1]. */
#define PHC_GAP_PLACE_BITS (PHC_BITS_OF_ONE | 0xFF)
#define PHC_GAP_ORIGIN (1 + 127 * DBL_EPSILON)

enum { PHC_MAX_DEFERRED_GAPS = 32 };

/* One call of phc_process_fill. Gaps in slow slots are deferred, and then drawn together so that
 * their cache misses overlap. */
typedef struct phc_gap_run {
    const phc_process *process;
    phc_process_stream *stream;
    const uint16_t *second_rows;
    phc_rng state_rng; /* the stream's generator for next states */
    size_t row, deferred;
    const phc_scaled_table *pairs[PHC_MAX_DEFERRED_GAPS];
    double *gaps[PHC_MAX_DEFERRED_GAPS];
} phc_gap_run;

/* The portable kernel. */
phc_gaps_fn phc_fill_gaps;

/* The slow paths are out of line, which leaves the registers to the loops. */
size_t phc_left_over_row(phc_gap_run *run, size_t row);
void phc_defer_gap(phc_gap_run *run, size_t pair_index, double *gap);

/* The generator from which the lanes are split for the block that holds this position. */
static inline phc_rng phc_gap_block_rng(const phc_gap_run *run, uint64_t position) {
    const uint64_t key[2] = {run->stream->rng[PHC_FOR_GAPS].a, run->stream->rng[PHC_FOR_GAPS].b};
    return phc_rng_for(key, position / PHC_GAP_BLOCK, 0);
}

/* `column` is a word's cell in the first row. */
PHC_INLINE size_t phc_next_row(phc_gap_run *run, const uint16_t *column, size_t row) {
    size_t offset = row * (PHC_ROW_CELLS / PHC_ROW_STEP), next = column[offset];
    if (PHC_RARELY(next == PHC_LEFT_OVER)) {
        next = run->second_rows[offset + phc_rng_word(&run->state_rng) % PHC_ROW_CELLS];
        if (PHC_RARELY(next == PHC_LEFT_OVER))
            next = phc_left_over_row(run, row);
    }
    return next;
}

/* Where a pair of states lies in `pairs`, in units of half a record, which a load can scale. */
PHC_INLINE size_t phc_pair_index(size_t states, size_t row, size_t next) {
    return (row * states + next) / (PHC_ROW_STEP / 2);
}

PHC_INLINE const phc_scaled_table *phc_pair_at(const phc_scaled_table *pairs, size_t pair_index) {
    return (const phc_scaled_table *)((const char *)pairs + pair_index * (sizeof *pairs / 2));
}

#endif
