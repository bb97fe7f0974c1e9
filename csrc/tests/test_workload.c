/* The calls on a workload: a voice source in the first half of each second, and a fitted chain. */
#include <string.h>

#include "tests/check.h"
#include "workload/workload.h"

enum { COUNT = 100 * PHC_JOBS_PER_BLOCK };

#define PARTS                                                                                      \
    "part\n alpha = 1\n A = -60\nend\n"                                                            \
    "part\n operation = fixed\n time = 200\nend\n"                                                 \
    "part\n kind = profile\n edges = 0 0.5 1\n values = 1 0\nend\n"                                \
    "part\n kind = segmented_chain\n random_start = 1\n size_step = 1\n"                           \
    " segments = [1 15 0; 1 0 0; 0 5 0]\n gap_cells = 0 0 1 3\n mark_cells = 0 1 64 100 1500\n"    \
    " gap_weights = 1\n mark_weights = 1\n pairs = 1\nend\nend\n"
#define HEAD "version = 3\nkind = workload\nclasses = 'voice' 'd\\x27ata'\nsources =\n"
#define VOICE "0 1 2 0 1 1\n"
#define DATA "3 -1 -1 -1 1 1\n"

static void check_jobs(const double *gaps, const double *sizes, const uint32_t *labels,
                       double voice, double data) {
    double time = 0, counts[2] = {0, 0}, work = 0;
    for (size_t k = 0; k < COUNT; k++) {
        time += gaps[k];
        CHECK(gaps[k] >= 0 && labels[k] < 2);
        CHECK(labels[k] || (sizes[k] == 200 && fmod(time, 1) < 0.5 + 1e-6));
        CHECK(sizes[k] >= 64 && sizes[k] <= 1500 && sizes[k] == floor(sizes[k]));
        counts[labels[k]]++;
        work += labels[k] ? sizes[k] : 0;
    }
    CHECK_CLOSE(counts[0] / time, voice, 0.02 * voice);
    CHECK_CLOSE(counts[1] / time, data, 0.02 * data);
    CHECK_CLOSE(work / time, 100 * data, 4 * data);
}

static double broken(void *state) { return state ? 2 : NAN; }

static void check_workload(const char *text, double voice, double data) {
    static double gaps[COUNT], sizes[COUNT];
    static uint32_t labels[COUNT];
    phc_model *model;
    phc_plan *plan;
    phc_workload *workload;
    phc_traffic *traffic;
    CHECK_OK(phc_model_parse(text, strlen(text), &model, NULL));
    CHECK(phc_plan_from_model(model, PHC_AUTO, &plan, NULL) == PHC_BAD_STRUCTURE && !plan);
    CHECK(phc_workload_from_model(model->parts[0], &workload, NULL) == PHC_BAD_STRUCTURE);
    CHECK_OK(phc_workload_from_model(model, &workload, NULL));
    phc_model_free(model);
    CHECK_CLOSE(phc_workload_rate(workload), voice + data, 1e-12);
    CHECK(phc_workload_class_count(workload) == 2 && !phc_workload_class_name(workload, 2));
    CHECK(strcmp(phc_workload_class_name(workload, 1), "d'ata") == 0);
    CHECK_OK(phc_traffic_new(workload, &traffic, NULL));

    CHECK(isnan(phc_traffic_next(traffic, broken, NULL).gap));
    for (int pass = 0; pass < 2; pass++) {
        phc_rng rng = phc_rng_seed(1);
        phc_traffic_restart(traffic, -1);
        for (size_t k = 0; k < COUNT; k++) {
            phc_arrival job = phc_traffic_next(traffic, phc_rng_uniform, &rng);
            CHECK(pass == 0 || (job.gap == gaps[k] && job.size == sizes[k]));
            gaps[k] = job.gap, sizes[k] = job.size, labels[k] = job.label;
        }
    }
    check_jobs(gaps, sizes, labels, voice, data);
    CHECK(isnan(phc_traffic_next(traffic, broken, traffic).gap));

    const uint64_t key[2] = {1, 2};
    phc_traffic_restart(traffic, 0);
    for (size_t k = 0; k < COUNT; k += PHC_JOBS_PER_BLOCK)
        phc_traffic_fill(traffic, key, k / PHC_JOBS_PER_BLOCK, gaps + k, sizes + k, labels + k);
    check_jobs(gaps, sizes, labels, voice, data);
    phc_traffic_free(traffic);
    phc_workload_free(workload);
}

int main(void) {
    phc_workload *workload;
    check_workload(HEAD VOICE PARTS, 30, 0);
    check_workload(HEAD DATA PARTS, 0, 10);
    check_workload(HEAD VOICE DATA DATA PARTS, 30, 20);
    CHECK(phc_workload_load("no such file", &workload, NULL) == PHC_IO_ERROR && !workload);
    CHECK(isnan(phc_traffic_next(NULL, phc_rng_uniform, NULL).gap));
    return 0;
}
