/* Every method through the public interface: its law, its streams, and unsound callbacks. */
#include <string.h>

#include "tests/check.h"

enum { DRAWS = 100000 };

static double constant(void *value) { return *(double *)value; }

/* Within five standard deviations of the closed form, from the body to both tails. */
static void check_law(const double *x) {
    const double points[] = {0.1, 0.5, 1.3, 3, 8};
    for (size_t p = 0; p < COUNT_OF(points); p++) {
        double above = 0, expected = DRAWS * branches_sf(points[p]);
        for (size_t i = 0; i < DRAWS; i++)
            above += x[i] > points[p];
        CHECK_CLOSE(above, expected, 5 * sqrt(expected * (1 - expected / DRAWS)));
    }
}

static void check_streams(const phc_plan *plan) {
    static double whole[DRAWS], pieces[DRAWS];
    phc_stream stream = phc_stream_seed(1);
    phc_fill(plan, &stream, whole, DRAWS);
    CHECK(stream.position == DRAWS);
    check_law(whole);

    stream = phc_stream_seed(1);
    for (size_t done = 0, size = 0; done < DRAWS; done += size) {
        size = 3 * size + 1 < DRAWS - done ? 3 * size + 1 : DRAWS - done;
        phc_fill(plan, &stream, pieces + done, size);
    }
    CHECK(memcmp(whole, pieces, sizeof whole) == 0);

    phc_stream child = phc_stream_spawn(&stream, 0);
    phc_fill(plan, &child, pieces, DRAWS);
    CHECK(whole[0] != pieces[0]);
    check_law(pieces);

    phc_rng rng = phc_rng_seed(2);
    for (size_t i = 0; i < DRAWS; i++)
        whole[i] = phc_draw(plan, phc_rng_uniform, &rng);
    check_law(whole);
}

static void check_callbacks(const phc_plan *plan) {
    double stuck[] = {0, 1, 1 - 0x1p-53, 0x1p-1074, 0.25, 0.5, 0.9999};
    double broken[] = {NAN, -0.5, 1.5, INFINITY, -INFINITY};
    for (size_t i = 0; i < COUNT_OF(stuck); i++) {
        double x = phc_draw(plan, constant, &stuck[i]);
        CHECK(isfinite(x) && x >= 0);
    }
    for (size_t i = 0; i < COUNT_OF(broken); i++)
        CHECK(isnan(phc_draw(plan, constant, &broken[i])));
}

static void check_refusals(void) {
    phc_plan *plan;
    const double short_alpha[] = {0.5, 0.4, 0};
    CHECK(phc_plan_new(3, short_alpha, CYCLIC_A, PHC_AUTO, &plan) == PHC_BAD_MODEL && !plan);
    CHECK(phc_plan_new(0, CYCLIC_ALPHA, CYCLIC_A, PHC_AUTO, &plan) == PHC_BAD_MODEL);
    CHECK(phc_plan_new(SIZE_MAX, CYCLIC_ALPHA, CYCLIC_A, PHC_AUTO, &plan) == PHC_TOO_LARGE);
    CHECK(phc_plan_new(3, NULL, CYCLIC_A, PHC_AUTO, &plan) == PHC_BAD_ARGUMENT);
    CHECK(phc_plan_new(3, CYCLIC_ALPHA, CYCLIC_A, PHC_AUTO, NULL) == PHC_BAD_ARGUMENT);
    CHECK(phc_plan_new(3, CYCLIC_ALPHA, CYCLIC_A, (phc_method)-1, &plan) == PHC_BAD_ARGUMENT);
    CHECK(phc_plan_new(3, CYCLIC_ALPHA, CYCLIC_A, PHC_SIMPLE_PLAY, &plan) == PHC_BAD_STRUCTURE);
    CHECK(phc_plan_load("no such file", PHC_AUTO, &plan) == PHC_IO_ERROR && !plan);
    CHECK(isnan(phc_draw(NULL, phc_rng_uniform, NULL)));
    phc_plan_free(NULL);
}

int main(void) {
    phc_plan *plan;
    for (phc_method method = PHC_AUTO; phc_method_name(method); method++) {
        CHECK_OK(phc_plan_new(5, BRANCHES_ALPHA, BRANCHES_A, method, &plan));
        CHECK_CLOSE(phc_plan_mean(plan), BRANCHES_MEAN, 1e-14);
        double x[] = {0, 0.3, 7}, cdf[3];
        CHECK_OK(phc_plan_cdf(plan, x, 3, cdf));
        for (size_t i = 0; i < 3; i++)
            CHECK_CLOSE(cdf[i], 1 - branches_sf(x[i]), 1e-14);
        check_streams(plan);
        check_callbacks(plan);
        phc_plan_free(plan);
    }
    for (phc_method method = PHC_TABLE; method <= PHC_COUNT; method++) {
        CHECK_OK(phc_plan_new(3, CYCLIC_ALPHA, CYCLIC_A, method, &plan));
        CHECK_CLOSE(phc_plan_mean(plan), CYCLIC_MEAN, 1e-9);
        check_callbacks(plan);
        phc_plan_free(plan);
    }
    check_refusals();
    return 0;
}
