/* Both engines and every tier of the density, against a closed form. */
#include "density/curve.h"
#include "tests/check.h"

static int stop(void *state) { return state == NULL; }

int main(void) {
    /* Rate 1, then rate 1e6: the density is (exp(-x) - exp(-1e6 x)) / (1 - 1e-6). */
    const double alpha[] = {1, 0}, A[] = {-1, 1, 0, -1e6};
    phc_model *model;
    phc_curve *curve;
    phc_job job = {0};
    CHECK_OK(phc_model_new(PHC_PHASE_TYPE, 2, alpha, A, 0, &model, NULL));
    CHECK_OK(phc_curve_new(model, &curve, NULL));

    double x = 100, value;
    phc_job stopped = {.poll = stop, .work = 1e7 - 100};
    CHECK(phc_curve_values(curve, PHC_QUERY_PDF, &x, 1, &stopped, &value) == PHC_INTERRUPTED);

    for (x = 1e-305; x < 1e305; x *= x > 1e-9 && x < 1e5 ? 1.7 : 1e19) {
        double truth = -x + log(-expm1(x - 1e6 * x)) - log1p(-1e-6);
        CHECK_OK(phc_curve_values(curve, PHC_QUERY_LOGPDF, &x, 1, &job, &value));
        CHECK_CLOSE(value, truth, 1e-13 * fmax(1, fabs(truth)));
    }
    double level = 1e-300;
    CHECK_OK(phc_curve_quantiles(curve, model, 1, true, &level, 1, &job, &value));
    CHECK_CLOSE(value, -log(level) - log1p(-1e-6), 1e-10);
    phc_curve_free(curve);
    phc_model_free(model);
    return 0;
}
