/* Calls every function of the first release. It is compiled against that release's phc.h. */
#include <math.h>
#include <phc.h>
#include <stdio.h>
#include <string.h>

#define REQUIRE(condition)                                                                         \
    if (!(condition))                                                                              \
    return fprintf(stderr, "line %d: %s\n", __LINE__, #condition), 1

enum { COUNT = 100000 };

int main(int argc, char **argv) {
    static double many[COUNT];
    const double alpha[] = {1, 0}, A[] = {-2, 2, 0, -2};
    const char text[] = "1 0\n-2 2\n0 -2\n";
    phc_model *model;
    phc_plan *plan;
    phc_method method;
    phc_error error;
    REQUIRE(argc == 2);

    REQUIRE(phc_model_new(PHC_PHASE_TYPE, 2, alpha, A, 0.5, &model, &error) == PHC_BAD_MODEL);
    REQUIRE(!model && strstr(error.message, "alpha") && *phc_status_message(PHC_BAD_MODEL));
    REQUIRE(phc_model_load(argv[1], &model, &error) == PHC_OK && phc_model_order(model) > 0);
    phc_model_free(model);
    REQUIRE(phc_plan_load(argv[1], PHC_AUTO, &plan) == PHC_OK);
    REQUIRE(phc_plan_method(plan) == PHC_TABLE && *phc_plan_kernel(plan));
    phc_plan_free(plan);

    REQUIRE(phc_model_parse(text, strlen(text), &model, &error) == PHC_OK);
    for (int m = PHC_TABLE; m <= PHC_REJECTION; m++) {
        REQUIRE(phc_method_from_name(phc_method_name((phc_method)m), &method) == PHC_OK);
        REQUIRE((int)method == m && phc_plan_from_model(model, method, &plan, &error) == PHC_OK);
        phc_stream parent = phc_stream_seed(1), stream = phc_stream_spawn(&parent, 3);
        phc_rng rng = phc_rng_seed(1);
        phc_fill(plan, &stream, many, COUNT);
        double filled = 0, drawn = 0;
        for (int i = 0; i < COUNT; i++) {
            filled += many[i] / COUNT;
            drawn += phc_draw(plan, phc_rng_uniform, &rng) / COUNT;
        }
        REQUIRE(stream.position == COUNT && fabs(phc_plan_mean(plan) - 1) < 1e-12);
        REQUIRE(fabs(filled - 1) < 0.012 && fabs(drawn - 1) < 0.012);
        phc_plan_free(plan);
    }
    phc_model_free(model);

    double x = 1, u;
    REQUIRE(phc_plan_new(2, alpha, A, PHC_INVERSION, &plan) == PHC_OK);
    REQUIRE(phc_plan_cdf(plan, &x, 1, &u) == PHC_OK && fabs(u - (1 - 3 * exp(-2))) < 1e-12);
    REQUIRE(phc_plan_invert(plan, &u, 1, &x) == PHC_OK && fabs(x - 1) < 1e-9);
    phc_plan_free(plan);
    puts("passed");
    return 0;
}
