/* Every supported row of kernels must give the bits of the portable row. The models are three
 * small ones, and those in the files that the arguments name. It prints the rows' names. */
#include "process/process.h"
#include "sampling/inversion.h"
#include "tests/check.h"

enum { COUNT = 3 * PHC_MAX_BLOCK + 5, BLOCKS = 12 };

/* These lie on both sides of the sizes of vectors, batches and chunks. */
static const size_t SIZES[] = {1, 7, 8, 9, 31, 33, 63, 64, 65, 127, 257, 1000, PHC_MAX_BLOCK};
static const uint64_t KEY[2] = {1, 2};

static void compare_table(const phc_kernels *row, const phc_plan *plan) {
    static double x[PHC_MAX_BLOCK], expected[PHC_MAX_BLOCK];
    static float floats[PHC_MAX_BLOCK], expected_floats[PHC_MAX_BLOCK];
    for (uint64_t block = 0; block < BLOCKS; block++) {
        phc_table_fill(plan, KEY, block, PHC_MAX_BLOCK, expected);
        phc_table_fill_floats(plan, KEY, block, PHC_MAX_BLOCK, expected_floats);
        for (size_t k = 0; k < COUNT_OF(SIZES); k++) {
            memset(x, 0, sizeof x);
            memset(floats, 0, sizeof floats);
            row->fill_table(plan, KEY, block, SIZES[k], x);
            row->fill_table_floats(plan, KEY, block, SIZES[k], floats);
            CHECK(memcmp(x, expected, SIZES[k] * sizeof *x) == 0);
            CHECK(memcmp(floats, expected_floats, SIZES[k] * sizeof *floats) == 0);
        }
    }
}

static void compare_inversion(const phc_kernels *row, const phc_plan *plan) {
    const phc_inversion *table = (const phc_inversion *)plan->data;
    static double u[PHC_MAX_BLOCK], x[PHC_MAX_BLOCK], expected[PHC_MAX_BLOCK];
    for (size_t k = 0; k < COUNT_OF(SIZES); k++) {
        phc_inversion_fill(plan, KEY, k, PHC_MAX_BLOCK, expected);
        row->fill_inversion(plan, KEY, k, SIZES[k], x);
        CHECK(memcmp(x, expected, SIZES[k] * sizeof *x) == 0);
    }
    const double special[] = {0, -0.0, 1, 0.5, 5e-324, 1 - 0x1p-53, NAN, -1, 2, INFINITY};
    phc_rng rng = phc_rng_seed(1);
    for (size_t k = 0; k < COUNT_OF(special); k++) {
        for (size_t i = 0; i < 200; i++)
            u[i] = ldexp(phc_rng_uniform(&rng), i % 4 ? 0 : -(int)i / 4);
        u[21 * k] = special[k];
        bool valid = special[k] >= 0 && special[k] <= 1;
        CHECK(phc_invert(table, u, 200, expected) == valid);
        CHECK(row->invert(table, u, 200, u) == valid);
        CHECK(memcmp(u, expected, 200 * sizeof *u) == 0);
    }
}

static void compare_walk(const phc_kernels *row, phc_plan *plan) {
    static double x[2][COUNT];
    for (size_t k = 0; k < 2; k++) {
        phc_stream stream = phc_stream_seed(1);
        plan->kernels = k ? row : phc_supported_kernels(0);
        phc_fill(plan, &stream, x[k], plan->cost < 20 ? COUNT : 300);
    }
    CHECK(memcmp(x[0], x[1], sizeof x[0]) == 0);
}

static void compare_process(const phc_kernels *row, phc_process *process) {
    static double x[COUNT], expected[COUNT];
    phc_stream seed = phc_stream_seed(1);
    phc_process_stream stream = phc_process_stream_start(process, &seed), twin = stream;
    for (size_t k = 0; k <= COUNT_OF(SIZES); k++) {
        size_t size = k < COUNT_OF(SIZES) ? SIZES[k] : (size_t)COUNT;
        process->kernels = phc_supported_kernels(0);
        for (size_t i = 0; i < size; i++)
            phc_process_fill(process, &twin, expected + i, 1);
        process->kernels = row;
        phc_process_fill(process, &stream, x, size);
        CHECK(memcmp(x, expected, size * sizeof *x) == 0 && stream.phase == twin.phase);
        CHECK(memcmp(stream.rng, twin.rng, sizeof twin.rng) == 0);
    }
}

/* Takes ownership of the model. */
static void compare_rows(phc_model *model) {
    const phc_kernels *row;
    phc_process *process;
    if (phc_process_from_model(model, &process, NULL) == PHC_OK)
        for (size_t k = 0; (row = phc_supported_kernels(k)); k++)
            compare_process(row, process);
    bool compared = process != NULL;
    phc_process_free(process);
    for (phc_method method = PHC_TABLE; method <= PHC_INVERSION; method++) {
        phc_plan *plan;
        if (phc_plan_from_model(model, method, &plan, NULL) != PHC_OK)
            continue;
        for (size_t k = 0; (row = phc_supported_kernels(k)); k++) {
            if (method == PHC_TABLE)
                compare_table(row, plan);
            else if (method == PHC_INVERSION)
                compare_inversion(row, plan);
            else
                compare_walk(row, plan);
        }
        compared = true;
        phc_plan_free(plan);
    }
    CHECK(compared);
    phc_model_free(model);
}

int main(int argc, char **argv) {
    static const char MMPP[] = "version = 2\nkind = arrival_process\n"
                               "D0 = [-2.6 0.1; 0.05 -0.45]\nD1 = [2.5 0; 0 0.4]\nend\n";
    phc_model *model;
    CHECK_OK(phc_model_new(PHC_PHASE_TYPE, 3, CYCLIC_ALPHA, CYCLIC_A, 0, &model, NULL));
    compare_rows(model);
    CHECK_OK(phc_model_new(PHC_PHASE_TYPE, 5, BRANCHES_ALPHA, BRANCHES_A, 0, &model, NULL));
    compare_rows(model);
    CHECK_OK(phc_model_parse(MMPP, strlen(MMPP), &model, NULL));
    compare_rows(model);
    for (int file = 1; file < argc; file++) {
        CHECK_OK(phc_model_load(argv[file], &model, NULL));
        compare_rows(model);
    }
    for (size_t k = 0; phc_supported_kernels(k); k++)
        puts(phc_supported_kernels(k)->name);
    return 0;
}
