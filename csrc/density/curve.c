#include "density/curve.h"

#include <stdlib.h>

#include "base/bits.h"
#include "density/panel.h"

/* Panels serve 2^-1000 <= x < 2^1000, where their nodes and widths are exact. */
enum { LEAST_OCTAVE = -1000, OCTAVES = 2000, SHORTCUT_BITS = 6 };
/* Anything smaller is 0 as a double. Only the logarithms look further, which costs more. */
#define LOG_UNDERFLOW (-750.0)

typedef struct node {
    phc_panel panel;
    struct node *halves[2];
} node;

typedef struct octave {
    const phc_panel *shortcut[1 << SHORTCUT_BITS]; /* by the leading bits of x */
    node *root;
} octave;

typedef struct tree {
    phc_function function; /* PHC_CDF stands for the smaller tail */
    double log_cut;
    octave **octaves;
} tree;

struct phc_curve {
    phc_flow *flow;
    double mass_at_zero, positive_mass;
    tree trees[2][2]; /* [density, tails][within the range of a double, beyond] */
};

phc_status phc_curve_new(const phc_model *model, phc_curve **result, phc_error *error) {
    phc_curve *curve = *result = calloc(1, sizeof *curve);
    if (!curve)
        return phc_out_of_memory(error);
    curve->mass_at_zero = model->mass_at_zero;
    curve->positive_mass = model->positive_mass;
    for (int tails = 0; tails < 2; tails++)
        for (int deep = 0; deep < 2; deep++)
            curve->trees[tails][deep] =
                (tree){tails ? PHC_CDF : PHC_PDF, deep ? -INFINITY : LOG_UNDERFLOW, NULL};
    phc_status status = phc_flow_new(model, &curve->flow, error);
    if (status != PHC_OK) {
        free(curve);
        *result = NULL;
    }
    return status;
}

static void free_node(node *n) {
    if (!n)
        return;
    free_node(n->halves[0]);
    free_node(n->halves[1]);
    free(n);
}

static void free_tree(tree *t) {
    for (size_t k = 0; t->octaves && k < OCTAVES; k++) {
        if (t->octaves[k])
            free_node(t->octaves[k]->root);
        free(t->octaves[k]);
    }
    free(t->octaves);
}

void phc_curve_free(phc_curve *curve) {
    if (!curve)
        return;
    for (int tails = 0; tails < 2; tails++)
        for (int deep = 0; deep < 2; deep++)
            free_tree(&curve->trees[tails][deep]);
    phc_flow_free(curve->flow);
    free(curve);
}

typedef struct place {
    uint64_t octave, shortcut; /* octave >= OCTAVES for any x that panels do not serve */
} place;

static inline place locate(double x) {
    uint64_t bits = phc_bits_of(x);
    return (place){(bits >> 52) - (1023 + LEAST_OCTAVE),
                   (bits >> (52 - SHORTCUT_BITS)) & ((1 << SHORTCUT_BITS) - 1)};
}

static inline const phc_panel *known_panel(const tree *t, double x) {
    place at = locate(x);
    if (at.octave >= OCTAVES || !t->octaves || !t->octaves[at.octave])
        return NULL;
    return t->octaves[at.octave]->shortcut[at.shortcut];
}

/* Sets *found to NULL where only the flow can answer. */
static phc_status find_panel(phc_flow *flow, tree *t, double x, phc_job *job,
                             const phc_panel **found) {
    place at = locate(x);
    *found = known_panel(t, x);
    if (*found || at.octave >= OCTAVES)
        return PHC_OK;
    if (!t->octaves && !(t->octaves = calloc(OCTAVES, sizeof *t->octaves)))
        return phc_out_of_memory(job->error);
    if (!t->octaves[at.octave] && !(t->octaves[at.octave] = calloc(1, sizeof(octave))))
        return phc_out_of_memory(job->error);
    node **link = &t->octaves[at.octave]->root;
    double left = ldexp(1, (int)at.octave + LEAST_OCTAVE), width = left;
    for (int depth = 0;; depth++) {
        if (!*link) {
            phc_panel panel;
            PHC_TRY(phc_panel_fit(flow, t->function, left, width, depth, t->log_cut, job, &panel));
            if (!(*link = malloc(sizeof **link)))
                return phc_out_of_memory(job->error);
            **link = (node){.panel = panel};
        }
        const phc_panel *panel = &(*link)->panel;
        if (panel->state != PHC_PANEL_TOO_WIDE) {
            *found = panel->state == PHC_PANEL_DIRECT ? NULL : panel;
            if (depth <= SHORTCUT_BITS)
                t->octaves[at.octave]->shortcut[at.shortcut] = *found;
            return PHC_OK;
        }
        link = &(*link)->halves[x >= panel->middle];
        left = x >= panel->middle ? panel->middle : left;
        width /= 2;
    }
}

/* The logarithm of the density, or of the smaller tail, and which function that is. */
typedef struct reading {
    phc_function function;
    double log;
} reading;

static phc_status read_tree(phc_flow *flow, tree *t, double x, phc_job *job, reading *r) {
    const phc_panel *panel;
    PHC_TRY(find_panel(flow, t, x, job, &panel));
    if (panel) {
        *r = (reading){panel->function, phc_panel_log(panel, x)};
        return PHC_OK;
    }
    r->function = t->function;
    PHC_TRY(phc_flow_logs(flow, r->function, &x, 1, t->log_cut, job, &r->log));
    if (r->function == PHC_CDF && r->log > log(0.5)) {
        r->function = PHC_SF;
        PHC_TRY(phc_flow_logs(flow, PHC_SF, &x, 1, t->log_cut, job, &r->log));
    }
    return PHC_OK;
}

static phc_function function_of(phc_query query) { return (phc_function)(query % PHC_FUNCTIONS); }

static phc_status read_curve(phc_curve *curve, phc_query query, double x, phc_job *job,
                             reading *r) {
    phc_function function = function_of(query);
    tree *trees = curve->trees[function != PHC_PDF];
    if (x == INFINITY) {
        *r = (reading){function == PHC_PDF ? PHC_PDF : PHC_SF, -INFINITY};
        return PHC_OK;
    }
    PHC_TRY(read_tree(curve->flow, &trees[0], x, job, r));
    if (query >= PHC_QUERY_LOGPDF && r->function == function && r->log < LOG_UNDERFLOW)
        return read_tree(curve->flow, &trees[1], x, job, r);
    return PHC_OK;
}

phc_status phc_curve_log(phc_curve *curve, phc_query query, double x, phc_job *job, double *out) {
    reading r;
    PHC_TRY(read_curve(curve, query, x, job, &r));
    *out = r.function == function_of(query) ? r.log : log1p(-exp(r.log));
    return PHC_OK;
}

static inline double plain_answer(const phc_curve *curve, phc_function function, reading r) {
    double part = curve->positive_mass * exp(r.log);
    if (function == PHC_PDF)
        return part;
    /* Looked up, not branched on: the side of the median is unpredictable. */
    const double cdf[2] = {curve->mass_at_zero + part, 1 - part};
    const double sf[2] = {(curve->mass_at_zero > 0 ? curve->positive_mass : 1) - part, part};
    return (function == PHC_CDF ? cdf : sf)[r.function == PHC_SF];
}

static double log_answer(const phc_curve *curve, phc_function function, reading r) {
    double zero = curve->mass_at_zero;
    double log_positive = zero == 0 ? 0 : zero < 0.5 ? log1p(-zero) : log(curve->positive_mass);
    if (function != PHC_CDF)
        return log_positive + (r.function == function ? r.log : log1p(-exp(r.log)));
    if (r.function == PHC_CDF && zero < 0.5)
        return zero == 0 ? r.log : phc_log_add(log(zero), log_positive + r.log);
    return log1p(-plain_answer(curve, PHC_SF, r));
}

static phc_status any_value(phc_curve *curve, phc_query query, double x, phc_job *job,
                            double *out) {
    phc_function function = function_of(query);
    if (isnan(x)) {
        *out = NAN;
    } else if (x < 0 || curve->positive_mass == 0) {
        *out = function == (x < 0 ? PHC_SF : PHC_CDF);
        *out = query >= PHC_QUERY_LOGPDF ? log(*out) : *out;
    } else {
        reading r;
        PHC_TRY(read_curve(curve, query, fabs(x), job, &r));
        *out = (query >= PHC_QUERY_LOGPDF ? log_answer : plain_answer)(curve, function, r) + 0.0;
    }
    return PHC_OK;
}

phc_status phc_curve_values(phc_curve *curve, phc_query query, const double *x, size_t count,
                            phc_job *job, double *out) {
    enum { BATCH = 256 };
    phc_function function = function_of(query);
    const tree *usual = &curve->trees[function != PHC_PDF][0];
    for (size_t done = 0; done < count; done += BATCH, x += BATCH, out += BATCH) {
        size_t size = count - done < BATCH ? count - done : (size_t)BATCH;
        /* Polynomials first and exponentials after: short loops overlap far better. */
        reading readings[BATCH];
        for (size_t i = 0; i < size; i++) {
            const phc_panel *panel = known_panel(usual, x[i]);
            readings[i] = panel ? (reading){panel->function, phc_panel_log(panel, x[i])}
                                : (reading){function, -INFINITY};
        }
        for (size_t i = 0; i < size; i++) {
            if (readings[i].log < LOG_UNDERFLOW)
                PHC_TRY(any_value(curve, query, x[i], job, &out[i]));
            else if (query >= PHC_QUERY_LOGPDF)
                out[i] = log_answer(curve, function, readings[i]);
            else
                out[i] = plain_answer(curve, function, readings[i]);
        }
        PHC_TRY(phc_job_tick(job, 30 * BATCH));
        if (size < BATCH)
            break;
    }
    return PHC_OK;
}
