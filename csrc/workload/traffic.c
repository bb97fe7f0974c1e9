/* Draws the jobs of a workload. */
#include <stdlib.h>

#include "workload/workload.h"

/* A source that joins others first runs for a random time of between one and two times this many
 * mean gaps. Otherwise all sources would start at an arrival, and periodic ones stay in step. */
enum { WARM_UP_GAPS = 16, MAX_WARM_UP_DRAWS = 100000 };
/* The clock of merged sources returns to 0 after so many jobs, or after one for each leaf if that
 * is more, because differences of large times lose precision. */
enum { MIN_JOBS_BETWEEN_REBASES = 4096 };

/* Random bits --------------------------------------------------------------------------- */

typedef struct two_draws {
    uint32_t first, second;
} two_draws;

PHC_INLINE uint32_t draw_32_bits(phc_source *random) {
    return random->host ? (uint32_t)(phc_uniform(random) * 0x1p32)
                        : (uint32_t)(phc_rng_word(&random->rng) >> 32);
}

PHC_INLINE two_draws draw_twice_32_bits(phc_source *random) {
    two_draws draws;
    if (random->host) {
        draws.first = draw_32_bits(random);
        draws.second = draw_32_bits(random);
    } else {
        uint64_t word = phc_rng_word(&random->rng);
        draws.first = (uint32_t)word;
        draws.second = (uint32_t)(word >> 32);
    }
    return draws;
}

PHC_INLINE uint32_t pick_in_row(const phc_alias_rows *rows, size_t regime, size_t row,
                                uint32_t bits) {
    uint64_t scaled = (uint64_t)bits * rows->width;
    const phc_small_alias *column =
        &rows->columns[(regime * rows->rows_per_regime + row) * rows->width + (scaled >> 32)];
    return column->outcome[(uint32_t)scaled >= column->keep];
}

/* Gaps in operational time, and marks ------------------------------------------------------ */

static double uniform_of_source(void *random) { return phc_uniform((phc_source *)random); }

PHC_INLINE double draw_variable(const phc_variable *variable, uint32_t *phase, phc_source *random) {
    if (variable->plan)
        return variable->scale * variable->plan->draw(variable->plan->data, random);
    if (!variable->process)
        return NAN;
    return variable->scale * phc_process_next(variable->process, phase, uniform_of_source, random);
}

/* Moves a chain to its next state, and draws that state's gap. */
PHC_INLINE double draw_chain_gap(const phc_chain_tables *chain, size_t regime, uint32_t *state,
                                 phc_source *random) {
    *state = pick_in_row(&chain->next, regime, *state, draw_32_bits(random));
    two_draws bits = draw_twice_32_bits(random);
    const phc_piece *piece =
        &chain->gap_pieces[pick_in_row(&chain->gaps, regime, chain->gap_group[*state], bits.first)];
    return piece->low + piece->width * bits.second;
}

PHC_INLINE double draw_chain_mark(const phc_chain_tables *chain, size_t regime, uint32_t state,
                                  phc_source *random, uint32_t *label) {
    two_draws bits = draw_twice_32_bits(random);
    const phc_piece *piece = &chain->mark_pieces[pick_in_row(&chain->marks, regime,
                                                             chain->mark_group[state], bits.first)];
    double shifted = piece->low + piece->width * bits.second + chain->rounder;
    *label = piece->label;
    return (shifted - chain->rounder) * chain->size_unit;
}

PHC_INLINE double draw_operational_gap(const phc_job_source *source, size_t regime, uint32_t *state,
                                       phc_source *random) {
    return source->chain ? source->gap.scale * draw_chain_gap(source->chain, regime, state, random)
                         : draw_variable(&source->gap, state, random);
}

/* From operational time to real time ------------------------------------------------------- */

/* The last segment that begins at or before a point, in real or in operational time. */
static size_t find_segment(const phc_timetable *timetable, double point, bool operational) {
    size_t low = 0, high = timetable->count;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        const phc_segment *segment = &timetable->segments[middle];
        if ((operational ? segment->work_before : segment->start) <= point)
            low = middle;
        else
            high = middle;
    }
    return low;
}

/* The real time of a plain source's gap that leaves its segment, perhaps for a later cycle. */
PHC_OUT_OF_LINE static double cross_profile(const phc_timetable *timetable, phc_source_state *at,
                                            double gap) {
    const phc_segment *from = &timetable->segments[at->segment];
    const phc_segment *totals = &timetable->segments[timetable->count];
    double target = from[1].work_before + (gap - at->left);
    double within = fmod(target, totals->work_before);
    double cycles = round((target - within) / totals->work_before);
    const phc_segment *to = &timetable->segments[find_segment(timetable, within, true)];
    double between = fmax(cycles * totals->start - from[1].start + to->start, 0);
    double real =
        at->idle + at->left * from->pace + between + (within - to->work_before) * to->pace;
    at->segment = (uint32_t)(to - timetable->segments);
    at->left = to[1].work_before - within;
    at->idle = 0;
    return real;
}

/* The real time until the next job of a segmented chain, when the running regime has none in the
 * rest of its segment. */
PHC_OUT_OF_LINE static double cross_segments(const phc_timetable *timetable, phc_source_state *at,
                                             phc_regime_state *regimes) {
    const phc_segment *segment = &timetable->segments[at->segment];
    double real = at->idle + at->left * segment->pace;
    regimes[segment->regime].residual -= at->left;
    at->idle = 0;
    for (;;) {
        at->segment = at->segment + 1 < timetable->count ? at->segment + 1 : 0;
        segment = &timetable->segments[at->segment];
        double *residual = &regimes[segment->regime].residual;
        if (*residual < segment->work) {
            real += *residual * segment->pace;
            at->left = segment->work - *residual;
            *residual = -1;
            return real;
        }
        real += segment->duration;
        *residual -= segment->work;
    }
}

PHC_INLINE size_t running_regime(const phc_job_source *source, const phc_source_state *at) {
    return source->chain ? source->timetable->segments[at->segment].regime : 0;
}

/* The real time that an operational gap of the running regime takes. */
PHC_INLINE double pass_time(const phc_job_source *source, phc_source_state *at,
                            phc_regime_state *regimes, double gap) {
    if (!source->timetable)
        return gap;
    if (gap < at->left) {
        at->left -= gap;
        return gap * source->timetable->segments[at->segment].pace;
    }
    if (!source->chain)
        return cross_profile(source->timetable, at, gap);
    regimes[running_regime(source, at)].residual = gap;
    return cross_segments(source->timetable, at, regimes);
}

/* One source ------------------------------------------------------------------------------ */

PHC_INLINE double next_source_gap(phc_traffic *traffic, size_t k, phc_source *random) {
    const phc_job_source *source = &traffic->workload->sources[k];
    phc_regime_state *regimes = &traffic->regimes[source->first_regime];
    size_t regime = running_regime(source, &traffic->sources[k]);
    double gap = regimes[regime].residual;
    if (gap < 0)
        gap = draw_operational_gap(source, regime, &regimes[regime].state, random);
    regimes[regime].residual = -1;
    return pass_time(source, &traffic->sources[k], regimes, gap);
}

PHC_INLINE double next_source_mark(phc_traffic *traffic, size_t k, phc_source *random,
                                   uint32_t *label) {
    const phc_job_source *source = &traffic->workload->sources[k];
    phc_source_state *at = &traffic->sources[k];
    *label = source->label;
    if (!source->chain)
        return draw_variable(&source->size, &at->size_phase, random);
    size_t regime = running_regime(source, at);
    uint32_t state = traffic->regimes[source->first_regime + regime].state;
    return source->size.scale * draw_chain_mark(source->chain, regime, state, random, label);
}

static uint32_t first_phase(const phc_variable *variable, phc_source *random) {
    return variable->process ? phc_process_start(variable->process, uniform_of_source, random) : 0;
}

static void warm_up(const phc_job_source *source, size_t regime, phc_regime_state *running,
                    phc_source *random) {
    const phc_chain_tables *chain = source->chain;
    double mean = chain ? chain->mean_gaps[regime] * source->gap.scale : source->mean_gap;
    double residual = isfinite(mean) ? -WARM_UP_GAPS * (1 + phc_uniform(random)) * mean : 0;
    int draws = 0;
    do
        residual += draw_operational_gap(source, regime, &running->state, random);
    while (residual < 0 && ++draws < MAX_WARM_UP_DRAWS && !random->broken);
    running->residual = fmax(residual, 0);
}

static void start_timetable(const phc_job_source *source, double start, phc_source_state *at,
                            phc_source *random) {
    const phc_timetable *timetable = source->timetable;
    double period = timetable->segments[timetable->count].start;
    if (start < 0)
        start = source->chain && source->chain->random_start ? phc_uniform(random) * period : 0;
    start = fmod(start, period);
    /* The segments of no duration at time 0 hold a batch, which a start at 0 must not skip. */
    at->segment = (uint32_t)(start > 0 ? find_segment(timetable, start, false) : 0);
    const phc_segment *segment = &timetable->segments[at->segment];
    double passed = start > 0 ? fmin((start - segment->start) / segment->duration, 1) : 0;
    at->left = segment->work * (1 - passed);
    at->idle = segment->work > 0 ? 0 : segment->duration * (1 - passed);
}

static void start_source(phc_traffic *traffic, size_t k, phc_source *random) {
    const phc_job_source *source = &traffic->workload->sources[k];
    const phc_chain_tables *chain = source->chain;
    if (source->timetable)
        start_timetable(source, traffic->start, &traffic->sources[k], random);
    traffic->sources[k].size_phase = first_phase(&source->size, random);
    for (size_t regime = 0; regime < (chain ? chain->regimes : 1); regime++) {
        phc_regime_state *running = &traffic->regimes[source->first_regime + regime];
        running->state = chain ? (uint32_t)chain->states : first_phase(&source->gap, random);
        running->residual = -1;
        if (chain || traffic->tree)
            warm_up(source, regime, running, random);
    }
}

/* Merged sources --------------------------------------------------------------------------- */

void phc_traffic_sort(phc_traffic *traffic) {
    phc_contender *tree = traffic->tree;
    for (size_t node = traffic->leaves - 1; tree && node > 0; node--)
        tree[node] = tree[2 * node + (tree[2 * node + 1].time_bits < tree[2 * node].time_bits)];
}

static void rebase_clock(phc_traffic *traffic) {
    phc_contender *leaf = &traffic->tree[traffic->leaves];
    for (size_t k = 0; k < traffic->workload->source_count; k++)
        leaf[k].time_bits = phc_bits_of(phc_double_of(leaf[k].time_bits) - traffic->now);
    traffic->now = 0;
    traffic->jobs_since_rebase = 0;
    phc_traffic_sort(traffic);
}

/* Gives a source's leaf a new time. The left child wins a tie, as in phc_traffic_sort. */
PHC_INLINE void replay_tournament(phc_traffic *traffic, size_t source, double time) {
    phc_contender *tree = traffic->tree;
    uint64_t bits = phc_bits_of(time);
    for (size_t node = traffic->leaves + source;; node /= 2) {
        tree[node].time_bits = bits;
        tree[node].source = source;
        if (node == 1)
            return;
        /* The winner is random, so it is chosen by a mask and not by a branch. */
        const phc_contender *sibling = &tree[node ^ 1];
        uint64_t mask = 0 - (uint64_t)(sibling->time_bits < bits + (node & 1));
        bits ^= (bits ^ sibling->time_bits) & mask;
        source ^= (source ^ sibling->source) & (size_t)mask;
    }
}

static void start_traffic(phc_traffic *traffic, phc_source *random) {
    size_t count = traffic->workload->source_count;
    for (size_t k = 0; k < count; k++)
        start_source(traffic, k, random);
    for (size_t k = 0; traffic->tree && k < traffic->leaves; k++) {
        phc_contender *leaf = &traffic->tree[traffic->leaves + k];
        leaf->source = k < count ? k : 0;
        leaf->time_bits = phc_bits_of(k < count ? next_source_gap(traffic, k, random) : INFINITY);
    }
    phc_traffic_sort(traffic);
    traffic->now = 0;
    traffic->jobs_since_rebase = 0;
    traffic->started = !random->broken;
}

PHC_INLINE phc_arrival next_arrival(phc_traffic *traffic, phc_source *random) {
    phc_arrival job;
    if (!traffic->tree) {
        job.gap = next_source_gap(traffic, 0, random);
        job.size = next_source_mark(traffic, 0, random, &job.label);
        return job;
    }
    size_t k = traffic->tree[1].source;
    double time = phc_double_of(traffic->tree[1].time_bits);
    job.gap = time - traffic->now;
    job.size = next_source_mark(traffic, k, random, &job.label);
    traffic->now = time;
    replay_tournament(traffic, k, time + next_source_gap(traffic, k, random));
    size_t jobs = ++traffic->jobs_since_rebase;
    if (PHC_RARELY(jobs >= MIN_JOBS_BETWEEN_REBASES && jobs >= traffic->leaves))
        rebase_clock(traffic);
    return job;
}

/* The public functions, and blocks --------------------------------------------------------- */

phc_status phc_traffic_new(const phc_workload *workload, phc_traffic **result, phc_error *error) {
    if (result)
        *result = NULL;
    if (!workload || !result)
        return phc_fail(error, PHC_BAD_ARGUMENT, "a pointer is null");
    phc_traffic *traffic = (phc_traffic *)calloc(1, sizeof *traffic);
    if (!traffic)
        return phc_out_of_memory(error);
    size_t count = workload->source_count;
    traffic->workload = workload;
    traffic->start = -1;
    for (traffic->leaves = 1; traffic->leaves < count;)
        traffic->leaves *= 2;
    traffic->sources = (phc_source_state *)calloc(count, sizeof *traffic->sources);
    traffic->regimes = (phc_regime_state *)calloc(workload->regime_count, sizeof *traffic->regimes);
    if (count > 1)
        traffic->tree = (phc_contender *)calloc(2 * traffic->leaves, sizeof *traffic->tree);
    if (!traffic->sources || !traffic->regimes || (count > 1 && !traffic->tree)) {
        phc_traffic_free(traffic);
        return phc_out_of_memory(error);
    }
    *result = traffic;
    return PHC_OK;
}

void phc_traffic_restart(phc_traffic *traffic, double start) {
    if (!traffic)
        return;
    traffic->start = start >= 0 && start < INFINITY ? start : -1;
    traffic->started = false;
}

phc_arrival phc_traffic_next(phc_traffic *traffic, phc_uniform_fn uniform, void *state) {
    const phc_arrival failed = {NAN, NAN, 0};
    if (!traffic || !uniform)
        return failed;
    phc_source random = {uniform, state, {0, 0, 0, 0}, false};
    if (!traffic->started)
        start_traffic(traffic, &random);
    if (random.broken)
        return failed;
    phc_arrival job = next_arrival(traffic, &random);
    return random.broken ? failed : job;
}

void phc_traffic_free(phc_traffic *traffic) {
    if (!traffic)
        return;
    free(traffic->sources);
    free(traffic->regimes);
    free(traffic->tree);
    free(traffic);
}

/* A block of gaps or sizes, by the bulk kernel of their model. */
static void fill_variable(const phc_variable *variable, uint32_t *phase, phc_stream stream,
                          double *out) {
    if (variable->plan) {
        phc_fill(variable->plan, &stream, out, PHC_JOBS_PER_BLOCK);
    } else if (variable->process) {
        phc_process_stream gaps = phc_process_stream_start(variable->process, &stream);
        gaps.phase = *phase;
        phc_process_fill(variable->process, &gaps, out, PHC_JOBS_PER_BLOCK);
        *phase = gaps.phase;
    } else {
        for (size_t k = 0; k < PHC_JOBS_PER_BLOCK; k++)
            out[k] = NAN;
    }
    if (variable->scale != 1)
        for (size_t k = 0; k < PHC_JOBS_PER_BLOCK; k++)
            out[k] *= variable->scale;
}

static void fill_plain_source(phc_traffic *traffic, const uint64_t key[2], uint64_t block,
                              double *gaps, double *sizes, uint32_t *labels) {
    const phc_job_source source = traffic->workload->sources[0];
    phc_source_state at = traffic->sources[0];
    phc_stream parent = {{key[0], key[1]}, 0};
    phc_stream for_gaps = phc_stream_spawn(&parent, UINT64_MAX);
    phc_stream for_sizes = phc_stream_spawn(&parent, UINT64_MAX - 1);
    for_gaps.position = for_sizes.position = block * PHC_JOBS_PER_BLOCK;
    fill_variable(&source.gap, &traffic->regimes[0].state, for_gaps, gaps);
    fill_variable(&source.size, &at.size_phase, for_sizes, sizes);
    for (size_t k = 0; source.timetable && k < PHC_JOBS_PER_BLOCK; k++)
        gaps[k] = pass_time(&source, &at, traffic->regimes, gaps[k]);
    for (size_t k = 0; k < PHC_JOBS_PER_BLOCK; k++)
        labels[k] = source.label;
    traffic->sources[0] = at;
}

/* next_arrival for a single chain, with its state in registers while a segment lasts. */
static void fill_chain_source(phc_traffic *traffic, phc_rng rng, double *gaps, double *sizes,
                              uint32_t *labels) {
    const phc_job_source source = traffic->workload->sources[0];
    const phc_chain_tables chain = *source.chain;
    phc_source_state *at = &traffic->sources[0];
    phc_source random = {NULL, NULL, rng, false};
    size_t regime = running_regime(&source, at);
    uint32_t state = traffic->regimes[regime].state;
    double left = at->left, pace = source.timetable->segments[at->segment].pace;
    double gap = traffic->regimes[regime].residual;
    for (size_t k = 0; k < PHC_JOBS_PER_BLOCK; k++) {
        if (k > 0 || gap < 0)
            gap = source.gap.scale * draw_chain_gap(&chain, regime, &state, &random);
        if (PHC_RARELY(gap >= left)) {
            traffic->regimes[regime].state = state;
            traffic->regimes[regime].residual = gap;
            at->left = left;
            gaps[k] = cross_segments(source.timetable, at, traffic->regimes);
            regime = running_regime(&source, at);
            state = traffic->regimes[regime].state;
            left = at->left;
            pace = source.timetable->segments[at->segment].pace;
        } else {
            left -= gap;
            gaps[k] = gap * pace;
        }
        sizes[k] = source.size.scale * draw_chain_mark(&chain, regime, state, &random, &labels[k]);
    }
    traffic->regimes[regime].state = state;
    traffic->regimes[regime].residual = -1;
    at->left = left;
}

void phc_traffic_fill(phc_traffic *traffic, const uint64_t key[2], uint64_t block, double *gaps,
                      double *sizes, uint32_t *labels) {
    phc_source random = phc_source_for(key, block, 0);
    if (!traffic->started)
        start_traffic(traffic, &random);
    if (traffic->tree) {
        for (size_t k = 0; k < PHC_JOBS_PER_BLOCK; k++) {
            phc_arrival job = next_arrival(traffic, &random);
            gaps[k] = job.gap;
            sizes[k] = job.size;
            labels[k] = job.label;
        }
    } else if (traffic->workload->sources[0].chain) {
        fill_chain_source(traffic, random.rng, gaps, sizes, labels);
    } else {
        fill_plain_source(traffic, key, block, gaps, sizes, labels);
    }
}
