/* Threads share one model, and one plan or process. With --race they also share a generator, which
 * is wrong. */
#include <pthread.h>
#include <string.h>

#include "check.h"

enum { THREADS = 4, COUNT = 5000 };

typedef struct task {
    const phc_model *model;
    const phc_plan *plan;
    phc_rng *rng;
    uint64_t index;
    double drawn[COUNT], filled[COUNT], cdf;
} task;

static void *work(void *argument) {
    task *t = argument;
    phc_plan *own;
    CHECK_OK(phc_plan_from_model(t->model, phc_plan_method(t->plan), &own, NULL));
    phc_plan_free(own);
    for (int i = 0; i < COUNT; i++)
        t->drawn[i] = phc_draw(t->plan, phc_rng_uniform, t->rng);
    phc_stream stream = phc_stream_seed(7);
    stream.position = t->index * COUNT;
    phc_fill(t->plan, &stream, t->filled, COUNT);
    CHECK_OK(phc_plan_cdf(t->plan, &(double){1}, 1, &t->cdf));
    return NULL;
}

static void share(const phc_model *model, const phc_plan *plan, int race) {
    static task tasks[THREADS];
    pthread_t threads[THREADS];
    phc_rng rngs[THREADS];
    for (unsigned k = 0; k < THREADS; k++) {
        rngs[k] = phc_rng_seed(k);
        tasks[k] = (task){.model = model, .plan = plan, .rng = &rngs[race ? 0 : k], .index = k};
        CHECK(pthread_create(&threads[k], NULL, work, &tasks[k]) == 0);
    }
    for (unsigned k = 0; k < THREADS; k++)
        CHECK(pthread_join(threads[k], NULL) == 0);

    static double alone[THREADS][COUNT];
    phc_stream stream = phc_stream_seed(7);
    phc_fill(plan, &stream, (double *)alone, THREADS * COUNT);
    for (unsigned k = 0; k < THREADS; k++) {
        phc_rng rng = phc_rng_seed(k);
        for (int i = 0; i < COUNT; i++)
            CHECK(tasks[k].drawn[i] == phc_draw(plan, phc_rng_uniform, &rng));
        CHECK(memcmp(tasks[k].filled, alone[k], sizeof alone[k]) == 0);
        CHECK(tasks[k].cdf == tasks[0].cdf);
    }
}

typedef struct traffic {
    const phc_process *process;
    double drawn[COUNT], filled[COUNT];
} traffic;

static void *send(void *argument) {
    traffic *t = argument;
    phc_rng rng = phc_rng_seed(7);
    uint32_t phase = phc_process_start(t->process, phc_rng_uniform, &rng);
    for (int i = 0; i < COUNT; i++)
        t->drawn[i] = phc_process_next(t->process, &phase, phc_rng_uniform, &rng);
    phc_stream seed = phc_stream_seed(7);
    phc_process_stream stream = phc_process_stream_start(t->process, &seed);
    phc_process_fill(t->process, &stream, t->filled, COUNT);
    return NULL;
}

static void share_process(const phc_model *model) {
    static traffic sources[THREADS];
    pthread_t threads[THREADS];
    phc_process *process;
    CHECK_OK(phc_process_from_model(model, &process, NULL));
    for (unsigned k = 0; k < THREADS; k++) {
        sources[k].process = process;
        CHECK(pthread_create(&threads[k], NULL, send, &sources[k]) == 0);
    }
    for (unsigned k = 0; k < THREADS; k++) {
        CHECK(pthread_join(threads[k], NULL) == 0);
        CHECK(memcmp(&sources[k], &sources[0], sizeof *sources) == 0);
    }
    phc_process_free(process);
}

int main(int argc, char **argv) {
    int race = strcmp(argv[argc - 1], "--race") == 0;
    for (phc_method method = PHC_AUTO; phc_method_name(method); method++) {
        int suited = 0;
        for (int file = 1; file < argc - race; file++) {
            phc_model *model;
            phc_plan *plan;
            CHECK_OK(phc_model_load(argv[file], &model, NULL));
            if (method == PHC_AUTO && phc_model_kind(model) == PHC_ARRIVAL_PROCESS)
                share_process(model);
            if (phc_plan_from_model(model, method, &plan, NULL) == PHC_OK) {
                share(model, plan, race);
                suited++;
            }
            phc_plan_free(plan);
            phc_model_free(model);
        }
        CHECK(suited > 0);
    }
    return 0;
}
