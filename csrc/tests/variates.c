/* Prints, for each model file of any kind, all the digits of some variates on each path of the
 * library. Two builds of libphc must print the same. */
#include "check.h"

enum { SHOWN = 3000 };

static void show(const double *x) {
    for (int i = 0; i < SHOWN; i++)
        printf("%.17g\n", x[i]);
}

static void show_plan(const phc_model *model, phc_method method) {
    phc_plan *plan;
    double x[SHOWN];
    if (phc_plan_from_model(model, method, &plan, NULL) != PHC_OK) {
        CHECK(method != PHC_AUTO);
        return;
    }
    phc_rng rng = phc_rng_seed(1);
    for (int i = 0; i < SHOWN; i++)
        x[i] = phc_draw(plan, phc_rng_uniform, &rng);
    show(x);
    phc_stream stream = phc_stream_seed(2);
    phc_fill(plan, &stream, x, SHOWN);
    show(x);
    fprintf(stderr, "%s\n", phc_plan_kernel(plan));
    phc_plan_free(plan);
}

static void show_process(const phc_model *model) {
    phc_process *process;
    double x[SHOWN];
    CHECK_OK(phc_process_from_model(model, &process, NULL));
    phc_rng rng = phc_rng_seed(1);
    uint32_t phase = phc_process_start(process, phc_rng_uniform, &rng);
    for (int i = 0; i < SHOWN; i++)
        x[i] = phc_process_next(process, &phase, phc_rng_uniform, &rng);
    show(x);
    phc_stream seed = phc_stream_seed(2);
    phc_process_stream stream = phc_process_stream_start(process, &seed);
    phc_process_fill(process, &stream, x, SHOWN);
    show(x);
    phc_process_free(process);
}

int main(int argc, char **argv) {
    for (int file = 1; file < argc; file++) {
        phc_model *model;
        CHECK_OK(phc_model_load(argv[file], &model, NULL));
        if (phc_model_kind(model) == PHC_ARRIVAL_PROCESS) {
            show_process(model);
        } else {
            show_plan(model, PHC_AUTO);
            show_plan(model, PHC_INVERSION);
        }
        phc_model_free(model);
    }
    return 0;
}
