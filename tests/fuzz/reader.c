/* libFuzzer target: any text gives a sound model, or a message. See tests/fuzz/run. */
#include <string.h>

#include "tests/check.h"
#include "workload/workload.h"

/* What was accepted must pass the checks again unchanged, or saving would not be exact. */
static void check_again(const phc_model *model) {
    for (size_t k = 0; k < model->part_count; k++)
        check_again(model->parts[k]);
    if (model->kind == PHC_COMPOSITE || model->kind >= PHC_WORKLOAD)
        return;
    size_t n = model->order;
    double *A = calloc(2 * n * n, sizeof *A), *D1 = A + n * n;
    const double *exits = model->exits_are_given ? model->exit : NULL;
    phc_model *again;
    CHECK(A != NULL);
    phc_model_matrix(model, A);
    for (size_t i = 0; i < n; i++) {
        if (model->stay)
            A[i * n + i] = model->stay[i];
        const phc_sparse *rows = &model->arrivals;
        for (size_t k = rows->start ? rows->start[i] : 0; rows->start && k < rows->start[i + 1];
             k++)
            D1[i * n + rows->column[k]] = rows->value[k];
    }
    if (model->kind == PHC_ARRIVAL_PROCESS)
        CHECK_OK(phc_arrivals_new(n, A, D1, &again, NULL));
    else if (model->kind == PHC_DISCRETE)
        CHECK_OK(phc_discrete_new(n, model->alpha, A, exits, model->mass_at_zero, &again, NULL));
    else
        CHECK_OK(phc_chain_new(model->kind, n, model->alpha, A, exits, model->mass_at_zero, &again,
                               NULL));
    for (size_t i = 0; i < n; i++)
        CHECK(again->alpha[i] == model->alpha[i] && again->rate[i] == model->rate[i] &&
              again->exit[i] == model->exit[i]);
    free(A);
    phc_model_free(again);
}

static void check_gaps(const phc_model *model) {
    phc_process *process;
    if (phc_process_from_model(model, &process, NULL) != PHC_OK)
        return;
    phc_stream seed = phc_stream_seed(1);
    phc_process_stream stream = phc_process_stream_start(process, &seed);
    double gaps[500];
    size_t count = process->cost < 100 ? COUNT_OF(gaps) : 0;
    phc_process_fill(process, &stream, gaps, count);
    for (size_t k = 0; k < count; k++)
        CHECK(gaps[k] >= 0 && gaps[k] < INFINITY);
    phc_process_free(process);
}

/* Tables take milliseconds to build, so only the workloads with few phases are drawn. */
static void check_jobs(const phc_model *model) {
    static double gaps[PHC_JOBS_PER_BLOCK], sizes[PHC_JOBS_PER_BLOCK];
    static uint32_t labels[PHC_JOBS_PER_BLOCK];
    const uint64_t key[2] = {1, 2};
    size_t phases = 0;
    for (size_t k = 0; k < model->part_count; k++)
        phases += model->parts[k]->order;
    phc_workload *workload;
    phc_traffic *traffic;
    if (phases > 2 || phc_workload_from_model(model, &workload, NULL) != PHC_OK)
        return;
    CHECK_OK(phc_traffic_new(workload, &traffic, NULL));
    size_t count = workload->cost < 100 ? PHC_JOBS_PER_BLOCK : 0;
    if (count)
        phc_traffic_fill(traffic, key, 0, gaps, sizes, labels);
    for (size_t k = 0; k < count; k++)
        CHECK(gaps[k] >= 0 && !(sizes[k] < 0) && phc_workload_class_name(workload, labels[k]));
    phc_traffic_free(traffic);
    phc_workload_free(workload);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    phc_model *model;
    phc_error error = {""};
    if (phc_model_parse((const char *)data, size, &model, &error) != PHC_OK) {
        CHECK(!model && error.message[0] && !strchr(error.message, '\n'));
        return 0;
    }
    check_again(model);
    if (model->kind == PHC_ARRIVAL_PROCESS && model->order < 4)
        check_gaps(model);
    if (model->kind == PHC_WORKLOAD)
        check_jobs(model);
    phc_model_free(model);
    return 0;
}
