/* Checks and stores a composite: a tree of independent models and fixed times. */
#include <math.h>
#include <stdlib.h>

#include "model/model.h"

const char *phc_operation_name(int operation) {
    static const char *const OPERATION_NAMES[] = {
        "fixed", "sum", "mixture", "minimum", "maximum", "truncation", "random_sum", "residual"};
    return operation >= 0 && operation <= PHC_RESIDUAL ? OPERATION_NAMES[operation] : NULL;
}

phc_status phc_tree_fits(size_t depth, size_t nodes, double entries, phc_error *error) {
    if (depth > PHC_MAX_DEPTH)
        return phc_fail(error, PHC_TOO_LARGE,
                        "the composite is nested more than %d deep, which is the limit",
                        PHC_MAX_DEPTH);
    if (nodes > PHC_MAX_NODES)
        return phc_fail(error, PHC_TOO_LARGE,
                        "the composite has more than %d parts and operations, which is the limit",
                        PHC_MAX_NODES);
    if (entries > PHC_MAX_TREE_ENTRIES)
        return phc_fail(error, PHC_TOO_LARGE,
                        "the squares of the orders of the composite's parts sum to more than %g, "
                        "which is the limit; use parts with fewer phases",
                        PHC_MAX_TREE_ENTRIES);
    return PHC_OK;
}

static phc_status store_weights(phc_model *model, const double *weights, phc_error *error) {
    size_t count = model->part_count;
    bool mixes = model->operation == PHC_MIXTURE;
    for (size_t k = 0; k < count; k++) {
        double w = weights[k];
        if (mixes && !(w >= 0 && w <= 1 + PHC_TYPED_TOLERANCE))
            return phc_fail(error, PHC_BAD_MODEL,
                            "weights[%zu] is %g; a probability must lie between 0 and 1", k, w);
        if (!mixes && !(w >= 1 && w == floor(w) && w <= PHC_MAX_COPIES))
            return phc_fail(error, w > PHC_MAX_COPIES ? PHC_TOO_LARGE : PHC_BAD_MODEL,
                            "copies[%zu] is %g; it must be a whole number from 1 to the limit, %g",
                            k, w, PHC_MAX_COPIES);
    }
    double sum = mixes ? phc_accurate_sum(weights, count, 1) : 1;
    if (fabs(sum - 1) > PHC_TYPED_TOLERANCE)
        return phc_fail(
            error, PHC_BAD_MODEL,
            "the weights sum to %.10g, not 1; correct them, or divide them by their sum", sum);
    for (size_t k = 0; k < count; k++)
        model->weights[k] = weights[k] / (fabs(sum - 1) > phc_rounding_of(count) ? sum : 1) + 0.0;
    return PHC_OK;
}

static phc_status store_parts(phc_model *model, const phc_model *const *parts, phc_error *error) {
    model->depth = model->nodes = 1;
    for (size_t k = 0; k < model->part_count; k++) {
        const phc_model *part = parts[k];
        bool is_tree = part->kind == PHC_COMPOSITE;
        bool is_count = model->operation == PHC_RANDOM_SUM && k == 1;
        if (is_count && part->kind != PHC_DISCRETE)
            return phc_fail(error, PHC_BAD_MODEL,
                            "the second part of a random_sum is its count, and must have the kind "
                            "%s, not %s",
                            phc_kind_name(PHC_DISCRETE), phc_kind_name(part->kind));
        if (!is_count && part->kind > PHC_COMPOSITE)
            return phc_fail(error, PHC_BAD_MODEL,
                            "part %zu has the kind %s; a composite holds only continuous models "
                            "and fixed times",
                            k, phc_kind_name(part->kind));
        model->order += part->order;
        model->depth = part->depth < model->depth ? model->depth : part->depth + 1;
        model->nodes += is_tree ? part->nodes : 1;
        model->entries += is_tree ? part->entries : (double)part->order * (double)part->order;
    }
    PHC_TRY(phc_tree_fits(model->depth, model->nodes, model->entries, error));
    for (size_t k = 0; k < model->part_count; k++)
        PHC_TRY(phc_model_copy(parts[k], &model->parts[k], error));
    return PHC_OK;
}

static phc_status new_node(phc_operation operation, size_t count, const phc_model *const *parts,
                           const double *weights, phc_model **model, phc_error *error) {
    phc_model *made = (phc_model *)calloc(1, sizeof *made);
    if (!made)
        return phc_out_of_memory(error);
    made->kind = PHC_COMPOSITE;
    made->operation = operation;
    made->part_count = count;
    made->parts = (phc_model **)calloc(count + 1, sizeof *made->parts);
    made->weights = (double *)calloc(count + 1, sizeof *made->weights);
    phc_status status = made->parts && made->weights ? PHC_OK : phc_out_of_memory(error);
    if (status == PHC_OK)
        status = store_weights(made, weights, error);
    if (status == PHC_OK)
        status = store_parts(made, parts, error);
    if (status == PHC_OK)
        *model = made;
    else
        phc_model_free(made);
    return status;
}

static bool is_valid_time(double time) { return time >= 0 && time <= PHC_GREATEST_RATE; }

static phc_status refuse_time(const char *name, double time, phc_error *error) {
    return phc_fail(error, PHC_BAD_MODEL,
                    "%s is %g; it cannot be negative, and must be finite and at most %g", name,
                    time, PHC_GREATEST_RATE);
}

phc_status phc_tree_new(phc_operation operation, size_t count, const phc_model *const *parts,
                        const double *weights, double time, phc_model **model, phc_error *error) {
    *model = NULL;
    if ((operation == PHC_FIXED) != (count == 0))
        return phc_fail(error, PHC_BAD_MODEL,
                        count ? "a fixed time has no parts" : "a %s needs at least one part",
                        phc_operation_name(operation));
    if (operation == PHC_FIXED && !is_valid_time(time))
        return refuse_time("the fixed time", time, error);
    PHC_TRY(new_node(operation, count, parts, weights, model, error));
    (*model)->time = operation == PHC_FIXED ? time + 0.0 : 0;
    return PHC_OK;
}

static const double ONE_COPY_EACH[] = {1, 1};

phc_status phc_truncation_new(const phc_model *part, double low, double high, phc_model **model,
                              phc_error *error) {
    *model = NULL;
    if (low != -INFINITY && !is_valid_time(low))
        return refuse_time("low", low, error);
    if (high != INFINITY && !is_valid_time(high))
        return refuse_time("high", high, error);
    if (!(low < high))
        return phc_fail(error, PHC_BAD_MODEL,
                        "low is %g and high is %g; low must be less than high", low, high);
    PHC_TRY(new_node(PHC_TRUNCATION, 1, &part, ONE_COPY_EACH, model, error));
    (*model)->low = low + 0.0;
    (*model)->high = high + 0.0;
    return PHC_OK;
}

phc_status phc_residual_new(const phc_model *part, double time, phc_model **model,
                            phc_error *error) {
    *model = NULL;
    if (!is_valid_time(time))
        return refuse_time("the residual's time", time, error);
    PHC_TRY(phc_truncation_new(part, time, INFINITY, model, error));
    (*model)->operation = PHC_RESIDUAL;
    return PHC_OK;
}

phc_status phc_random_sum_new(const phc_model *summand, const phc_model *count, double poisson_mean,
                              phc_model **model, phc_error *error) {
    const phc_model *parts[] = {summand, count};
    *model = NULL;
    if (!count && !(poisson_mean > 0 && poisson_mean <= PHC_MAX_COPIES))
        return phc_fail(error, poisson_mean > PHC_MAX_COPIES ? PHC_TOO_LARGE : PHC_BAD_MODEL,
                        "poisson_mean is %g; it must be positive, and at most the limit, %g",
                        poisson_mean, PHC_MAX_COPIES);
    PHC_TRY(new_node(PHC_RANDOM_SUM, count ? 2 : 1, parts, ONE_COPY_EACH, model, error));
    (*model)->poisson_mean = count ? 0 : poisson_mean;
    return PHC_OK;
}
