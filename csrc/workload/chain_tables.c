/* Prepares the alias tables of a segmented chain. */
#include <stdlib.h>

#include "workload/workload.h"

/* Adding this to a smaller number leaves no bits for a fraction. */
#define WHOLE_NUMBER_ROUNDER 0x1p52

static phc_status allocate_rows(phc_alias_rows *rows, size_t regimes, size_t rows_per_regime,
                                size_t width, phc_error *error) {
    rows->width = width;
    rows->rows_per_regime = rows_per_regime;
    rows->columns =
        (phc_small_alias *)calloc(regimes * rows_per_regime * width, sizeof *rows->columns);
    return rows->columns ? PHC_OK : phc_out_of_memory(error);
}

/* Stores the weights that `scratch` holds, for the outcomes from `first` on. A row without weight
 * is never drawn from. */
static phc_status store_row(phc_alias_rows *rows, size_t row, phc_alias *scratch, size_t count,
                            size_t first, phc_error *error) {
    double total = 0;
    for (size_t k = 0; k < rows->width; k++) {
        scratch[k].keep = k < count ? scratch[k].keep : 0;
        scratch[k].outcome[0] = (uint32_t)(k < count ? first + k : first);
        total += scratch[k].keep;
    }
    if (total == 0)
        return PHC_OK;
    PHC_TRY(phc_alias_build(scratch, rows->width, error));
    for (size_t k = 0; k < rows->width; k++) {
        phc_small_alias *column = &rows->columns[row * rows->width + k];
        double keep = fmax(scratch[k].keep, 0) * 0x1p32;
        column->keep = keep < 0x1p32 ? (uint32_t)keep : 0;
        column->outcome[0] = (uint16_t)scratch[k].outcome[0];
        column->outcome[1] = (uint16_t)scratch[k].outcome[keep < 0x1p32];
    }
    return PHC_OK;
}

static phc_status store_transitions(const phc_model *chain, phc_chain_tables *tables,
                                    phc_alias *scratch, phc_error *error) {
    size_t n = tables->states;
    PHC_TRY(allocate_rows(&tables->next, tables->regimes, n + 1, n, error));
    for (size_t regime = 0; regime < tables->regimes; regime++) {
        const double *pairs = phc_array_row(&chain->arrays[PHC_PAIRS], regime * n);
        for (size_t i = 0; i <= n; i++) {
            for (size_t j = 0; j < n; j++)
                scratch[j].keep = i < n ? pairs[i * n + j] : phc_state_weight(chain, regime, j);
            PHC_TRY(store_row(&tables->next, regime * (n + 1) + i, scratch, n, 0, error));
        }
    }
    return PHC_OK;
}

/* The probability of the piece below a cell's mean. */
static double lower_share(const phc_array *cells, size_t k, size_t low) {
    const double *ends = phc_array_row(cells, k) + low;
    return cells->columns > low && ends[2] > ends[0] ? (ends[2] - ends[1]) / (ends[2] - ends[0])
                                                     : 1;
}

static size_t end_of_group(const phc_array *cells, size_t first) {
    size_t end = first + 1;
    while (end < cells->rows &&
           phc_array_row(cells, end)[PHC_CELL_GROUP] == phc_array_row(cells, first)[PHC_CELL_GROUP])
        end++;
    return end;
}

static phc_status store_cell_weights(const phc_array *cells, const phc_array *weights, size_t low,
                                     phc_alias_rows *rows, phc_alias *scratch, phc_error *error) {
    size_t widest = 0, row = 0;
    for (size_t first = 0, end; first < cells->rows; first = end)
        if ((end = end_of_group(cells, first)) - first > widest)
            widest = end - first;
    PHC_TRY(allocate_rows(rows, weights->rows, phc_group_count(cells), 2 * widest, error));
    for (size_t regime = 0; regime < weights->rows; regime++)
        for (size_t first = 0, end; first < cells->rows; first = end) {
            end = end_of_group(cells, first);
            for (size_t k = first; k < end; k++) {
                double weight = phc_array_row(weights, regime)[k],
                       share = lower_share(cells, k, low);
                scratch[2 * (k - first)].keep = weight * share;
                scratch[2 * (k - first) + 1].keep = weight * (1 - share);
            }
            PHC_TRY(store_row(rows, row++, scratch, 2 * (end - first), 2 * first, error));
        }
    return PHC_OK;
}

/* A piece's width is for a place of 32 bits. Without values, a piece gives NaN. */
static phc_piece *pieces_of(const phc_array *cells, size_t low, double unit) {
    phc_piece *pieces = (phc_piece *)calloc(2 * cells->rows, sizeof *pieces);
    for (size_t k = 0; pieces && k < 2 * cells->rows; k++) {
        const double *cell = phc_array_row(cells, k / 2);
        size_t from = low + k % 2;
        bool has_values = cells->columns > low;
        pieces[k].low = has_values ? cell[from] / unit : NAN;
        pieces[k].width = has_values ? (cell[from + 1] - cell[from]) / unit * 0x1p-32 : 0;
        pieces[k].label = low == PHC_SIZE_LOW ? (uint32_t)cell[PHC_CELL_CLASS] : 0;
    }
    return pieces;
}

static phc_status fill_chain_tables(const phc_model *chain, phc_chain_tables *tables,
                                    phc_alias *scratch, phc_error *error) {
    const phc_array *arrays = chain->arrays;
    double step = arrays[PHC_SIZE_STEP].items[0];
    size_t mark_groups = phc_group_count(&arrays[PHC_MARK_CELLS]);
    tables->regimes = arrays[PHC_GAP_WEIGHTS].rows;
    tables->states = arrays[PHC_PAIRS].columns;
    tables->random_start = arrays[PHC_RANDOM_START].items[0] != 0;
    tables->size_unit = step > 0 ? step : 1;
    tables->rounder = step > 0 ? WHOLE_NUMBER_ROUNDER : 0;
    for (size_t state = 0; state < tables->states; state++) {
        tables->gap_group[state] = (uint8_t)(state / mark_groups);
        tables->mark_group[state] = (uint8_t)(state % mark_groups);
    }
    tables->gap_pieces = pieces_of(&arrays[PHC_GAP_CELLS], PHC_GAP_LOW, 1);
    tables->mark_pieces = pieces_of(&arrays[PHC_MARK_CELLS], PHC_SIZE_LOW, tables->size_unit);
    tables->mean_gaps = (double *)calloc(tables->regimes, sizeof *tables->mean_gaps);
    if (!tables->gap_pieces || !tables->mark_pieces || !tables->mean_gaps)
        return phc_out_of_memory(error);
    for (size_t regime = 0; regime < tables->regimes; regime++)
        tables->mean_gaps[regime] = phc_regime_mean_gap(chain, regime);
    PHC_TRY(store_transitions(chain, tables, scratch, error));
    PHC_TRY(store_cell_weights(&arrays[PHC_GAP_CELLS], &arrays[PHC_GAP_WEIGHTS], PHC_GAP_LOW,
                               &tables->gaps, scratch, error));
    return store_cell_weights(&arrays[PHC_MARK_CELLS], &arrays[PHC_MARK_WEIGHTS], PHC_SIZE_LOW,
                              &tables->marks, scratch, error);
}

phc_status phc_chain_tables_new(const phc_model *chain, phc_chain_tables **tables,
                                phc_error *error) {
    phc_alias *scratch = (phc_alias *)calloc(2 * PHC_MAX_CELLS, sizeof *scratch);
    *tables = (phc_chain_tables *)calloc(1, sizeof **tables);
    phc_status status = scratch && *tables ? fill_chain_tables(chain, *tables, scratch, error)
                                           : phc_out_of_memory(error);
    free(scratch);
    if (status != PHC_OK) {
        phc_chain_tables_free(*tables);
        *tables = NULL;
    }
    return status;
}

void phc_chain_tables_free(phc_chain_tables *tables) {
    if (!tables)
        return;
    free(tables->next.columns);
    free(tables->gaps.columns);
    free(tables->marks.columns);
    free(tables->gap_pieces);
    free(tables->mark_pieces);
    free(tables->mean_gaps);
    free(tables);
}
