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
            j = process->cells[i * PHC_CELLS + (size_t)(int32_t)(phc_uniform(&source) * PHC_CELLS)];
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

PHC_INLINE void fill_in_batches(const phc_process *process, phc_process_stream *stream,
                                size_t batch, double *out, size_t count) {
    const uint64_t place_bits = ~(uint64_t)0 << (12 + PHC_CELL_BITS);
    const uint16_t *cells = process->cells;
    const phc_scaled_table *pairs = process->pairs;
    size_t m = process->kernel->states, i = process->state[stream->phase];
    phc_rng rng = stream->rng[FOR_GAPS];
    phc_source states = {.rng = stream->rng[FOR_NEXT_STATES]};
    phc_source slots = {.rng = stream->rng[FOR_SLOW_SLOTS]};
    for (size_t size; count; out += size, count -= size) {
        const phc_scaled_table *chosen[GAPS_A_BATCH];
        uint64_t words[GAPS_A_BATCH];
        size = batch > 1 && count < batch ? count : batch;
        for (size_t k = 0; k < size; k++) {
            uint64_t word = words[k] = phc_rng_word(&rng);
            size_t j = (cells + (word >> 12) % PHC_CELLS)[i * PHC_CELLS];
            if (j == PHC_LEFT_OVER)
                j = phc_choose(&process->next, i, &states);
            chosen[k] = &pairs[i * m + j];
#if defined(__GNUC__)
            if (batch > 1)
                __builtin_prefetch(&chosen[k]->table->edges[word % PHC_SLOTS]);
#endif
            i = j;
        }
        for (size_t k = 0; k < size; k++) {
            const double *edge = &chosen[k]->table->edges[words[k] % PHC_SLOTS];
            double place = phc_word_to_1_2(words[k] & place_bits) - (1 - 0x1p-45);
            double gap = signbit(edge[0]) ? phc_table_slow(chosen[k]->table, &slots)
                                          : edge[0] + place * (fabs(edge[1]) - edge[0]);
            out[k] = chosen[k]->scale * gap;
        }
    }
    stream->rng[FOR_GAPS] = rng;
    stream->rng[FOR_NEXT_STATES] = states.rng;
    stream->rng[FOR_SLOW_SLOTS] = slots.rng;
    stream->phase = process->kernel->phase[i];
}

void phc_process_fill(const phc_process *process, phc_process_stream *stream, double *out,
                      size_t count) {
    bool sound = is_phase_of(process, stream->phase);
    if (sound && process->kernel) {
        if (process->kernel->law_count <= MOST_CACHED_TABLES)
            fill_in_batches(process, stream, 1, out, count);
        else
            fill_in_batches(process, stream, GAPS_A_BATCH, out, count);
        return;
    }
    phc_source source = {.rng = stream->rng[FOR_GAPS]};
    for (size_t k = 0; k < count; k++)
        out[k] = sound ? play_gap(process, &stream->phase, &source) : NAN;
    stream->rng[FOR_GAPS] = source.rng;
}
