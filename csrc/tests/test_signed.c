/* Matrix-exponential models and inversion, through phc.h alone. */
#include <string.h>

#include "tests/check.h"

enum { DRAWS = 20000, POINTS = 1001 };

/* The density is 2 exp(-x) (1 - cos x). */
static const double TOUCHING_ALPHA[] = {2, 0, -1};
static const double TOUCHING_A[] = {-1, 0, 0, 0, -1, 1, 0, -1, -1};

static double touching_cdf(double x) { return 1 - exp(-x) * (2 - cos(x) + sin(x)); }

static double constant(void *value) { return *(double *)value; }

static phc_status make(size_t order, const double *alpha, const double *A, phc_method method,
                       phc_plan **plan, phc_error *error) {
    phc_model *model;
    CHECK_OK(phc_model_new(PHC_MATRIX_EXPONENTIAL, order, alpha, A, 0, &model, NULL));
    phc_status status = phc_plan_from_model(model, method, plan, error);
    phc_model_free(model);
    return status;
}

static void check_draws(const phc_plan *plan, double mean, double deviation) {
    static double x[DRAWS];
    phc_stream stream = phc_stream_seed(1);
    phc_rng rng = phc_rng_seed(1);
    double bulk = 0, host = 0, stuck[] = {0, 1, 0.5, 0x1p-1074}, broken[] = {NAN, -1, 2};
    phc_fill(plan, &stream, x, DRAWS);
    for (size_t i = 0; i < DRAWS; i++) {
        bulk += x[i] / DRAWS;
        host += phc_draw(plan, phc_rng_uniform, &rng) / DRAWS;
    }
    CHECK_CLOSE(phc_plan_mean(plan), mean, 1e-15);
    CHECK_CLOSE(bulk, mean, 4 * deviation / sqrt(DRAWS));
    CHECK_CLOSE(host, mean, 4 * deviation / sqrt(DRAWS));
    for (size_t i = 0; i < COUNT_OF(stuck); i++)
        CHECK(isfinite(phc_draw(plan, constant, &stuck[i])));
    for (size_t i = 0; i < COUNT_OF(broken); i++)
        CHECK(isnan(phc_draw(plan, constant, &broken[i])));
}

static void check_inversion(const phc_plan *plan) {
    double u[POINTS], x[POINTS], cdf[POINTS];
    for (size_t i = 0; i < POINTS; i++)
        x[i] = u[i] = (double)i / (POINTS - 1);
    CHECK_OK(phc_plan_invert(plan, x, POINTS, x));
    CHECK_OK(phc_plan_cdf(plan, x, POINTS, cdf));
    for (size_t i = 0; i < POINTS; i++) {
        CHECK_CLOSE(touching_cdf(x[i]), u[i], 1e-12);
        CHECK_CLOSE(touching_cdf(x[i]), cdf[i], 1e-14);
        CHECK(phc_draw(plan, constant, &u[i]) == x[i]);
    }
    u[3] = NAN, u[4] = -1, u[POINTS - 1] = INFINITY;
    CHECK_OK(phc_plan_invert(plan, u, POINTS, u));
    CHECK(isnan(u[3]) && isnan(u[4]) && isnan(u[POINTS - 1]) && u[5] == x[5]);
    CHECK_OK(phc_plan_invert(plan, NULL, 0, NULL));
    CHECK(phc_plan_invert(plan, NULL, 1, x) == PHC_BAD_ARGUMENT);
    CHECK(phc_plan_invert(NULL, u, 1, x) == PHC_BAD_ARGUMENT);
    double far[] = {1e30, 1e308};
    CHECK_OK(phc_plan_cdf(plan, far, 2, far));
    CHECK(far[0] == 1 && far[1] == 1);
}

int main(void) {
    phc_plan *plan;
    phc_error error;
    CHECK_OK(make(3, TOUCHING_ALPHA, TOUCHING_A, PHC_AUTO, &plan, NULL));
    CHECK(phc_plan_method(plan) == PHC_INVERSION);
    check_draws(plan, 2, 1);
    check_inversion(plan);
    phc_plan_free(plan);

    double u = 0.5;
    CHECK_OK(make(3, TOUCHING_ALPHA, TOUCHING_A, PHC_REJECTION, &plan, NULL));
    check_draws(plan, 2, 1);
    CHECK(phc_plan_invert(plan, &u, 1, &u) == PHC_BAD_STRUCTURE);
    phc_plan_free(plan);

    const double alpha[] = {2, -1}, sound[] = {-1, 0, 0, -2}, negative[] = {-2, 0, 0, -1};
    const double unstable[] = {-1, 0, 0, 3};
    CHECK_OK(make(2, alpha, sound, PHC_REJECTION, &plan, NULL));
    check_draws(plan, 1.5, sqrt(1.25));
    phc_plan_free(plan);

    CHECK(make(2, alpha, negative, PHC_AUTO, &plan, &error) == PHC_BAD_MODEL && !plan);
    CHECK(strstr(error.message, "negative at x = 1.38629") != NULL);
    CHECK(make(2, alpha, unstable, PHC_AUTO, &plan, &error) == PHC_BAD_MODEL && !plan);
    CHECK(strstr(error.message, "row 1 of exp(A x) grows like exp(3 x)") != NULL);
    CHECK(make(2, alpha, sound, PHC_TABLE, &plan, &error) == PHC_BAD_STRUCTURE && !plan);
    return 0;
}
