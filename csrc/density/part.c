#include "density/part.h"

#include <stdlib.h>
#include <string.h>

/* Rounding in P compounds over the series' terms. The first number of them keeps it under 1e-12.
 * The second keeps it under 2e-11, and serves only where a ladder would take many seconds. */
#define USUAL_TERMS 0x1p13
#define MOST_TERMS 0x1p18

/* Where the two engines cost the same, for the thousand or so points that a curve needs. If
 * the slowest phase alone outlasts that, the ladder is built anyway, and may as well do all. */
static double break_even(double n, double entries, double stiffness, int tier) {
    double ladder = 5 * n * n * n + 3000 * n * n, each_term = entries + 3000;
    /* A long chain's rungs are banded, and each tier widens the band. */
    double banded = n * n / (tier == 0 ? 256 : 64);
    double reach = fmin(fmax(ladder / each_term, 8), fmin(fmax(banded, USUAL_TERMS), MOST_TERMS));
    if (20 * stiffness > reach)
        reach = fmin(reach, 8 + n);
    /* The last tier's rungs are full, and of wide numbers. */
    double full = fmin(5 * n * n * n / (entries + 500), MOST_TERMS);
    return tier + 1 < PHC_TIERS ? reach : fmax(reach, full);
}

static phc_status uniformise(phc_part *part, const phc_model *model, const uint32_t *local,
                             phc_error *error) {
    size_t n = part->order;
    phc_vector *row = &part->spare;
    bool finite = true; /* equal rates and forward moves only: the series ends after n terms */
    double slowest = part->q;
    for (size_t i = 0; i < n; i++) {
        size_t phase = part->phases[i];
        slowest = fmin(slowest, model->rate[phase]);
        phc_vector_clear(row);
        finite = finite && model->rate[phase] == part->q;
        phc_vector_set(row, i, wide_from((part->q - model->rate[phase]) / part->q));
        for (size_t k = model->start[phase]; k < model->start[phase + 1]; k++) {
            finite = finite && model->column[k] > phase;
            phc_vector_set(row, local[model->column[k]], wide_from(model->value[k] / part->q));
        }
        part->exit[i] = wide_from(model->exit[phase] / part->q);
        phc_vector_set(row, n, part->exit[i]);
        PHC_TRY(phc_matrix_append(&part->P, row, error));
    }
    phc_vector_clear(row);
    phc_vector_set(row, n, WIDE_ONE);
    PHC_TRY(phc_matrix_append(&part->P, row, error));
    double entries = (double)part->P.rows[n].value;
    for (int tier = 0; tier < PHC_TIERS; tier++)
        part->series_reach[tier] =
            finite ? INFINITY : break_even((double)n, entries, part->q / slowest, tier);
    return PHC_OK;
}

phc_status phc_part_init(phc_part *part, const phc_model *model, const uint32_t *phases,
                         size_t order, const uint32_t *local, phc_error *error) {
    part->order = order;
    part->phases = malloc(order * sizeof *part->phases);
    part->exit = malloc(order * sizeof *part->exit);
    if (!part->phases || !part->exit)
        return phc_out_of_memory(error);
    memcpy(part->phases, phases, order * sizeof *phases);
    phc_vector *vectors[] = {&part->alpha, &part->state, &part->term, &part->spare, &part->power};
    for (size_t v = 0; v < sizeof vectors / sizeof *vectors; v++)
        PHC_TRY(phc_vector_init(vectors[v], order + 1, error));

    double weight = 0;
    for (size_t i = 0; i < order; i++) {
        weight += model->alpha[phases[i]];
        part->q = fmax(part->q, model->rate[phases[i]]);
        phc_vector_set(&part->alpha, i, wide_from(model->alpha[phases[i]]));
    }
    part->log_weight = log(weight / model->positive_mass);
    phc_vector_normalise(&part->alpha);
    phc_vector_copy(&part->power, &part->alpha);
    return uniformise(part, model, local, error);
}

void phc_part_free(phc_part *part) {
    for (int tier = 0; tier < PHC_TIERS; tier++) {
        for (size_t j = 0; j < part->ladders[tier].count; j++)
            phc_matrix_free(&part->ladders[tier].rungs[j]);
        free(part->ladders[tier].rungs);
    }
    phc_matrix_free(&part->P);
    phc_vector_free(&part->alpha);
    phc_vector_free(&part->state);
    phc_vector_free(&part->term);
    phc_vector_free(&part->spare);
    phc_vector_free(&part->power);
    free(part->phases);
    free(part->exit);
    free(part->readings);
}

wide phc_part_read(const phc_part *part, const phc_vector *state, phc_function function) {
    if (function == PHC_CDF)
        return phc_vector_get(state, part->order);
    wide sum = WIDE_ZERO;
    for (size_t i = state->first; i < state->end && i < part->order; i++) {
        wide weight = function == PHC_PDF ? part->exit[i] : WIDE_ONE;
        sum = wide_plus(sum, wide_times(phc_vector_get(state, i), weight));
    }
    return wide_tidy(sum);
}
