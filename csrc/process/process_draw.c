#include "process/process.h"

static double play_gap(const phc_process *process, uint32_t *phase, phc_source *source) {
    uint32_t n = (uint32_t)process->gap->order, at = *phase;
    double clock = 0;
    for (double steps = 0; at < n && steps < process->most_steps && !source->broken; steps++) {
        clock -= log(phc_uniform(source)) / process->gap->rate[at];
        at = phc_choose(&process->next, at, source);
    }
    *phase = at < n ? at : at - n;
    return clock;
}

static bool is_phase_of(const phc_process *process, uint32_t phase) {
    return phase < process->gap->order &&
           (!process->kernel || process->state[phase] != PHC_NO_PHASE);
}

uint32_t phc_process_start(const phc_process *process, phc_uniform_fn uniform, void *state) {
    if (!process || !uniform)
        return PHC_NO_PHASE;
    phc_source source = {.host = uniform, .state = state};
    uint32_t phase = phc_choose(&process->first, 0, &source);
    return source.broken ? PHC_NO_PHASE : phase;
}

double phc_process_next(const phc_process *process, uint32_t *phase, phc_uniform_fn uniform,
                        void *state) {
    if (!process || !phase || !uniform || !is_phase_of(process, *phase))
        return NAN;
    phc_source source = {.host = uniform, .state = state};
    const phc_kernel *kernel = process->kernel;
    uint32_t after = *phase;
    double gap;
    if (kernel) {
        size_t i = process->state[after], j = 0;
        if (kernel->states > 1)
            j = process->cells[i * PHC_ROW_CELLS +
                               (size_t)(int32_t)(phc_uniform(&source) * PHC_ROW_CELLS)];
        if (j == PHC_LEFT_OVER)
            j = phc_choose(&process->next, i, &source);
        size_t pair = i * kernel->states + j;
        const phc_plan *plan = process->plans[kernel->law[pair]];
        gap = source.broken ? NAN : kernel->scale[pair] * plan->draw_host(plan, uniform, state);
        after = kernel->phase[j];
    } else {
        gap = play_gap(process, &after, &source);
    }
    if (source.broken || isnan(gap))
        return NAN;
    *phase = after;
    return gap;
}

/* A stream's generators. Each serves its draws in order, so batches do not change the gaps. */
enum { FOR_GAPS, FOR_NEXT_STATES, FOR_SLOW_SLOTS, GENERATORS };
/* The edges of more tables overflow a second-level cache of 512 kB. The states of a batch of gaps
 * then come first, so that its slots are on their way by the time that they are needed. */
enum { MOST_CACHED_TABLES = 12, GAPS_A_BATCH = 64 };

phc_process_stream phc_process_stream_start(const phc_process *process, const phc_stream *seed) {
    phc_process_stream stream;
    for (uint64_t k = 0; k < GENERATORS; k++)
        stream.rng[k] = phc_rng_for(seed->key, seed->position, k);
    phc_source source = {.rng = stream.rng[FOR_NEXT_STATES]};
    stream.phase = phc_choose(&process->first, 0, &source);
    stream.rng[FOR_NEXT_STATES] = source.rng;
    return stream;
}

/* The slow paths keep their generators in the stream, which leaves the registers to the loops. */
PHC_OUT_OF_LINE static size_t left_over_state(const phc_process *process, size_t i, phc_rng *rng) {
    phc_source source = {.rng = *rng};
    size_t j = phc_choose(&process->next, i, &source);
    *rng = source.rng;
    return j;
}

PHC_OUT_OF_LINE static double slow_gap(const phc_scaled_table *pair, phc_rng *rng) {
    phc_source source = {.rng = *rng};
    double gap = pair->scale * phc_table_slow(pair->table, &source);
    *rng = source.rng;
    return gap;
}

PHC_INLINE size_t next_state(const phc_process *process, phc_process_stream *stream,
                             const uint16_t *cells, size_t i, uint64_t word) {
    size_t j = cells[(word >> 12) % PHC_ROW_CELLS + i * PHC_ROW_CELLS];
    return PHC_RARELY(j == PHC_LEFT_OVER)
               ? left_over_state(process, i, &stream->rng[FOR_NEXT_STATES])
               : j;
}

PHC_INLINE double gap_between(const phc_scaled_table *pair, phc_process_stream *stream,
                              uint64_t word) {
    const double *edge = &pair->table->edges[word % PHC_SLOTS];
    if (PHC_RARELY(signbit(edge[0])))
        return slow_gap(pair, &stream->rng[FOR_SLOW_SLOTS]);
    double place = ((double)(int64_t)(word >> (12 + PHC_ROW_BITS)) + 0.5) * 0x1p-44;
    return pair->scale * (edge[0] + place * (fabs(edge[1]) - edge[0]));
}

static void fill_from_tables(const phc_process *process, phc_process_stream *stream, double *out,
                             size_t count) {
    const uint16_t *cells = process->cells;
    const phc_scaled_table *pairs = process->pairs;
    size_t m = process->kernel->states, i = process->state[stream->phase];
    phc_rng rng = stream->rng[FOR_GAPS];
    const double *end = out + count;
    if (process->kernel->law_count <= MOST_CACHED_TABLES)
        while (out < end) {
            uint64_t word = phc_rng_word(&rng);
            size_t j = next_state(process, stream, cells, i, word);
            PHC_PREFETCH((const void *)((uintptr_t)out + 4096));
            *out++ = gap_between(&pairs[i * m + j], stream, word);
            i = j;
        }
    while (out < end) {
        const phc_scaled_table *chosen[GAPS_A_BATCH];
        uint64_t words[GAPS_A_BATCH];
        size_t size = end - out < GAPS_A_BATCH ? (size_t)(end - out) : (size_t)GAPS_A_BATCH;
        for (size_t k = 0; k < size; k++) {
            size_t j = next_state(process, stream, cells, i, words[k] = phc_rng_word(&rng));
            chosen[k] = &pairs[i * m + j];
            PHC_PREFETCH(&chosen[k]->table->edges[words[k] % PHC_SLOTS]);
            i = j;
        }
        for (size_t k = 0; k < size; k++)
            *out++ = gap_between(chosen[k], stream, words[k]);
    }
    stream->rng[FOR_GAPS] = rng;
    stream->phase = process->kernel->phase[i];
}

void phc_process_fill(const phc_process *process, phc_process_stream *stream, double *out,
                      size_t count) {
    bool sound = is_phase_of(process, stream->phase);
    if (sound && process->kernel) {
        fill_from_tables(process, stream, out, count);
        return;
    }
    phc_source source = {.rng = stream->rng[FOR_GAPS]};
    for (size_t k = 0; k < count; k++)
        out[k] = sound ? play_gap(process, &stream->phase, &source) : NAN;
    stream->rng[FOR_GAPS] = source.rng;
}
