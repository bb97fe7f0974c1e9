#include "convolution/piecewise.h"

#include "base/compiler.h"

/* The last piece that starts at x or before; the first, if none does. */
static size_t piece_at(const phc_piecewise *f, double x) {
    size_t low = 0;
    for (size_t left = f->count; left > 1; left -= left / 2)
        low += f->edges[low + left / 2] <= x ? left / 2 : 0;
    return low;
}

/* Four interleaved Horner chains, which the processor overlaps. */
PHC_INLINE double polynomial(const double *c, double s) {
    double s2 = s * s, s4 = s2 * s2;
    double p1 = c[1] + s4 * (c[5] + s4 * (c[9] + s4 * c[13]));
    double p2 = c[2] + s4 * (c[6] + s4 * (c[10] + s4 * c[14]));
    double p3 = c[3] + s4 * (c[7] + s4 * (c[11] + s4 * c[15]));
    double p4 = c[4] + s4 * (c[8] + s4 * (c[12] + s4 * c[16]));
    return c[0] + s * ((p1 + s * p2) + s2 * (p3 + s * p4));
}

void phc_piecewise_values(const phc_piecewise *f, const double *x, size_t count, double *out) {
    for (size_t k = 0; k < count; k++) {
        size_t i = piece_at(f, x[k]);
        double left = f->edges[i], right = f->edges[i + 1];
        double s = 2 * ((x[k] - left) / (right - left)) - 1;
        out[k] = x[k] >= left && x[k] < right ? polynomial(&f->c[i * PHC_PIECE_TERMS], s) : 0;
    }
}

/* The integral over y <= x / 2. There y is exact, and so is x less an edge of g (Sterbenz's
 * lemma), so that a piece far narrower than x is still resolved. */
PHC_INLINE double lower_half(const phc_piecewise *f, const phc_piecewise *g,
                             const phc_gauss_rule *rule, double x) {
    double from = f->edges[0], beyond_g = x - g->edges[g->count], total = 0;
    from = from > beyond_g ? from : beyond_g;
    size_t i = piece_at(f, from), j = piece_at(g, x - from);
    j += j + 1 < g->count; /* x - from is rounded; an empty interval does no harm */
    while (from < x / 2 && i < f->count) {
        double f_ends = f->edges[i + 1], g_ends = x - g->edges[j];
        double to = f_ends < g_ends ? f_ends : g_ends;
        to = to < x / 2 ? to : x / 2;
        if (to > from) {
            double f_half = (f_ends - f->edges[i]) / 2,
                   g_half = (g->edges[j + 1] - g->edges[j]) / 2;
            double f_start = (from - f->edges[i]) / f_half - 1, f_span = (to - from) / f_half;
            double g_start = (g_ends - from) / g_half - 1, g_span = (to - from) / g_half;
            double terms[PHC_PIECE_NODES], sum = 0;
            for (int k = 0; k < PHC_PIECE_NODES; k++)
                terms[k] =
                    polynomial(&f->c[i * PHC_PIECE_TERMS], f_start + f_span * rule->nodes[k]) *
                    (rule->weights[k] * (to - from)) *
                    polynomial(&g->c[j * PHC_PIECE_TERMS], g_start - g_span * rule->nodes[k]);
            for (int k = 0; k < PHC_PIECE_NODES; k++)
                sum += terms[k];
            total += sum;
            from = to;
        }
        i += f_ends <= from;
        if (g_ends <= from && j-- == 0)
            break;
    }
    return total;
}

typedef double half_integral(const phc_piecewise *, const phc_piecewise *, const phc_gauss_rule *,
                             double);

static double portable_half(const phc_piecewise *f, const phc_piecewise *g,
                            const phc_gauss_rule *rule, double x) {
    return lower_half(f, g, rule, x);
}

/* The same source with wider vectors is twice as fast, and gives the same bits. */
#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)
__attribute__((target("avx2"))) static double
avx2_half(const phc_piecewise *f, const phc_piecewise *g, const phc_gauss_rule *rule, double x) {
    return lower_half(f, g, rule, x);
}
#define FASTEST_HALF (__builtin_cpu_supports("avx2") ? avx2_half : portable_half)
#else
#define FASTEST_HALF portable_half
#endif

phc_status phc_piecewise_convolve(const phc_piecewise *f, const phc_piecewise *g,
                                  const phc_gauss_rule *rule, const double *x, size_t count,
                                  phc_job *job, double *out) {
    double work = 4.0 * PHC_PIECE_TERMS * PHC_PIECE_NODES * (double)(f->count + g->count);
    half_integral *integral = FASTEST_HALF;
    for (size_t k = 0; k < count; k++) {
        double half = integral(f, g, rule, x[k]);
        out[k] = half + (f->c == g->c ? half : integral(g, f, rule, x[k]));
        PHC_TRY(phc_job_tick(job, work));
    }
    return PHC_OK;
}
