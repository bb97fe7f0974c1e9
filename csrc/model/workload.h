/* The three kinds of model that describe a workload. docs/files.md defines their fields.
 *
 *   profile          a periodic step function
 *   segmented_chain  a Markov chain of gaps and marks (a size and a class), whose weights and
 *                    speed change from one segment of time to the next
 *   workload         a table of independent sources, which refer to its parts by number
 */
#ifndef PHC_MODEL_WORKLOAD_H
#define PHC_MODEL_WORKLOAD_H

#include "model/model.h"

enum {
    PHC_MAX_SOURCES = 1000000,
    PHC_MAX_CELLS = 4096,
    PHC_MAX_CHAIN_STATES = 64,
    PHC_MAX_REGIMES = 1024
};

/* The columns of the tables. The cells of both kinds end with a low end, a mean and a high end,
 * which mark cells lack if the jobs have no sizes. */
enum {
    PHC_SOURCE_ARRIVAL,
    PHC_SOURCE_SIZE,
    PHC_SOURCE_PROFILE,
    PHC_SOURCE_CLASS,
    PHC_SOURCE_RATE_FACTOR,
    PHC_SOURCE_SIZE_FACTOR,
    PHC_SOURCE_COLUMNS
};
enum { PHC_SEGMENT_DURATION, PHC_SEGMENT_JOBS, PHC_SEGMENT_REGIME, PHC_SEGMENT_COLUMNS };
enum { PHC_CELL_GROUP, PHC_CELL_CLASS, PHC_GAP_LOW = 1, PHC_SIZE_LOW = 2 };

static inline const double *phc_array_row(const phc_array *array, size_t row) {
    return array->items + row * array->columns;
}

/* The name of an array in model files. */
const char *phc_array_name(int array);

/* Checks and copies a model of one of the three kinds. An absent array has no rows. `names` holds
 * the names of the classes, each closed by a zero byte. */
phc_status phc_workload_model_new(phc_kind kind, const phc_array arrays[PHC_ARRAY_COUNT],
                                  const char *names, size_t name_bytes, size_t part_count,
                                  const phc_model *const *parts, phc_model **model,
                                  phc_error *error);

/* The number of groups that these cells form. */
size_t phc_group_count(const phc_array *cells);

/* The weight of a state in a regime of a segmented chain, which is proportional to its stationary
 * probability. */
double phc_state_weight(const phc_model *chain, size_t regime, size_t state);

/* The mean of the gaps that a regime draws, before a segment scales them to its rate. */
double phc_regime_mean_gap(const phc_model *chain, size_t regime);

#endif
