/* Fails each allocation of each method in turn. Link with --wrap for the four functions below. */
#include <string.h>

#include "check.h"
#include "process/process.h"

void *__real_malloc(size_t), *__real_calloc(size_t, size_t), *__real_realloc(void *, size_t);
void __real_free(void *);

static long calls, doomed = -1, live;

static void *counted(void *block) {
    live += block != NULL;
    return block;
}

void *__wrap_malloc(size_t size) { return calls++ == doomed ? NULL : counted(__real_malloc(size)); }

void *__wrap_calloc(size_t count, size_t size) {
    return calls++ == doomed ? NULL : counted(__real_calloc(count, size));
}

void *__wrap_realloc(void *block, size_t size) {
    if (calls++ == doomed)
        return NULL;
    return block ? __real_realloc(block, size) : counted(__real_realloc(NULL, size));
}

void __wrap_free(void *block) {
    live -= block != NULL;
    __real_free(block);
}

/* PHC_AUTO stands for a process's tables, and PHC_PLAY for playing its chain. */
static phc_status use_process(const phc_model *model, phc_method method) {
    if (method != PHC_AUTO && method != PHC_PLAY)
        return PHC_BAD_STRUCTURE;
    phc_process *process;
    phc_error error = {""};
    phc_job job = {.error = &error};
    phc_status status = phc_process_build(model, method == PHC_AUTO, &job, &process);
    CHECK(status == PHC_OK ? process != NULL : !process && strlen(error.message) > 0);
    if (status != PHC_OK)
        return status;

    long before = calls;
    static double many[3000];
    phc_rng rng = phc_rng_seed(1);
    uint32_t phase = phc_process_start(process, phc_rng_uniform, &rng);
    for (int i = 0; i < 100; i++)
        CHECK(phc_process_next(process, &phase, phc_rng_uniform, &rng) >= 0);
    phc_stream seed = phc_stream_seed(1);
    phc_process_stream stream = phc_process_stream_start(process, &seed);
    phc_process_fill(process, &stream, many, COUNT_OF(many));
    CHECK(calls == before);
    phc_process_free(process);
    return PHC_OK;
}

static phc_status use_workload(const phc_model *model) {
    phc_workload *workload;
    phc_traffic *traffic = NULL;
    phc_status status = phc_workload_from_model(model, &workload, NULL);
    if (status == PHC_OK)
        status = phc_traffic_new(workload, &traffic, NULL);
    long before = calls;
    phc_rng rng = phc_rng_seed(1);
    for (int i = 0; traffic && i < 100; i++)
        CHECK(phc_traffic_next(traffic, phc_rng_uniform, &rng).gap >= 0);
    CHECK(calls == before);
    phc_traffic_free(traffic);
    phc_workload_free(workload);
    return status;
}

/* Everything that a program can ask of a model file. */
static phc_status use(const char *path, phc_method method) {
    phc_model *model;
    phc_plan *plan = NULL;
    phc_error error = {""};
    phc_status status = phc_model_load(path, &model, &error);
    CHECK((model != NULL) == (status == PHC_OK));
    bool is_workload = model && phc_model_kind(model) == PHC_WORKLOAD && method == PHC_AUTO;
    if (is_workload || (model && phc_model_kind(model) == PHC_ARRIVAL_PROCESS)) {
        status = is_workload ? use_workload(model) : use_process(model, method);
        phc_model_free(model);
        return status;
    }
    if (status == PHC_OK)
        status = phc_plan_from_model(model, method, &plan, &error);
    phc_model_free(model);
    CHECK((plan != NULL) == (status == PHC_OK));
    if (status != PHC_OK) {
        CHECK(strlen(error.message) > 0);
        return status;
    }

    long before = calls;
    static double many[3000];
    phc_rng rng = phc_rng_seed(1);
    phc_stream stream = phc_stream_seed(1);
    for (int i = 0; i < 100; i++)
        CHECK(phc_draw(plan, phc_rng_uniform, &rng) >= 0);
    phc_fill(plan, &stream, many, COUNT_OF(many));
    CHECK(calls == before);

    double mean = phc_plan_mean(plan), x[] = {1e-9 * mean, mean, 1e4 * mean}, p[COUNT_OF(x)];
    /* A composite's mean may need memory, and has only NaN to say so. */
    status = isnan(mean) ? PHC_NO_MEMORY : phc_plan_cdf(plan, x, COUNT_OF(x), p);
    phc_plan_free(plan);
    return status;
}

int main(int argc, char **argv) {
    for (phc_method method = PHC_AUTO; phc_method_name(method); method++) {
        long failed = 0, suited = 0;
        for (int file = 1; file < argc; file++) {
            doomed = -1, calls = 0;
            suited += use(argv[file], method) == PHC_OK;
            CHECK(live == 0);
            long needed = calls;
            for (doomed = 0; doomed < needed; doomed++, failed++) {
                calls = 0;
                phc_status status = use(argv[file], method);
                if (status != PHC_NO_MEMORY || live)
                    fprintf(stderr, "%s, %s, allocation %ld: %s, and %ld blocks left\n", argv[file],
                            phc_method_name(method), doomed, phc_status_message(status), live);
                CHECK(status == PHC_NO_MEMORY && live == 0);
            }
        }
        CHECK(suited > 0);
        printf("%s %ld\n", phc_method_name(method), failed);
    }
    return 0;
}
