/* Prepares a workload for drawing. */
#include <float.h>
#include <stdlib.h>

#include "workload/workload.h"

/* A plan takes about 300 kB, so this many take 3 GB. */
enum { MAX_WORKLOAD_PLANS = 10000 };
/* A part is compared with so many earlier plans, which keeps the set-up linear in the parts. */
enum { MAX_PLANS_COMPARED = 64 };
/* More tables than this do not fit the cache. A chain of few steps is then played, which is faster
 * than a miss, and takes almost no memory. */
enum { MAX_CACHED_PLANS = 64, MAX_PLAYED_STEPS = 6 };

static bool are_proportional(const double *a, const double *b, size_t count, double ratio) {
    for (size_t k = 0; k < count; k++)
        if (fabs(a[k] * ratio - b[k]) > 4 * DBL_EPSILON * fabs(b[k]))
            return false;
    return true;
}

/* Whether the phase-type model `b` is `a` in another unit of time, to within rounding. */
static bool differ_in_scale(const phc_model *a, const phc_model *b) {
    size_t n = a->order;
    if (a->kind != PHC_PHASE_TYPE || b->kind != PHC_PHASE_TYPE || b->order != n ||
        a->mass_at_zero != b->mass_at_zero || !(a->rate[0] > 0 && b->rate[0] > 0))
        return false;
    double ratio = b->rate[0] / a->rate[0];
    return are_proportional(a->alpha, b->alpha, n, 1) &&
           are_proportional(a->exit, b->exit, n, ratio) &&
           memcmp(a->start, b->start, (n + 1) * sizeof *a->start) == 0 &&
           memcmp(a->column, b->column, a->start[n] * sizeof *a->column) == 0 &&
           are_proportional(a->value, b->value, a->start[n], ratio);
}

/* Many sources often have one shape at different rates. Sharing their table saves its memory, and
 * keeps it in the cache. */
static phc_status share_plans(const phc_model *model, phc_workload_part *parts, size_t *plan_count,
                              phc_error *error) {
    size_t owners[MAX_PLANS_COMPARED], owner_count = 0, plans = 0;
    for (size_t k = 0; k < model->part_count; k++) {
        const phc_model *part = model->parts[k];
        size_t j = 0;
        while (j < owner_count && !differ_in_scale(model->parts[owners[j]], part))
            j++;
        bool shares = j < owner_count;
        parts[k].owner = shares ? owners[j] : k;
        parts[k].scale = shares ? model->parts[owners[j]]->rate[0] / part->rate[0] : 1;
        if (!shares && part->kind == PHC_PHASE_TYPE && owner_count < MAX_PLANS_COMPARED)
            owners[owner_count++] = k;
        plans += !shares && part->kind != PHC_PROFILE;
    }
    *plan_count = plans;
    if (plans > MAX_WORKLOAD_PLANS)
        return phc_fail(error, PHC_TOO_LARGE,
                        "the sources have %zu different models, and the limit is %d; make them "
                        "as scaled copies of fewer workloads",
                        plans, MAX_WORKLOAD_PLANS);
    return PHC_OK;
}

static phc_status make_timetable(const phc_model *model, phc_workload_part *part,
                                 phc_error *error) {
    const phc_array *rows = &model->arrays[PHC_SEGMENTS], *values = &model->arrays[PHC_VALUES];
    const double *edges = model->arrays[PHC_EDGES].items;
    size_t count = part->chain ? rows->rows : values->rows * values->columns;
    phc_segment *segments = (phc_segment *)calloc(count + 1, sizeof *segments);
    if (!segments)
        return phc_out_of_memory(error);
    part->timetable.count = count;
    part->timetable.segments = segments;
    for (size_t k = 0; k < count; k++) {
        phc_segment *segment = &segments[k];
        if (part->chain) {
            const double *row = phc_array_row(rows, k);
            segment->regime = (uint32_t)row[PHC_SEGMENT_REGIME];
            segment->duration = row[PHC_SEGMENT_DURATION];
            segment->work = row[PHC_SEGMENT_JOBS] * part->chain->mean_gaps[segment->regime];
        } else {
            segment->duration = edges[k + 1] - edges[k];
            segment->work = segment->duration * values->items[k];
        }
        segment->pace = segment->work > 0 ? segment->duration / segment->work : 0;
        segment[1].start = part->chain ? segment->start + segment->duration : edges[k + 1];
        segment[1].work_before = segment->work_before + segment->work;
    }
    return PHC_OK;
}

static phc_status prepare_part(const phc_model *model, size_t plan_count, phc_workload_part *part,
                               phc_job *job) {
    if (model->kind == PHC_PROFILE)
        return make_timetable(model, part, job->error);
    if (model->kind == PHC_SEGMENTED_CHAIN) {
        const phc_array *segments = &model->arrays[PHC_SEGMENTS];
        PHC_TRY(phc_chain_tables_new(model, &part->chain, job->error));
        PHC_TRY(make_timetable(model, part, job->error));
        part->mean = part->timetable.segments[segments->rows].start /
                     phc_accurate_sum(segments->items + PHC_SEGMENT_JOBS, segments->rows,
                                      PHC_SEGMENT_COLUMNS);
    } else if (model->kind == PHC_ARRIVAL_PROCESS) {
        PHC_TRY(phc_process_build(model, true, job, &part->process));
        part->mean = 1 / phc_process_rate(part->process);
    } else {
        phc_means means = {0, INFINITY, INFINITY};
        if (plan_count > MAX_CACHED_PLANS && model->kind == PHC_PHASE_TYPE)
            PHC_TRY(phc_model_means(model, job, &means));
        phc_method method = means.worst_steps <= MAX_PLAYED_STEPS ? PHC_PLAY : PHC_AUTO;
        PHC_TRY(phc_plan_build(model, method, job, &part->plan));
        part->mean = phc_plan_mean(part->plan);
    }
    return phc_job_tick(job, 1e6);
}

static phc_variable variable_of(const phc_workload *workload, double index, double factor) {
    phc_variable variable = {NULL, NULL, factor};
    if (index >= 0) {
        const phc_workload_part *part = &workload->parts[(size_t)index];
        variable.plan = workload->parts[part->owner].plan;
        variable.process = part->process;
        variable.scale *= part->scale;
    }
    return variable;
}

static double cost_of_variable(const phc_variable *variable) {
    return variable->plan ? variable->plan->cost : variable->process ? variable->process->cost : 2;
}

static phc_status add_source(phc_workload *workload, const double *row, phc_error *error) {
    phc_job_source *source = &workload->sources[workload->source_count++];
    const phc_workload_part *arrival = &workload->parts[(size_t)row[PHC_SOURCE_ARRIVAL]];
    source->gap = variable_of(workload, row[PHC_SOURCE_ARRIVAL], 1 / row[PHC_SOURCE_RATE_FACTOR]);
    source->size = variable_of(workload, row[PHC_SOURCE_SIZE], row[PHC_SOURCE_SIZE_FACTOR]);
    source->chain = arrival->chain;
    source->mean_gap = workload->parts[arrival->owner].mean * source->gap.scale;
    if (source->mean_gap == 0)
        return phc_fail(error, PHC_BAD_MODEL,
                        "the gaps of source %zu are all 0, so its clock would never advance",
                        workload->source_count - 1);
    double rate = 1 / source->mean_gap, cost = cost_of_variable(&source->gap);
    if (arrival->chain) {
        source->timetable = &arrival->timetable;
        cost += (double)arrival->timetable.count * source->mean_gap /
                arrival->timetable.segments[arrival->timetable.count].start;
    } else {
        source->label = (uint32_t)row[PHC_SOURCE_CLASS];
    }
    if (row[PHC_SOURCE_PROFILE] >= 0) {
        source->timetable = &workload->parts[(size_t)row[PHC_SOURCE_PROFILE]].timetable;
        const phc_segment *totals = &source->timetable->segments[source->timetable->count];
        rate *= totals->work_before / totals->start;
    }
    source->first_regime = workload->regime_count;
    workload->regime_count += arrival->chain ? arrival->chain->regimes : 1;
    workload->rate += rate;
    workload->cost = fmax(workload->cost, cost + cost_of_variable(&source->size));
    return PHC_OK;
}

static phc_status prepare_workload(const phc_model *model, phc_workload *workload, phc_job *job) {
    const phc_array *rows = &model->arrays[PHC_SOURCES];
    workload->parts = (phc_workload_part *)calloc(model->part_count, sizeof *workload->parts);
    workload->sources = (phc_job_source *)calloc(rows->rows, sizeof *workload->sources);
    workload->name_bytes = (char *)malloc(model->name_bytes);
    workload->names = (const char **)calloc(model->name_count, sizeof *workload->names);
    if (!workload->parts || !workload->sources || !workload->name_bytes || !workload->names)
        return phc_out_of_memory(job->error);
    workload->part_count = model->part_count;
    workload->class_count = model->name_count;
    const char *name = (char *)memcpy(workload->name_bytes, model->names, model->name_bytes);
    for (size_t k = 0; k < model->name_count; k++, name += strlen(name) + 1)
        workload->names[k] = name;
    size_t plan_count;
    PHC_TRY(share_plans(model, workload->parts, &plan_count, job->error));
    for (size_t k = 0; k < model->part_count; k++)
        if (workload->parts[k].owner == k)
            PHC_TRY(prepare_part(model->parts[k], plan_count, &workload->parts[k], job));
    for (size_t k = 0; k < rows->rows; k++)
        PHC_TRY(add_source(workload, phc_array_row(rows, k), job->error));
    return PHC_OK;
}

phc_status phc_workload_build(const phc_model *model, phc_job *job, phc_workload **result) {
    if (result)
        *result = NULL;
    if (!model || !result)
        return phc_fail(job->error, PHC_BAD_ARGUMENT, "a pointer is null");
    if (model->kind != PHC_WORKLOAD)
        return phc_fail(job->error, PHC_BAD_STRUCTURE,
                        "the model has the kind %s, not workload; make a workload with 'phc fit "
                        "LOG --time T --size S', or save a phc.Workload",
                        phc_kind_name(model->kind));
    phc_workload *workload = (phc_workload *)calloc(1, sizeof *workload);
    if (!workload)
        return phc_out_of_memory(job->error);
    phc_status status = prepare_workload(model, workload, job);
    if (status == PHC_OK)
        *result = workload;
    else
        phc_workload_free(workload);
    return status;
}

phc_status phc_workload_from_model(const phc_model *model, phc_workload **workload,
                                   phc_error *error) {
    phc_job job = {error, NULL, NULL, 0};
    return phc_workload_build(model, &job, workload);
}

phc_status phc_workload_load(const char *path, phc_workload **workload, phc_error *error) {
    phc_model *model;
    if (workload)
        *workload = NULL;
    PHC_TRY(phc_model_load(path, &model, error));
    phc_status status = phc_workload_from_model(model, workload, error);
    phc_model_free(model);
    return status;
}

void phc_workload_free(phc_workload *workload) {
    if (!workload)
        return;
    for (size_t k = 0; k < workload->part_count; k++) {
        phc_plan_free(workload->parts[k].plan);
        phc_process_free(workload->parts[k].process);
        phc_chain_tables_free(workload->parts[k].chain);
        free(workload->parts[k].timetable.segments);
    }
    free(workload->parts);
    free(workload->sources);
    free(workload->name_bytes);
    free((void *)workload->names);
    free(workload);
}

double phc_workload_rate(const phc_workload *workload) { return workload ? workload->rate : NAN; }

size_t phc_workload_class_count(const phc_workload *workload) {
    return workload ? workload->class_count : 0;
}

const char *phc_workload_class_name(const phc_workload *workload, uint32_t label) {
    return workload && label < workload->class_count ? workload->names[label] : NULL;
}
