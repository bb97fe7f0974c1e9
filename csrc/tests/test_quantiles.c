/* The table of quantiles against the search that it stands in for. */
#include "density/quantile_table.h"
#include "tests/check.h"

int main(void) {
    enum { POINTS = 3000 };
    static double p[POINTS] = {0, 1, -0.5, 1.5, NAN, 0.5, 0x1p-48, 0x1p-49, 0x1p-1074};
    static double tabled[POINTS], searched[POINTS];
    phc_rng rng = phc_rng_seed(1);
    for (size_t i = 9; i < POINTS; i++)
        p[i] = pow(phc_rng_uniform(&rng), i % 2 ? 1 : 10);
    phc_model *model;
    phc_curve *curve;
    phc_job job = {0};
    phc_quantile_table *table = phc_quantile_table_new();
    CHECK(table != NULL);
    CHECK_OK(phc_model_new(PHC_PHASE_TYPE, 5, BRANCHES_ALPHA, BRANCHES_A, 0, &model, NULL));
    CHECK_OK(phc_curve_new(model, &curve, NULL));
    for (int upper = 0; upper < 2; upper++) {
        CHECK_OK(phc_quantile_table_values(table, curve, model, BRANCHES_MEAN, upper, p, POINTS,
                                           &job, tabled));
        CHECK_OK(
            phc_curve_quantiles(curve, model, BRANCHES_MEAN, upper, p, POINTS, &job, searched));
        for (size_t i = 0; i < POINTS; i++)
            CHECK(isnan(searched[i]) ? isnan(tabled[i])
                                     : tabled[i] == searched[i] ||
                                           fabs(tabled[i] - searched[i]) < 2e-14 * searched[i]);
    }
    phc_quantile_table_free(table);
    phc_curve_free(curve);
    phc_model_free(model);
    return 0;
}
