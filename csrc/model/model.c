/* The storage of a model. */
#include "model/model.h"

#include <stdlib.h>
#include <string.h>

const char *phc_kind_name(int kind) {
    static const char *const KIND_NAMES[] = {
        "phase_type",      "matrix_exponential", "composite", "discrete_phase_type",
        "arrival_process", "workload",           "profile",   "segmented_chain"};
    return kind >= 0 && kind <= PHC_SEGMENTED_CHAIN ? KIND_NAMES[kind] : NULL;
}

phc_kind phc_model_kind(const phc_model *model) { return model ? model->kind : PHC_PHASE_TYPE; }

size_t phc_model_order(const phc_model *model) { return model ? model->order : 0; }

phc_model *phc_chain_allocate(size_t order, size_t entries) {
    phc_model *model = (phc_model *)calloc(1, sizeof *model);
    if (!model)
        return NULL;
    model->order = order;
    model->alpha = (double *)calloc(order, sizeof *model->alpha);
    model->rate = (double *)calloc(order, sizeof *model->rate);
    model->exit = (double *)calloc(order, sizeof *model->exit);
    model->start = (size_t *)calloc(order + 1, sizeof *model->start);
    model->column = (uint32_t *)calloc(entries + 1, sizeof *model->column);
    model->value = (double *)calloc(entries + 1, sizeof *model->value);
    model->reachable = (bool *)calloc(order, sizeof *model->reachable);
    if (model->alpha && model->rate && model->exit && model->start && model->column &&
        model->value && model->reachable)
        return model;
    phc_model_free(model);
    return NULL;
}

void phc_model_free(phc_model *model) {
    if (!model)
        return;
    for (size_t k = 0; model->parts && k < model->part_count; k++)
        phc_model_free(model->parts[k]);
    void *const arrays[] = {model->alpha,           model->rate,           model->exit,
                            model->start,           model->column,         model->value,
                            model->reachable,       model->stay,           model->arrivals.start,
                            model->arrivals.column, model->arrivals.value, model->parts,
                            model->weights,         model->names};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++)
        free(arrays[k]);
    for (size_t k = 0; k < PHC_ARRAY_COUNT; k++)
        free(model->arrays[k].items);
    free(model);
}

/* A copy of an array that may be absent. */
static void *duplicate(const void *array, size_t count, size_t size, bool *failed) {
    if (!array)
        return NULL;
    char *copy = (char *)malloc((count + 1) * size);
    *failed |= !copy;
    return copy ? memcpy(copy, array, count * size) : NULL;
}

phc_status phc_model_copy(const phc_model *model, phc_model **copy, phc_error *error) {
    phc_model *made = *copy = (phc_model *)malloc(sizeof *made);
    if (!made)
        return phc_out_of_memory(error);
    *made = *model;
    size_t n = model->order, moves = model->start ? model->start[n] : 0;
    size_t arrivals = model->arrivals.start ? model->arrivals.start[n] : 0;
    bool failed = false;
#define DUPLICATE(type, field, count)                                                              \
    made->field = (type *)duplicate(model->field, count, sizeof(type), &failed)
    DUPLICATE(double, alpha, n);
    DUPLICATE(double, rate, n);
    DUPLICATE(double, exit, n);
    DUPLICATE(size_t, start, n + 1);
    DUPLICATE(uint32_t, column, moves);
    DUPLICATE(double, value, moves);
    DUPLICATE(bool, reachable, n);
    DUPLICATE(double, stay, n);
    DUPLICATE(size_t, arrivals.start, n + 1);
    DUPLICATE(uint32_t, arrivals.column, arrivals);
    DUPLICATE(double, arrivals.value, arrivals);
    DUPLICATE(double, weights, model->part_count);
    DUPLICATE(phc_model *, parts, model->part_count);
    DUPLICATE(char, names, model->name_bytes);
    for (size_t k = 0; k < PHC_ARRAY_COUNT; k++)
        DUPLICATE(double, arrays[k].items, model->arrays[k].rows * model->arrays[k].columns);
#undef DUPLICATE
    for (size_t k = 0; made->parts && k < model->part_count; k++) {
        made->parts[k] = NULL;
        failed = failed || phc_model_copy(model->parts[k], &made->parts[k], error) != PHC_OK;
    }
    if (!failed)
        return PHC_OK;
    phc_model_free(made);
    *copy = NULL;
    return phc_out_of_memory(error);
}

void phc_model_matrix(const phc_model *model, double *A) {
    size_t n = model->order;
    memset(A, 0, n * n * sizeof *A);
    for (size_t i = 0; i < n; i++) {
        A[i * n + i] = 0.0 - model->rate[i];
        for (size_t k = model->start[i]; k < model->start[i + 1]; k++)
            A[i * n + model->column[k]] = model->value[k];
    }
}
