/* Reads a model file in the C locale and in the environment's, which has a decimal comma. */
#include <locale.h>
#include <string.h>

#include "check.h"

int main(int argc, char **argv) {
    CHECK(argc == 2);
    phc_plan *plain, *local;
    CHECK_OK(phc_plan_load(argv[1], PHC_AUTO, &plain));
    CHECK(setlocale(LC_ALL, "") != NULL);
    CHECK(strtod("0.5", NULL) == 0);
    CHECK_OK(phc_plan_load(argv[1], PHC_AUTO, &local));

    phc_rng one = phc_rng_seed(1), other = one;
    for (int i = 0; i < 1000; i++)
        CHECK(phc_draw(plain, phc_rng_uniform, &one) == phc_draw(local, phc_rng_uniform, &other));
    CHECK(strtod("0.5", NULL) == 0);

    /* In Turkish, I is not the capital of i. */
    const char *shouted = "VERSION = 1\nKIND = PHASE_TYPE\nALPHA = 1.0\nA = -2.5E-1";
    phc_model *model;
    CHECK_OK(phc_model_parse(shouted, strlen(shouted), &model, NULL));
    phc_model_free(model);
    phc_plan_free(plain);
    phc_plan_free(local);
    return 0;
}
