/* Checks and stores profiles, segmented chains and workloads. */
#include "model/workload.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A sampler steps through the segments that a gap spans. These bound the steps for a job, on
 * average and for the longest gap. */
#define MAX_MEAN_SEGMENTS_PER_JOB 1e4
#define MAX_SEGMENTS_PER_JOB 1e9

#define REQUIRE(condition, ...)                                                                    \
    do {                                                                                           \
        if (!(condition))                                                                          \
            return phc_fail(error, PHC_BAD_MODEL, __VA_ARGS__);                                    \
    } while (0)

const char *phc_array_name(int array) {
    static const char *const ARRAY_NAMES[PHC_ARRAY_COUNT] = {
        "sources",   "edges",      "values",      "random_start", "size_step", "segments",
        "gap_cells", "mark_cells", "gap_weights", "mark_weights", "pairs"};
    return array >= 0 && array < PHC_ARRAY_COUNT ? ARRAY_NAMES[array] : NULL;
}

static bool is_index(double x, size_t count) {
    return x >= 0 && x < (double)count && x == floor(x);
}

/* Within these bounds, sums and ratios of a few numbers stay inside the range of a double. */
static bool is_magnitude(double x) {
    return x == 0 || (x >= PHC_LEAST_RATE && x <= PHC_GREATEST_RATE);
}

static size_t length_of(const phc_array *array) { return array->rows * array->columns; }

static phc_status check_magnitudes(const phc_model *model, phc_error *error) {
    for (int which = PHC_EDGES; which < PHC_ARRAY_COUNT; which++)
        for (size_t k = 0; k < length_of(&model->arrays[which]); k++)
            REQUIRE(is_magnitude(model->arrays[which].items[k]),
                    "%s holds %g; its numbers must be 0, or between %g and %g",
                    phc_array_name(which), model->arrays[which].items[k], PHC_LEAST_RATE,
                    PHC_GREATEST_RATE);
    return PHC_OK;
}

static phc_status check_table(const phc_model *model, int which, size_t rows, size_t columns,
                              phc_error *error) {
    const phc_array *array = &model->arrays[which];
    REQUIRE(array->rows > 0, "%s needs at least one row", phc_array_name(which));
    REQUIRE(array->rows == rows && array->columns == columns,
            "%s has %zu rows of %zu numbers, but it needs %zu rows of %zu", phc_array_name(which),
            array->rows, array->columns, rows, columns);
    return PHC_OK;
}

static phc_status check_profile(const phc_model *model, phc_error *error) {
    const phc_array *edges = &model->arrays[PHC_EDGES];
    size_t steps = length_of(&model->arrays[PHC_VALUES]);
    REQUIRE(steps > 0 && length_of(edges) == steps + 1,
            "there are %zu edges for %zu values; give one edge more than values, from 0 to the "
            "period",
            length_of(edges), steps);
    REQUIRE(edges->items[0] == 0, "edges[0] is %g; the first edge must be 0", edges->items[0]);
    for (size_t k = 1; k <= steps; k++)
        REQUIRE(edges->items[k] > edges->items[k - 1],
                "edges[%zu] is %g; an edge must be above the one before", k, edges->items[k]);
    return PHC_OK;
}

size_t phc_group_count(const phc_array *cells) {
    return (size_t)phc_array_row(cells, cells->rows - 1)[PHC_CELL_GROUP] + 1;
}

static phc_status check_cells(const phc_model *chain, int which, size_t low, phc_error *error) {
    const phc_array *cells = &chain->arrays[which];
    bool has_values = which == PHC_GAP_CELLS || cells->columns != low;
    PHC_TRY(check_table(chain, which, cells->rows, has_values ? low + 3 : low, error));
    if (cells->rows > PHC_MAX_CELLS)
        return phc_fail(error, PHC_TOO_LARGE, "%s has %zu rows; the limit is %d",
                        phc_array_name(which), cells->rows, PHC_MAX_CELLS);
    double group = 0;
    for (size_t k = 0; k < cells->rows; k++) {
        const double *cell = phc_array_row(cells, k);
        REQUIRE(cell[PHC_CELL_GROUP] == group || (k > 0 && cell[PHC_CELL_GROUP] == ++group),
                "row %zu of %s has the group %g; the groups must count up from 0", k,
                phc_array_name(which), cell[PHC_CELL_GROUP]);
        REQUIRE(!has_values || (cell[low] <= cell[low + 1] && cell[low + 1] <= cell[low + 2]),
                "row %zu of %s must end with a low end, a mean and a high end, in that order", k,
                phc_array_name(which));
    }
    return PHC_OK;
}

double phc_state_weight(const phc_model *chain, size_t regime, size_t state) {
    const phc_array *pairs = &chain->arrays[PHC_PAIRS];
    return phc_accurate_sum(phc_array_row(pairs, regime * pairs->columns + state), pairs->columns,
                            1);
}

static void sum_by_group(const phc_array *cells, const double *weights, double *sums) {
    memset(sums, 0, PHC_MAX_CHAIN_STATES * sizeof *sums);
    for (size_t k = 0; k < cells->rows; k++)
        sums[(size_t)phc_array_row(cells, k)[PHC_CELL_GROUP]] += weights[k];
}

double phc_regime_mean_gap(const phc_model *chain, size_t regime) {
    const phc_array *cells = &chain->arrays[PHC_GAP_CELLS];
    const double *weights = phc_array_row(&chain->arrays[PHC_GAP_WEIGHTS], regime);
    size_t mark_groups = phc_group_count(&chain->arrays[PHC_MARK_CELLS]);
    double totals[PHC_MAX_CHAIN_STATES], shares[PHC_MAX_CHAIN_STATES] = {0}, all = 0, mean = 0;
    sum_by_group(cells, weights, totals);
    for (size_t state = 0; state < chain->arrays[PHC_PAIRS].columns; state++) {
        double weight = phc_state_weight(chain, regime, state);
        shares[state / mark_groups] += weight;
        all += weight;
    }
    for (size_t k = 0; k < cells->rows; k++) {
        const double *cell = phc_array_row(cells, k);
        size_t group = (size_t)cell[PHC_CELL_GROUP];
        if (weights[k] > 0)
            mean += shares[group] / all * (weights[k] / totals[group]) * cell[PHC_GAP_LOW + 1];
    }
    return mean;
}

/* The weights of successive pairs must balance. Their row sums are then the stationary law, and
 * every state that can be entered can be left. */
static phc_status check_regime(const phc_model *chain, size_t regime, phc_error *error) {
    const phc_array *arrays = chain->arrays;
    size_t states = arrays[PHC_PAIRS].columns;
    size_t mark_groups = phc_group_count(&arrays[PHC_MARK_CELLS]);
    double gaps[PHC_MAX_CHAIN_STATES], marks[PHC_MAX_CHAIN_STATES];
    sum_by_group(&arrays[PHC_GAP_CELLS], phc_array_row(&arrays[PHC_GAP_WEIGHTS], regime), gaps);
    sum_by_group(&arrays[PHC_MARK_CELLS], phc_array_row(&arrays[PHC_MARK_WEIGHTS], regime), marks);
    for (size_t state = 0; state < states; state++) {
        const double *column = phc_array_row(&arrays[PHC_PAIRS], regime * states) + state;
        double out = phc_state_weight(chain, regime, state);
        double in = phc_accurate_sum(column, states, states);
        REQUIRE(fabs(in - out) <= 1e-9 * out,
                "in regime %zu, row %zu of pairs sums to %g and its column to %g; they must agree",
                regime, state, out, in);
        REQUIRE(out == 0 || (gaps[state / mark_groups] > 0 && marks[state % mark_groups] > 0),
                "regime %zu enters state %zu, but gives no weight to its gap cells or its mark "
                "cells",
                regime, state);
    }
    REQUIRE(phc_regime_mean_gap(chain, regime) >= PHC_LEAST_RATE,
            "regime %zu has no pairs, or its gaps are all 0", regime);
    return PHC_OK;
}

static phc_status check_segments(const phc_model *chain, phc_error *error) {
    const phc_array *segments = &chain->arrays[PHC_SEGMENTS];
    PHC_TRY(check_table(chain, PHC_SEGMENTS, segments->rows, PHC_SEGMENT_COLUMNS, error));
    for (size_t k = 0; k < segments->rows; k++)
        REQUIRE(is_index(phc_array_row(segments, k)[PHC_SEGMENT_REGIME],
                         chain->arrays[PHC_GAP_WEIGHTS].rows),
                "row %zu of segments names the regime %g, which gap_weights lacks", k,
                phc_array_row(segments, k)[PHC_SEGMENT_REGIME]);
    for (int column = PHC_SEGMENT_DURATION; column <= PHC_SEGMENT_JOBS; column++)
        REQUIRE(phc_accurate_sum(segments->items + column, segments->rows, PHC_SEGMENT_COLUMNS) > 0,
                "the segments have no %s", column == PHC_SEGMENT_JOBS ? "jobs" : "duration");
    return PHC_OK;
}

static phc_status check_segmented_chain(const phc_model *chain, phc_error *error) {
    const phc_array *arrays = chain->arrays, *start = &arrays[PHC_RANDOM_START];
    REQUIRE(length_of(start) == 1 && is_index(start->items[0], 2), "random_start must be 0 or 1");
    REQUIRE(length_of(&arrays[PHC_SIZE_STEP]) == 1, "size_step must be one number");
    PHC_TRY(check_cells(chain, PHC_GAP_CELLS, PHC_GAP_LOW, error));
    PHC_TRY(check_cells(chain, PHC_MARK_CELLS, PHC_SIZE_LOW, error));
    size_t regimes = arrays[PHC_GAP_WEIGHTS].rows;
    size_t states =
        phc_group_count(&arrays[PHC_GAP_CELLS]) * phc_group_count(&arrays[PHC_MARK_CELLS]);
    if (states > PHC_MAX_CHAIN_STATES || regimes > PHC_MAX_REGIMES)
        return phc_fail(error, PHC_TOO_LARGE,
                        "the chain has %zu states and %zu regimes; the limits are %d and %d",
                        states, regimes, PHC_MAX_CHAIN_STATES, PHC_MAX_REGIMES);
    PHC_TRY(check_table(chain, PHC_GAP_WEIGHTS, regimes, arrays[PHC_GAP_CELLS].rows, error));
    PHC_TRY(check_table(chain, PHC_MARK_WEIGHTS, regimes, arrays[PHC_MARK_CELLS].rows, error));
    PHC_TRY(check_table(chain, PHC_PAIRS, regimes * states, states, error));
    for (size_t regime = 0; regime < regimes; regime++)
        PHC_TRY(check_regime(chain, regime, error));
    return check_segments(chain, error);
}

/* The least factor of a chain's rate that keeps a job's steps within both bounds. */
static double least_rate_factor(const phc_model *chain) {
    const phc_array *segments = &chain->arrays[PHC_SEGMENTS];
    const phc_array *cells = &chain->arrays[PHC_GAP_CELLS];
    double jobs[PHC_MAX_REGIMES] = {0}, all = 0, longest = 0, most_work = 0;
    for (size_t k = 0; k < segments->rows; k++) {
        const double *segment = phc_array_row(segments, k);
        jobs[(size_t)segment[PHC_SEGMENT_REGIME]] += segment[PHC_SEGMENT_JOBS];
        all += segment[PHC_SEGMENT_JOBS];
    }
    for (size_t k = 0; k < cells->rows; k++)
        longest = fmax(longest, phc_array_row(cells, k)[PHC_GAP_LOW + 2]);
    for (size_t regime = 0; regime < chain->arrays[PHC_GAP_WEIGHTS].rows; regime++)
        most_work = fmax(most_work, jobs[regime] * phc_regime_mean_gap(chain, regime));
    return (double)segments->rows *
           fmax(1 / all / MAX_MEAN_SEGMENTS_PER_JOB, longest / most_work / MAX_SEGMENTS_PER_JOB);
}

/* Checks a part in itself, and finds the least rate factor of a source that uses it. */
static phc_status check_part(const phc_model *workload, size_t k, double *least, phc_error *error) {
    const phc_model *part = workload->parts[k];
    const phc_array *cells = &part->arrays[PHC_MARK_CELLS], *values = &part->arrays[PHC_VALUES];
    REQUIRE(part->kind != PHC_WORKLOAD, "part %zu is a workload; list its sources instead", k);
    REQUIRE(part->kind != PHC_PROFILE || phc_accurate_sum(values->items, length_of(values), 1) > 0,
            "all values of the profile are 0, so no job would ever arrive");
    for (size_t c = 0; c < cells->rows; c++)
        REQUIRE(is_index(phc_array_row(cells, c)[PHC_CELL_CLASS], workload->name_count),
                "row %zu of mark_cells has the class %g, but there are %zu classes", c,
                phc_array_row(cells, c)[PHC_CELL_CLASS], workload->name_count);
    *least = part->kind == PHC_SEGMENTED_CHAIN ? least_rate_factor(part) : 0;
    return PHC_OK;
}

static phc_status check_source(const phc_model *workload, size_t k, const double *least,
                               bool *has_sizes, phc_error *error) {
    const double *source = phc_array_row(&workload->arrays[PHC_SOURCES], k);
    const phc_model *parts[PHC_SOURCE_CLASS];
    for (int column = 0; column < PHC_SOURCE_CLASS; column++) {
        bool absent = column != PHC_SOURCE_ARRIVAL && source[column] == -1;
        REQUIRE(absent || is_index(source[column], workload->part_count),
                "source %zu refers to part %g, but there are %zu parts, counted from 0", k,
                source[column], workload->part_count);
        parts[column] = absent ? NULL : workload->parts[(size_t)source[column]];
    }
    const phc_model *arrival = parts[PHC_SOURCE_ARRIVAL], *size = parts[PHC_SOURCE_SIZE];
    const phc_model *profile = parts[PHC_SOURCE_PROFILE];
    for (int column = PHC_SOURCE_RATE_FACTOR; column < PHC_SOURCE_COLUMNS; column++)
        REQUIRE(source[column] > 0 && is_magnitude(source[column]),
                "source %zu has the factor %g; it must lie between %g and %g", k, source[column],
                PHC_LEAST_RATE, PHC_GREATEST_RATE);
    if (arrival->kind == PHC_SEGMENTED_CHAIN) {
        REQUIRE(!size && !profile && source[PHC_SOURCE_CLASS] == -1,
                "source %zu is a segmented_chain, so its size, profile and class must be -1", k);
        double bound = least[(size_t)source[PHC_SOURCE_ARRIVAL]];
        if (source[PHC_SOURCE_RATE_FACTOR] < bound)
            return phc_fail(error, PHC_TOO_LARGE,
                            "source %zu has so few jobs that a gap would span too many segments; "
                            "the factor of its rate is %g, and must be at least %.2g",
                            k, source[PHC_SOURCE_RATE_FACTOR], bound);
        *has_sizes = arrival->arrays[PHC_MARK_CELLS].columns > PHC_SIZE_LOW;
        return PHC_OK;
    }
    REQUIRE(arrival->kind < PHC_WORKLOAD && (!size || size->kind < PHC_WORKLOAD),
            "the arrival and the size of source %zu must be distributions or processes", k);
    REQUIRE(!profile || profile->kind == PHC_PROFILE, "the profile of source %zu has the kind %s",
            k, phc_kind_name(profile->kind));
    REQUIRE(is_index(source[PHC_SOURCE_CLASS], workload->name_count),
            "source %zu has the class %g, but there are %zu classes, counted from 0", k,
            source[PHC_SOURCE_CLASS], workload->name_count);
    *has_sizes = size != NULL;
    return PHC_OK;
}

static phc_status check_sources(const phc_model *workload, double *least, phc_error *error) {
    size_t count = workload->arrays[PHC_SOURCES].rows;
    if (count > PHC_MAX_SOURCES)
        return phc_fail(error, PHC_TOO_LARGE, "the workload has %zu sources; the limit is %d",
                        count, PHC_MAX_SOURCES);
    PHC_TRY(check_table(workload, PHC_SOURCES, count, PHC_SOURCE_COLUMNS, error));
    for (size_t k = 0; k < workload->part_count; k++)
        PHC_TRY(check_part(workload, k, &least[k], error));
    bool first_has_sizes = false, has_sizes = false;
    for (size_t k = 0; k < count; k++) {
        PHC_TRY(check_source(workload, k, least, k ? &has_sizes : &first_has_sizes, error));
        REQUIRE(k == 0 || has_sizes == first_has_sizes,
                "only one of the sources 0 and %zu has sizes; either all or none must have them",
                k);
    }
    return PHC_OK;
}

static phc_status check_workload(const phc_model *workload, phc_error *error) {
    double *least = (double *)calloc(workload->part_count + 1, sizeof *least);
    phc_status status = least ? check_sources(workload, least, error) : phc_out_of_memory(error);
    free(least);
    return status;
}

phc_status phc_workload_model_new(phc_kind kind, const phc_array arrays[PHC_ARRAY_COUNT],
                                  const char *names, size_t name_bytes, size_t part_count,
                                  const phc_model *const *parts, phc_model **model,
                                  phc_error *error) {
    phc_model view; /* It borrows the arguments until they have passed the checks. */
    memset(&view, 0, sizeof view);
    *model = NULL;
    view.kind = kind;
    memcpy(view.arrays, arrays, sizeof view.arrays);
    view.names = (char *)names;
    view.name_bytes = name_bytes;
    for (size_t k = 0; k < name_bytes; k++)
        view.name_count += names[k] == '\0';
    view.part_count = part_count;
    view.parts = (phc_model **)parts;
    REQUIRE(kind == PHC_WORKLOAD || !part_count, "the kind %s has no parts", phc_kind_name(kind));
    PHC_TRY(check_magnitudes(&view, error));
    PHC_TRY(kind == PHC_WORKLOAD  ? check_workload(&view, error)
            : kind == PHC_PROFILE ? check_profile(&view, error)
                                  : check_segmented_chain(&view, error));
    return phc_model_copy(&view, model, error);
}
