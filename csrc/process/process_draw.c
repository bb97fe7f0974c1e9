#include "process/gaps.h"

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

static size_t next_state(const phc_process *process, size_t state, phc_source *source) {
    size_t states = process->kernel->states;
    for (size_t row = state; row < 2 * states; row += states) {
        int32_t cell = (int32_t)(phc_uniform(source) * PHC_ROW_CELLS);
        size_t next = process->cells[row * PHC_ROW_CELLS + (size_t)cell];
        if (next != PHC_LEFT_OVER)
            return next / PHC_ROW_STEP;
    }
    return phc_choose(&process->next, state, source);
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
        size_t i = process->state[after],
               j = kernel->states > 1 ? next_state(process, i, &source) : 0;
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

phc_process_stream phc_process_stream_start(const phc_process *process, const phc_stream *seed) {
    phc_process_stream stream;
    for (uint64_t k = 0; k < PHC_PROCESS_GENERATORS; k++)
        stream.rng[k] = phc_rng_for(seed->key, seed->position, k);
    if (process->kernel)
        stream.rng[PHC_FOR_GAPS].counter = 0;
    phc_source source = {.rng = stream.rng[PHC_FOR_NEXT_STATES]};
    stream.phase = phc_choose(&process->first, 0, &source);
    stream.rng[PHC_FOR_NEXT_STATES] = source.rng;
    return stream;
}

PHC_OUT_OF_LINE size_t phc_left_over_row(phc_gap_run *run, size_t row) {
    phc_source source = {.rng = run->state_rng};
    size_t next = phc_choose(&run->process->next, row / PHC_ROW_STEP, &source);
    run->state_rng = source.rng;
    return next * PHC_ROW_STEP;
}

/* Each gap has a generator of its own, so it does not matter which gaps are drawn together. */
static void draw_deferred_gaps(phc_gap_run *run) {
    phc_source sources[PHC_MAX_DEFERRED_GAPS];
    uint32_t pieces[PHC_MAX_DEFERRED_GAPS];
    for (size_t k = 0; k < run->deferred; k++) {
        phc_source source = {.rng = phc_rng_split(&run->stream->rng[PHC_FOR_SLOW_SLOTS])};
        pieces[k] = phc_table_choose_piece(run->pairs[k]->table, &source);
        sources[k] = source;
    }
    for (size_t k = 0; k < run->deferred; k++)
        *run->gaps[k] = run->pairs[k]->scale *
                        phc_table_draw_from_piece(run->pairs[k]->table, pieces[k], &sources[k]);
    run->deferred = 0;
}

PHC_OUT_OF_LINE void phc_defer_gap(phc_gap_run *run, size_t pair_index, double *gap) {
    if (run->deferred == PHC_MAX_DEFERRED_GAPS)
        draw_deferred_gaps(run);
    run->pairs[run->deferred] = phc_pair_at(run->process->pairs, pair_index);
    run->gaps[run->deferred++] = gap;
}

static void gaps_from_words(phc_gap_run *run, const uint64_t *words, size_t count, double *out) {
    const uint16_t *cells = run->process->cells;
    const phc_scaled_table *pairs = run->process->pairs;
    size_t row = run->row, states = run->process->kernel->states;
    for (size_t k = 0; k < count; k++) {
        const uint16_t *column = cells + words[k] / PHC_SLOTS % PHC_ROW_CELLS;
        PHC_COMPUTE_FIRST(column);
        size_t next = phc_next_row(run, column, row);
        size_t index = phc_pair_index(states, row, next);
        row = next;
        const phc_scaled_table *pair = phc_pair_at(pairs, index);
        const double *edge = &pair->table->edges[words[k] % PHC_SLOTS];
        double place = phc_double_of(words[k] >> 12 | PHC_GAP_PLACE_BITS) - PHC_GAP_ORIGIN;
        out[k] = pair->scale * (edge[0] + place * (fabs(edge[1]) - edge[0]));
        if (PHC_RARELY(signbit(edge[0])))
            phc_defer_gap(run, index, out + k);
    }
    run->row = row;
}

void phc_fill_gaps(phc_gap_run *run, uint64_t position, size_t count, double *out) {
    while (count) {
        uint64_t words[PHC_GAP_BLOCK];
        size_t first = (size_t)(position % PHC_GAP_BLOCK);
        size_t size = count < PHC_GAP_BLOCK - first ? count : PHC_GAP_BLOCK - first;
        phc_lane_words(phc_gap_block_rng(run, position), first, first + size, words);
        gaps_from_words(run, words + first, size, out);
        position += size;
        out += size;
        count -= size;
    }
}

/* The portable kernel draws the few gaps before and after the whole rounds of the lanes. */
static void fill_from_tables(const phc_process *process, phc_process_stream *stream, double *out,
                             size_t count) {
    phc_gap_run run;
    run.process = process;
    run.stream = stream;
    run.second_rows = process->cells + process->kernel->states * PHC_ROW_CELLS;
    run.state_rng = stream->rng[PHC_FOR_NEXT_STATES];
    run.row = (size_t)process->state[stream->phase] * PHC_ROW_STEP;
    run.deferred = 0;
    uint64_t position = stream->rng[PHC_FOR_GAPS].counter;
    size_t head = count < 2 * PHC_LANES ? count : (size_t)((0 - position) % PHC_LANES);
    size_t tail = (count - head) % PHC_LANES, body = count - head - tail;
    phc_fill_gaps(&run, position, head, out);
    if (body)
        process->kernels->fill_gaps(&run, position + head, body, out + head);
    phc_fill_gaps(&run, position + head + body, tail, out + head + body);
    draw_deferred_gaps(&run);
    stream->rng[PHC_FOR_GAPS].counter += count;
    stream->rng[PHC_FOR_NEXT_STATES] = run.state_rng;
    stream->phase = process->kernel->phase[run.row / PHC_ROW_STEP];
}

void phc_process_fill(const phc_process *process, phc_process_stream *stream, double *out,
                      size_t count) {
    bool valid = is_phase_of(process, stream->phase);
    if (valid && process->kernel) {
        if (count)
            fill_from_tables(process, stream, out, count);
        return;
    }
    phc_source source = {.rng = stream->rng[PHC_FOR_GAPS]};
    for (size_t k = 0; k < count; k++)
        out[k] = valid ? play_gap(process, &stream->phase, &source) : NAN;
    stream->rng[PHC_FOR_GAPS] = source.rng;
}
