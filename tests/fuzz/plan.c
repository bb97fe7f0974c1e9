/* libFuzzer target: any small model gives a sound plan, or a message. See tests/fuzz/run. */
#include "sampling/table.h"
#include "tests/check.h"

enum { MOST_PHASES = 7 };

typedef struct bytes {
    const uint8_t *at, *end;
} bytes;

static unsigned next(bytes *in) { return in->at < in->end ? *in->at++ : 0; }

/* Zero half of the time; otherwise near 1, or up to `spread` binary digits away. */
static double magnitude(bytes *in, int spread) {
    unsigned code = next(in);
    if (code < 128)
        return 0;
    return ldexp(1 + code % 8 / 7.0, code < 192 ? 0 : (int)next(in) * spread / 128 - spread);
}

static phc_status make_model(bytes *in, phc_model **model) {
    const int spreads[] = {2, 16, 60, 320};
    size_t n = 1 + next(in) % MOST_PHASES;
    unsigned options = next(in);
    int spread = spreads[options % 4];
    bool signs = options / 4 % 4 == 3;
    double alpha[MOST_PHASES], A[MOST_PHASES * MOST_PHASES], total = 0;
    double zero = options / 16 % 4 == 3 ? fmin(magnitude(in, spread) / 2, 1) : 0;
    for (size_t i = 0; i < n; i++) {
        total += alpha[i] = magnitude(in, spread) * (signs && next(in) % 4 == 3 ? -1 : 1);
        double out = magnitude(in, spread);
        for (size_t j = 0; j < n; j++)
            if (j != i)
                out += A[i * n + j] = magnitude(in, spread) * (signs && next(in) % 4 == 3 ? -1 : 1);
        A[i * n + i] = -out;
    }
    for (size_t i = 0; i < n; i++)
        alpha[i] = total != 0 ? alpha[i] / total * (1 - zero) : 0;
    return phc_model_new(signs ? PHC_MATRIX_EXPONENTIAL : PHC_PHASE_TYPE, n, alpha, A, zero, model,
                         NULL);
}

/* The slow slots' mass must lie between that under the squeezes and that under the hats. */
static void check_table(const phc_table *table) {
    double slow = 0, most = 0, slack = 0;
    for (size_t i = 0; i < PHC_SLOTS; i++)
        slow += signbit(table->edges[i]) ? 1.0 / PHC_SLOTS : 0;
    for (size_t i = 0; i < PHC_FIRST_WEDGE; i++)
        most += table->weights[i];
    for (const phc_wedge *w = table->wedges; w < table->wedges + table->wedge_count; w++) {
        most += w->width * (w->hat_left + w->hat_right) / 2;
        slack += w->width * w->slack;
    }
    CHECK(slow == 0 || (slow <= most + 1e-12 && slow >= most - slack - 1e-12 && most < 2 * slow));
}

static int out_of_patience(void *polls) { return ++*(int *)polls > 10; }

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    bytes in = {data, data + size};
    phc_method method = (phc_method)(next(&in) % 9);
    phc_model *model;
    phc_plan *plan;
    if (make_model(&in, &model) != PHC_OK)
        return 0;
    int polls = 0;
    phc_error error = {""};
    phc_job job = {.error = &error, .poll = out_of_patience, .state = &polls};
    phc_status status = phc_plan_build(model, method, &job, &plan);
    CHECK(status == PHC_OK ? plan != NULL : !plan && error.message[0]);
    if (plan && plan->method == PHC_TABLE)
        check_table(plan->data);
    CHECK(!(status == PHC_INACCURATE && method == PHC_TABLE && model->kind == PHC_PHASE_TYPE));
    if (plan && plan->cost < 1e3) {
        double x[64];
        phc_stream stream = phc_stream_seed(size);
        phc_fill(plan, &stream, x, COUNT_OF(x));
        for (size_t i = 0; i < COUNT_OF(x); i++)
            CHECK(x[i] >= 0 && isfinite(x[i]));
    }
    phc_plan_free(plan);
    phc_model_free(model);
    return 0;
}
