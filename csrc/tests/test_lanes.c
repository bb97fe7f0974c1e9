/* The vector logarithm and product against the C library's, and floats against their law. */
#include <float.h>

#include "sampling/lanes.h"
#include "tests/check.h"

static const uint64_t KEY[2] = {1, 2};

static void check_logarithms(const phc_kernels *kernels) {
    phc_lanes lanes = phc_lanes_for(KEY, 0);
    for (int round = 0; round < 900; round++) {
        double x[PHC_MAX_ITEMS], logs[PHC_MAX_ITEMS];
        kernels->uniforms(&lanes, PHC_MAX_ITEMS, x);
        x[0] = ldexp(x[0], -round);
        x[1] = 1 - ldexp(x[1], -round % 60);
        x[2] = sqrt(0.5) + (round - 450) * DBL_EPSILON / 2;
        memcpy(logs, x, sizeof x);
        kernels->minus_logs(logs, PHC_MAX_ITEMS);
        for (size_t i = 0; i < PHC_MAX_ITEMS; i++)
            CHECK(fabs(logs[i] + log(x[i])) <= -3 * DBL_EPSILON * log(x[i]));
    }
}

static void check_products(const phc_kernels *kernels) {
    for (uint64_t rounds = 1; rounds < 1000; rounds += 1 + rounds / 8) {
        phc_lanes lanes = phc_lanes_for(KEY, rounds), twin = lanes;
        double u[4], sum = 0;
        int64_t halvings;
        double product = kernels->product(&lanes, rounds, &halvings);
        for (uint64_t k = 0; k < rounds; k++) {
            kernels->uniforms(&twin, 4, u);
            sum += log(u[0] * u[1] * u[2] * u[3]);
        }
        CHECK(product >= 1.0 / 16 && product < 1 && memcmp(&lanes, &twin, sizeof twin) == 0);
        CHECK_CLOSE(log(product) - (double)halvings * log(2), sum, -1e-13 * sum);
    }
}

static void check_short_products(const phc_kernels *kernels) {
    const uint32_t shapes[8] = {1, 2, 3, 4, 16, 3, 1, 2};
    phc_lanes lanes = phc_lanes_for(KEY, 0), twin = lanes;
    double products[8], u[2][4][4];
    kernels->short_products(&lanes, shapes, 4, 8, products);
    kernels->uniforms(&twin, 32, (double *)u);
    for (size_t i = 0; i < 8; i++) {
        double expected = 1;
        for (size_t k = 0; k < 4 && k < shapes[i]; k++)
            expected *= u[i / 4][k][i % 4];
        CHECK(products[i] == expected);
    }
}

static void check_floats(void) {
    enum { DRAWS = 100001 };
    static float whole[DRAWS], pieces[DRAWS];
    for (phc_method method = PHC_TABLE; method <= PHC_PLAY; method++) {
        phc_plan *plan;
        CHECK_OK(phc_plan_new(5, BRANCHES_ALPHA, BRANCHES_A, method, &plan));
        phc_stream stream = phc_stream_seed(1), again = stream;
        phc_fill_as(plan, &stream, PHC_FLOATS, whole, DRAWS);
        for (size_t done = 0, size = 0; done < DRAWS; done += size) {
            size = 3 * size + 1 < DRAWS - done ? 3 * size + 1 : DRAWS - done;
            phc_fill_as(plan, &again, PHC_FLOATS, pieces + done, size);
        }
        CHECK(memcmp(whole, pieces, sizeof whole) == 0);
        for (double x = 0.1; x < 9; x *= 3) {
            double above = 0, expected = DRAWS * branches_sf(x);
            for (size_t i = 0; i < DRAWS; i++)
                above += whole[i] > x;
            CHECK_CLOSE(above, expected, 5 * sqrt(expected * (1 - expected / DRAWS)));
        }
        phc_plan_free(plan);
    }
}

/* Count's products, and the choices in each phase. */
static void check_cycles(void) {
    enum { DRAWS = 5000 };
    static double x[DRAWS];
    for (phc_method method = PHC_PLAY; method <= PHC_COUNT; method++) {
        phc_plan *plan;
        CHECK_OK(phc_plan_new(3, CYCLIC_ALPHA, CYCLIC_A, method, &plan));
        phc_stream stream = phc_stream_seed(1);
        phc_fill(plan, &stream, x, DRAWS);
        double sum = 0;
        for (size_t i = 0; i < DRAWS; i++)
            sum += x[i];
        CHECK_CLOSE(sum / DRAWS, CYCLIC_MEAN, 5 * CYCLIC_MEAN / sqrt(DRAWS));
        phc_plan_free(plan);
    }
}

int main(void) {
    const phc_kernels *kernels;
    for (size_t k = 0; (kernels = phc_supported_kernels(k)); k++) {
        check_logarithms(kernels);
        check_products(kernels);
        check_short_products(kernels);
    }
    check_floats();
    check_cycles();
    return 0;
}
