/* A composite's plan: its mean, its distribution function and its variates. */
#include "check.h"
#include "model/model.h"

static phc_model *node(phc_operation operation, const phc_model *a, double a_weight,
                       const phc_model *b, double b_weight) {
    const phc_model *parts[] = {a, b};
    const double weights[] = {a_weight, b_weight};
    phc_model *model;
    CHECK_OK(phc_tree_new(operation, 2, parts, weights, 0, &model, NULL));
    return model;
}

/* Returns the status of the distribution function, which must be `p` at `x`. */
static phc_status check_plan(const phc_model *model, phc_method method, double x, double p) {
    enum { COUNT = 20001 };
    static double values[COUNT];
    phc_plan *plan;
    phc_stream stream = phc_stream_seed(1);
    phc_rng rng = phc_rng_seed(1);
    double below = 0, total = 0, cdf;
    CHECK_OK(phc_plan_from_model(model, method, &plan, NULL));
    phc_fill(plan, &stream, values, COUNT);
    for (size_t i = 0; i < COUNT; i++) {
        double single = phc_draw(plan, phc_rng_uniform, &rng);
        below += (values[i] <= x) + (single <= x);
        total += values[i] + single;
    }
    CHECK_CLOSE(below / (2 * COUNT), p, 0.01);
    CHECK_CLOSE(total / (2 * COUNT) / phc_plan_mean(plan), 1, 0.01);
    phc_status status = phc_plan_cdf(plan, &x, 1, &cdf);
    CHECK(status != PHC_OK || fabs(cdf - p) < 1e-13);
    phc_plan_free(plan);
    return status;
}

static void check_conditions(const phc_model *chain, const phc_model *late) {
    phc_model *body, *tail, *left, *empty;
    phc_plan *plan;
    CHECK_OK(phc_truncation_new(late, -INFINITY, 3, &body, NULL));
    CHECK_OK(phc_truncation_new(chain, 30, INFINITY, &tail, NULL));
    CHECK_OK(phc_residual_new(late, 3, &left, NULL));
    CHECK_OK(phc_truncation_new(late, 0, 1, &empty, NULL));
    CHECK_OK(check_plan(body, PHC_AUTO, 2.5, (1 - branches_sf(0.5)) / (1 - branches_sf(1))));
    CHECK_OK(check_plan(tail, PHC_AUTO, 31, 1 - branches_sf(31) / branches_sf(30)));
    CHECK_OK(check_plan(left, PHC_AUTO, 1, 1 - branches_sf(2) / branches_sf(1)));
    CHECK(phc_plan_from_model(empty, PHC_AUTO, &plan, NULL) == PHC_BAD_MODEL);
    phc_model *all[] = {body, tail, left, empty};
    for (size_t k = 0; k < COUNT_OF(all); k++)
        phc_model_free(all[k]);
}

static void check_random_sums(const phc_model *late, const phc_model *two) {
    const double alpha[] = {1}, T[] = {0.5};
    phc_model *count, *geometric, *poisson;
    CHECK_OK(phc_discrete_new(1, alpha, T, NULL, 0, &count, NULL));
    CHECK_OK(phc_random_sum_new(late, count, 0, &geometric, NULL));
    CHECK_OK(phc_random_sum_new(two, NULL, 3, &poisson, NULL));
    CHECK(check_plan(geometric, PHC_AUTO, 3, (1 - branches_sf(1)) / 2) == PHC_BAD_STRUCTURE);
    CHECK(check_plan(poisson, PHC_AUTO, 2, 4 * exp(-3)) == PHC_BAD_STRUCTURE);
    phc_model_free(count);
    phc_model_free(geometric);
    phc_model_free(poisson);
}

int main(void) {
    phc_model *chain, *two;
    CHECK_OK(phc_model_new(PHC_PHASE_TYPE, 5, BRANCHES_ALPHA, BRANCHES_A, 0, &chain, NULL));
    CHECK_OK(phc_tree_new(PHC_FIXED, 0, NULL, NULL, 2, &two, NULL));
    phc_model *late = node(PHC_SUM, chain, 1, two, 1);
    phc_model *mixed = node(PHC_MIXTURE, late, 0.75, two, 0.25);
    phc_model *first = node(PHC_MINIMUM, mixed, 2, chain, 1);
    phc_model *last = node(PHC_MAXIMUM, mixed, 3, two, 1);
    phc_model *twice = node(PHC_SUM, mixed, 2, two, 1);
    double sf = 0.75 * branches_sf(1);
    for (int play = 0; play < 2; play++) {
        phc_method method = play ? PHC_PLAY : PHC_AUTO;
        CHECK_OK(check_plan(two, method, 2, 1));
        CHECK_OK(check_plan(late, method, 3, 1 - branches_sf(1)));
        CHECK_OK(check_plan(mixed, method, 2, 0.25));
        CHECK_OK(check_plan(first, method, 3, 1 - sf * sf * branches_sf(3)));
        CHECK_OK(check_plan(last, method, 3, pow(1 - sf, 3)));
        CHECK(check_plan(twice, method, 6, 0.25 * 0.25) == PHC_BAD_STRUCTURE);
    }
    check_conditions(chain, late);
    check_random_sums(late, two);
    phc_plan *plan;
    CHECK(phc_plan_from_model(late, PHC_INVERSION, &plan, NULL) == PHC_BAD_STRUCTURE);
    phc_model *all[] = {chain, two, late, mixed, first, last, twice};
    for (size_t k = 0; k < COUNT_OF(all); k++)
        phc_model_free(all[k]);
    return 0;
}
