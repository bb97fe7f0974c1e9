#include "sampling/plan.h"

#include <stdlib.h>

#include "density/curve.h"
#include "density/signed.h"
#include "discrete/counts.h"
#include "sampling/composite.h"

static const struct {
    const char *name;
    phc_builder *build;
    bool any_signs;
} METHODS[] = {
    [PHC_AUTO] = {"auto", NULL, true},
    [PHC_TABLE] = {"table", phc_build_table, false},
    [PHC_PLAY] = {"play", phc_build_play, false},
    [PHC_COUNT] = {"count", phc_build_count, false},
    [PHC_FE_DIAGONAL] = {"fe_diagonal", phc_build_fe_diagonal, false},
    [PHC_SIMPLE_PLAY] = {"simple_play", phc_build_simple_play, false},
    [PHC_SIMPLE_COUNT] = {"simple_count", phc_build_simple_count, false},
    [PHC_INVERSION] = {"inversion", phc_build_inversion, true},
    [PHC_REJECTION] = {"rejection", phc_build_rejection, true},
};
#define METHOD_COUNT (sizeof METHODS / sizeof *METHODS)

const char *phc_method_name(phc_method method) {
    return (size_t)method < METHOD_COUNT ? METHODS[method].name : NULL;
}

phc_status phc_method_from_name(const char *name, phc_method *method) {
    for (size_t m = 0; name && method && m < METHOD_COUNT; m++)
        if (strcmp(name, METHODS[m].name) == 0) {
            *method = (phc_method)m;
            return PHC_OK;
        }
    return PHC_BAD_ARGUMENT;
}

double phc_plan_draw_host(const phc_plan *plan, phc_uniform_fn uniform, void *state) {
    phc_source source = {.host = uniform, .state = state};
    double x = plan->draw(plan->data, &source);
    return source.broken ? NAN : x;
}

/* Long enough to hide the keying of the generator, short enough that one variate is prompt. */
static size_t block_size_for(double cost) {
    size_t size = 256;
    while (size > 1 && (double)size * cost > 2048)
        size /= 2;
    return size;
}

static phc_status signed_means(phc_plan *plan, phc_job *job) {
    double moments[2];
    if (!METHODS[plan->method].any_signs)
        return phc_fail(job->error, PHC_BAD_STRUCTURE,
                        "'%s' needs a phase-type model, but this one has negative entries in "
                        "alpha, off the diagonal of A or in the exit rates; use the method "
                        "'inversion' or 'rejection'",
                        METHODS[plan->method].name);
    PHC_TRY(phc_signed_moments(plan->model, 1, job, moments));
    plan->means.time = moments[1];
    return PHC_OK;
}

static phc_status prepare(phc_plan *plan, const phc_model *model, bool admitted, phc_job *job) {
    PHC_TRY(admitted ? phc_model_copy(model, &plan->model, job->error)
                     : phc_model_admit(model, job, &plan->model));
    phc_kind kind = plan->model->kind;
    if (kind == PHC_PHASE_TYPE)
        PHC_TRY(phc_model_means(plan->model, job, &plan->means));
    else if (kind == PHC_MATRIX_EXPONENTIAL)
        PHC_TRY(signed_means(plan, job));
    phc_builder *builder = kind == PHC_COMPOSITE  ? phc_build_composite
                           : kind == PHC_DISCRETE ? phc_build_counts
                                                  : METHODS[plan->method].build;
    PHC_TRY(builder(plan, job));
    if (plan->block_size == 0)
        plan->block_size = block_size_for(plan->cost);
    return PHC_OK;
}

static phc_status build(const phc_model *model, bool admitted, phc_method method, phc_job *job,
                        phc_plan **result) {
    if (result)
        *result = NULL;
    if (!model || !result || !phc_method_name(method))
        return phc_fail(job->error, PHC_BAD_ARGUMENT, "a pointer is null, or the method unknown");
    if (model->kind == PHC_ARRIVAL_PROCESS)
        return phc_fail(job->error, PHC_BAD_STRUCTURE,
                        "the model is an arrival process, whose gaps are correlated; draw them "
                        "with phc_process_next, or save p.gap for independent ones");
    if (model->kind >= PHC_WORKLOAD)
        return phc_fail(job->error, PHC_BAD_STRUCTURE,
                        "the model has the kind %s, so it is no distribution; phc_workload_load "
                        "and phc_traffic_next draw the jobs of a workload",
                        phc_kind_name(model->kind));
    phc_plan *plan = malloc(sizeof *plan);
    if (!plan)
        return phc_out_of_memory(job->error);
    if (method == PHC_AUTO)
        method = model->kind == PHC_MATRIX_EXPONENTIAL ? PHC_INVERSION : PHC_TABLE;
    *plan = (phc_plan){.method = method,
                       .kernels = phc_choose_kernels(),
                       .draw_host = phc_plan_draw_host,
                       .fill_start = phc_plan_fill_start,
                       .kernel = "portable"};
    phc_status status = prepare(plan, model, admitted, job);
    if (status == PHC_OK)
        *result = plan;
    else
        phc_plan_free(plan);
    return status;
}

phc_status phc_plan_build(const phc_model *model, phc_method method, phc_job *job,
                          phc_plan **plan) {
    return build(model, false, method, job, plan);
}

phc_status phc_plan_build_admitted(const phc_model *model, phc_method method, phc_job *job,
                                   phc_plan **plan) {
    return build(model, true, method, job, plan);
}

phc_status phc_plan_from_model(const phc_model *model, phc_method method, phc_plan **plan,
                               phc_error *error) {
    phc_job job = {.error = error};
    return phc_plan_build(model, method, &job, plan);
}

/* Finishes a shorthand: `status` is that of making `model`, which is freed here. */
static phc_status consume(phc_status status, phc_model *model, phc_method method, phc_plan **plan) {
    if (plan)
        *plan = NULL;
    if (status == PHC_OK)
        status = phc_plan_from_model(model, method, plan, NULL);
    phc_model_free(model);
    return status;
}

phc_status phc_plan_new(size_t order, const double *alpha, const double *A, phc_method method,
                        phc_plan **plan) {
    phc_model *model;
    phc_status status = phc_model_new(PHC_PHASE_TYPE, order, alpha, A, 0, &model, NULL);
    return consume(status, model, method, plan);
}

phc_status phc_plan_load(const char *path, phc_method method, phc_plan **plan) {
    phc_model *model;
    phc_status status = phc_model_load(path, &model, NULL);
    return consume(status, model, method, plan);
}

void phc_plan_free(phc_plan *plan) {
    if (!plan)
        return;
    if (plan->data)
        plan->release(plan->data);
    phc_model_free(plan->model);
    free(plan);
}

phc_method phc_plan_method(const phc_plan *plan) { return plan->method; }

const char *phc_plan_kernel(const phc_plan *plan) { return plan->kernel; }

double phc_plan_mean(const phc_plan *plan) {
    if (!plan)
        return NAN;
    return plan->model->kind == PHC_COMPOSITE ? phc_composite_mean(plan->model) : plan->means.time;
}

phc_status phc_plan_cdf(const phc_plan *plan, const double *x, size_t count, double *out) {
    if (!plan || (count && (!x || !out)))
        return PHC_BAD_ARGUMENT;
    if (plan->model->kind == PHC_COMPOSITE)
        return phc_composite_cdf(plan->model, x, count, out);
    if (plan->model->kind == PHC_DISCRETE)
        return phc_counts_cdf(plan->model, x, count, out);
    phc_curve *curve;
    PHC_TRY(phc_curve_new(plan->model, &curve, NULL));
    phc_job job = {0};
    phc_status status = phc_curve_values(curve, PHC_QUERY_CDF, x, count, &job, out);
    phc_curve_free(curve);
    return status;
}

double phc_draw(const phc_plan *plan, phc_uniform_fn uniform, void *state) {
    return plan && uniform ? plan->draw_host(plan, uniform, state) : NAN;
}
