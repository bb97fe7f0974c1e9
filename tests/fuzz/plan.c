/* libFuzzer target: any small model gives a sound plan, or a message. See tests/fuzz/run. */
#include "density/curve.h"
#include "sampling/table.h"
#include "tests/check.h"

/* A poll comes every 1e7 operations. */
enum { MOST_PHASES = 7, DRAWS = 256, MARKOVIAN_POLLS = 50, SIGNED_POLLS = 5 };

typedef struct bytes {
    const uint8_t *at, *end;
    int spread; /* in binary digits, of the numbers that are read */
    bool signs;
} bytes;

static unsigned next(bytes *in) { return in->at < in->end ? *in->at++ : 0; }

/* Zero half of the time; otherwise near 1, or up to `spread` binary digits away. */
static double magnitude(bytes *in) {
    unsigned code = next(in);
    if (code < 128)
        return 0;
    return ldexp(1 + code % 8 / 7.0,
                 code < 192 ? 0 : (int)next(in) * in->spread / 128 - in->spread);
}

static double number(bytes *in) {
    double size = magnitude(in);
    return in->signs && next(in) % 4 == 3 ? -size : size;
}

/* Models --------------------------------------------------------------------------------- */

static void full_matrix(bytes *in, size_t n, double *A) {
    for (size_t i = 0; i < n; i++) {
        double out = magnitude(in);
        for (size_t j = 0; j < n; j++)
            if (j != i)
                out += A[i * n + j] = number(in);
        A[i * n + i] = -out;
    }
}

/* Feedback-Erlang blocks, each of which leads to the next or ends its chain. */
static void chains(bytes *in, size_t n, double *A) {
    for (size_t first = 0, last; first < n; first = last + 1) {
        unsigned code = next(in);
        last = first + code % (n - first);
        double onward = fmax(magnitude(in), 0x1p-20), back = last > first ? number(in) : 0;
        for (size_t i = first; i <= last; i++) {
            A[i * n + i] = -(onward + back);
            if (i < last || (i + 1 < n && code < 160))
                A[i * n + i + 1] = i < last ? onward + back : onward;
        }
        A[last * n + first] += back;
    }
}

/* One decay, and waves that die at least as fast: a distribution more often than not. */
static void waves(bytes *in, size_t n, double *A) {
    for (size_t i = 0; i < n; i++)
        A[i * n + i] = -1;
    for (size_t i = 1; i + 1 < n; i += 2) {
        A[i * n + i] = A[(i + 1) * n + i + 1] = -1 - magnitude(in);
        A[i * n + i + 1] = number(in);
        A[(i + 1) * n + i] = -A[i * n + i + 1];
    }
}

/* The similarity by B = I + t e_i (e_j - e_i)', which keeps the distribution but for rounding. */
static void change_basis(bytes *in, size_t n, double *alpha, double *A) {
    size_t i = next(in) % n, j = next(in) % n;
    double t = (next(in) - 127.3) / 32;
    for (size_t r = 0; r <= n && i != j; r++) {
        double *row = r < n ? A + r * n : alpha;
        row[j] += t * row[i];
        row[i] *= 1 - t;
    }
    for (size_t c = 0; c < n && i != j; c++)
        A[i * n + c] = (A[i * n + c] - t * A[j * n + c]) / (1 - t);
}

static phc_status make_model(bytes *in, phc_model **model) {
    const int spreads[] = {2, 16, 60, 320};
    size_t n = 1 + next(in) % MOST_PHASES;
    unsigned options = next(in), shape = next(in) % 3;
    in->spread = spreads[options % 4];
    in->signs = options / 4 % 4 == 3;
    double alpha[MOST_PHASES], A[MOST_PHASES * MOST_PHASES] = {0}, total = 0;
    double odds = options / 16 % 4 == 3 ? magnitude(in) : 0, zero = odds / (1 + odds);
    double unit = options / 64 == 3 ? magnitude(in) : 1;
    for (size_t i = 0; i < n; i++)
        total += alpha[i] = number(in);
    for (size_t i = 0; i < n; i++)
        alpha[i] = total != 0 ? alpha[i] / total * (1 - zero) : 0;
    (shape == 0 ? full_matrix : shape == 1 || !in->signs ? chains : waves)(in, n, A);
    for (size_t k = 0; k < n * n; k++)
        A[k] *= unit;
    unsigned changes = options / 4 % 4 == 2 ? next(in) % 8 : 0;
    for (unsigned k = 0; k < changes; k++)
        change_basis(in, n, alpha, A);
    in->signs |= changes > 0;
    phc_kind kind = in->signs ? PHC_MATRIX_EXPONENTIAL : PHC_PHASE_TYPE;
    return phc_model_new(kind, n, alpha, A, zero, model, NULL);
}

/* Checks --------------------------------------------------------------------------------- */

/* The slow slots' mass must lie between that under the squeezes and that under the hats. */
static void check_table(const phc_table *table) {
    double slow = 0, most = 0, slack = 0;
    for (size_t i = 0; i < PHC_SLOTS; i++)
        slow += signbit(table->edges[i]) ? 1.0 / PHC_SLOTS : 0;
    for (size_t i = 0; i < PHC_FIRST_WEDGE; i++)
        most += table->weights[i];
    for (size_t i = 0; i < table->wedge_count; i++) {
        const phc_wedge *w = &table->wedges[i];
        most += w->width * (w->hat_left + w->hat_right) / 2;
        slack += w->width * w->slack;
    }
    CHECK(slow == 0 || (slow <= most + 1e-12 && slow >= most - slack - 1e-12 && most < 2 * slow));
}

static int rising(const void *a, const void *b) {
    double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

static void tails(phc_curve *curve, const double *x, double *cdf, double *sf) {
    CHECK_OK(phc_curve_values(curve, PHC_QUERY_CDF, x, DRAWS, &(phc_job){0}, cdf));
    CHECK_OK(phc_curve_values(curve, PHC_QUERY_SF, x, DRAWS, &(phc_job){0}, sf));
}

/* A sound sampler fails with probability under 1e-12 (Dvoretzky, Kiefer and Wolfowitz). */
static void check_law(const phc_plan *plan, phc_curve *curve, uint64_t seed) {
    double x[DRAWS], cdf[DRAWS], sf[DRAWS];
    phc_stream stream = phc_stream_seed(seed);
    phc_fill(plan, &stream, x, DRAWS);
    for (size_t i = 0; i < DRAWS; i++)
        CHECK(x[i] >= 0 && isfinite(x[i]));
    qsort(x, DRAWS, sizeof *x, rising);
    tails(curve, x, cdf, sf);
    for (size_t i = 0; i < DRAWS; i++) {
        double share = (i + 0.5) / DRAWS;
        CHECK(cdf[i] > share - 0.24 && cdf[i] > 1e-15);
        CHECK(x[i] == 0 || (cdf[i] < share + 0.24 && sf[i] > 1e-15));
    }
}

static void check_inversion(const phc_plan *plan, phc_curve *curve, uint64_t seed) {
    double u[DRAWS], x[DRAWS], cdf[DRAWS], sf[DRAWS];
    phc_rng rng = phc_rng_seed(seed);
    for (size_t i = 0; i < DRAWS; i++) {
        double v = i % 2 ? phc_rng_uniform(&rng) : exp2(-53 * phc_rng_uniform(&rng));
        u[i] = fmin(i % 4 ? v : 1 - v, 1 - 0x1p-53);
    }
    qsort(u, DRAWS, sizeof *u, rising);
    CHECK_OK(phc_plan_invert(plan, u, DRAWS, x));
    tails(curve, x, cdf, sf);
    for (size_t i = 0; i < DRAWS; i++) {
        CHECK(i == 0 || x[i] >= x[i - 1]);
        if (u[i] <= plan->model->mass_at_zero) {
            CHECK(x[i] == 0);
        } else {
            CHECK_CLOSE(cdf[i], u[i], fmin(1e-12, 1e-8 * u[i]));
            CHECK_CLOSE(sf[i], 1 - u[i], 1e-8 * (1 - u[i]));
        }
    }
}

static double stuck(void *u) { return *(double *)u; }

static void check_draws(const phc_plan *plan, uint64_t seed) {
    phc_curve *curve;
    CHECK_OK(phc_curve_new(plan->model, &curve, NULL));
    check_law(plan, curve, seed);
    if (plan->method == PHC_INVERSION)
        check_inversion(plan, curve, seed);
    phc_curve_free(curve);
    double constants[] = {0, 1, (double)(seed % 64) / 64, NAN};
    for (size_t i = 0; i < COUNT_OF(constants); i++) {
        double x = phc_draw(plan, stuck, &constants[i]);
        CHECK(isnan(constants[i]) ? isnan(x) : x >= 0 && isfinite(x));
    }
}

static int out_of_patience(void *polls) { return --*(int *)polls < 0; }

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    bytes in = {.at = data, .end = data + size};
    phc_method method = (phc_method)(next(&in) % (PHC_REJECTION + 1));
    phc_model *model;
    phc_plan *plan;
    if (make_model(&in, &model) != PHC_OK)
        return 0;
    int polls = in.signs ? SIGNED_POLLS : MARKOVIAN_POLLS;
    phc_error error = {""};
    phc_job job = {.error = &error, .poll = out_of_patience, .state = &polls};
    phc_status status = phc_plan_build(model, method, &job, &plan);
    CHECK(status == PHC_OK ? plan != NULL : !plan && error.message[0]);
    CHECK(status != PHC_INACCURATE && status != PHC_NO_MEMORY);
    /* Only a fast wave may take long to follow. */
    CHECK(in.signs || (status != PHC_INTERRUPTED && status != PHC_BAD_MODEL));
    if (plan) {
        CHECK(isfinite(phc_plan_mean(plan)) && phc_plan_mean(plan) >= 0);
        if (plan->method == PHC_TABLE)
            check_table(plan->data);
        if (plan->cost < 1e3 && (plan->cost == 1 || plan->means.worst_steps < 1e4))
            check_draws(plan, next(&in) + size);
    }
    phc_plan_free(plan);
    phc_model_free(model);
    return 0;
}
