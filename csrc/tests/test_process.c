/* The process's calls, on a source whose rate is 1.1 and whose gaps have the correlation 0.269. */
#include <math.h>
#include <string.h>

#include "process/process.h"
#include "tests/check.h"

enum { COUNT = 400000 };

static const char TEXT[] = "version = 2\nkind = arrival_process\n"
                           "D0 = [-2.6 0.1; 0.05 -0.45]\nD1 = [2.5 0; 0 0.4]\nend\n";

static void check_gaps(const double *x) {
    double mean = 0, square = 0, product = 0;
    for (size_t k = 1; k < COUNT; k++) {
        mean += x[k] / COUNT;
        square += x[k] * x[k] / COUNT;
        product += x[k] * x[k - 1] / COUNT;
    }
    CHECK(fabs(mean * 1.1 - 1) < 0.025);
    CHECK(fabs((product - mean * mean) / (square - mean * mean) - 0.269) < 0.015);
}

static double broken(void *state) { return state ? 2 : NAN; }

int main(void) {
    static double x[COUNT];
    phc_model *model;
    phc_plan *plan;
    phc_process *process;
    phc_error error;
    CHECK(phc_model_parse(TEXT, strlen(TEXT), &model, &error) == PHC_OK);
    CHECK(phc_model_kind(model) == PHC_ARRIVAL_PROCESS);
    CHECK(phc_plan_from_model(model, PHC_AUTO, &plan, &error) == PHC_BAD_STRUCTURE && !plan);
    for (int tables = 0; tables < 2; tables++) {
        phc_job job = {&error, NULL, NULL, 0};
        CHECK(phc_process_build(model, tables, &job, &process) == PHC_OK);
        CHECK(fabs(phc_process_rate(process) - 1.1) < 1e-14);
        CHECK(phc_plan_from_model(phc_process_gap(process), PHC_AUTO, &plan, &error) == PHC_OK);
        CHECK(fabs(phc_plan_mean(plan) * 1.1 - 1) < 1e-14);
        phc_plan_free(plan);

        phc_stream seed = phc_stream_seed(1);
        phc_process_stream stream = phc_process_stream_start(process, &seed);
        phc_process_fill(process, &stream, x, COUNT);
        check_gaps(x);

        phc_rng rng = phc_rng_seed(1);
        uint32_t phase = phc_process_start(process, phc_rng_uniform, &rng), wrong = 2;
        for (size_t k = 0; k < COUNT; k++)
            x[k] = phc_process_next(process, &phase, phc_rng_uniform, &rng);
        check_gaps(x);
        uint32_t before = phase;
        CHECK(isnan(phc_process_next(process, &phase, broken, NULL)) && phase == before);
        CHECK(isnan(phc_process_next(process, &wrong, phc_rng_uniform, &rng)));

        phc_process *other;
        CHECK(phc_process_from_model(phc_process_gap(process), &other, &error) ==
              PHC_BAD_STRUCTURE);
        phc_process_free(process);
    }
    phc_model_free(model);
    CHECK(phc_process_load("no such file", &process, &error) == PHC_IO_ERROR && !process);
    return 0;
}
