/* Draws from a model file, on the program's own uniforms and on the built-in generator.
 *
 *     cc draw.c $(phc config --cflags --libs) -o draw && ./draw service.txt
 */
#include <phc.h>
#include <stdio.h>

enum { COUNT = 100000 };

/* Stands for your simulator's stream: a linear congruential generator. */
static double uniform(void *state) {
    uint64_t *x = state;
    *x = *x * 6364136223846793005u + 1442695040888963407u;
    return (double)(*x >> 11) * 0x1p-53;
}

int main(int argc, char **argv) {
    phc_model *model;
    phc_plan *plan;
    phc_error error;
    phc_status status = phc_model_load(argc > 1 ? argv[1] : "service.txt", &model, &error);
    if (status == PHC_OK)
        status = phc_plan_from_model(model, PHC_AUTO, &plan, &error);
    phc_model_free(model);
    if (status != PHC_OK) {
        fprintf(stderr, "%s\n", error.message);
        return 1;
    }

    static double many[COUNT];
    phc_stream stream = phc_stream_seed(42);
    phc_fill(plan, &stream, many, COUNT);

    uint64_t state = 42;
    double drawn = 0, filled = 0;
    for (int i = 0; i < COUNT; i++) {
        drawn += phc_draw(plan, uniform, &state);
        filled += many[i];
    }
    printf("mean %g drawn %g filled %g\n", phc_plan_mean(plan), drawn / COUNT, filled / COUNT);
    phc_plan_free(plan);
    return 0;
}
