/* Cuts the density into the pieces that table.h describes.
 *
 * Every bound comes from one fact: on an interval of width w, a function whose second
 * derivative is at most M in size stays within M w^2 / 8 of its chord.
 */
#include <stdlib.h>

#include "sampling/table.h"

#define SLOT_MASS (1.0 / PHC_SLOTS)
#define LOG_HEAD_MASS (-70 * PHC_LOG_2)
/* An octave with less mass than this, such as a deep valley between peaks, counts as empty. */
#define LOG_EMPTY (-90 * PHC_LOG_2)
/* A rectangle is not worth its slot where the log-density varies by more than this over it. */
#define MAX_VARIATION 1.25
/* A rectangle is narrowed if it is wider than it need be by more than this share. */
#define MAX_EXCESS_WIDTH 0.002
/* Covers the rounding of the polynomial and of exp, in logarithm. */
#define MARGIN 1e-12

typedef struct builder {
    phc_table *table;
    phc_flow *flow;
    phc_job *job;
    double log_positive;
    double *curvature; /* for each panel: phc_panel_curvature */
    size_t panel_capacity, wedge_capacity;
} builder;

/* A time, with the log-density there by the panel to its right. */
typedef struct point {
    double t, log;
    size_t panel;
} point;

/* The range ---------------------------------------------------------------------------- */

/* Moves *t by factors of two, then by bisection, to where a tail has just fallen under
 * exp(target). The result has few bits. */
static phc_status find_limit(builder *b, phc_function tail, double target, double *t,
                             double *log_mass) {
    double factor = tail == PHC_SF ? 2 : 0.5, inside = *t / factor, value;
    for (;; *t *= factor) {
        if (!(*t > 0x1p-900 && *t < 0x1p900))
            return phc_fail(b->job->error, PHC_TOO_LARGE,
                            "the model's times span too wide a range");
        PHC_TRY(phc_flow_logs(b->flow, tail, t, 1, target, b->job, log_mass));
        if (*log_mass < target)
            break;
        inside = *t;
    }
    for (int halving = 0; halving < 8 && *log_mass < target - 4; halving++) {
        double middle = (inside + *t) / 2;
        PHC_TRY(phc_flow_logs(b->flow, tail, &middle, 1, target, b->job, &value));
        *(value < target ? t : &inside) = middle;
        *log_mass = value < target ? value : *log_mass;
    }
    return PHC_OK;
}

static phc_status add_panels(builder *b, double left, double width, int depth) {
    phc_table *table = b->table;
    if (left >= table->end || left + width <= table->start)
        return PHC_OK;
    phc_panel panel;
    PHC_TRY(
        phc_panel_fit(b->flow, PHC_PDF, left, width, depth, LOG_EMPTY - log(left), b->job, &panel));
    if (panel.state == PHC_PANEL_DIRECT)
        return phc_fail(
            b->job->error, PHC_INACCURATE,
            "the density near %g cannot be tabulated to rounding; use the method 'play'", left);
    if (panel.state == PHC_PANEL_TOO_WIDE) {
        PHC_TRY(add_panels(b, left, width / 2, depth + 1));
        return add_panels(b, left + width / 2, width / 2, depth + 1);
    }
    phc_panel *panels = (phc_panel *)phc_reserve(table->panels, &b->panel_capacity,
                                                 table->panel_count + 1, sizeof *panels);
    if (!panels)
        return phc_out_of_memory(b->job->error);
    table->panels = panels;
    panel.c[0] += b->log_positive;
    panel.right = fmin(panel.right, table->end);
    panels[table->panel_count++] = panel;
    return PHC_OK;
}

static phc_status fit_density(builder *b, double mean, double tail_mass) {
    phc_table *table = b->table;
    double log_head, log_tail;
    table->start = table->end = ldexp(1, ilogb(mean));
    PHC_TRY(find_limit(b, PHC_CDF, LOG_HEAD_MASS, &table->start, &log_head));
    table->end = fmax(table->end, 2 * table->start);
    PHC_TRY(find_limit(b, PHC_SF, log(tail_mass), &table->end, &log_tail));
    table->weights[PHC_HEAD] = exp(log_head + b->log_positive);
    table->weights[PHC_TAIL] = exp(log_tail + b->log_positive);
    for (double left = ldexp(1, ilogb(table->start)); left < table->end; left *= 2)
        PHC_TRY(add_panels(b, left, left, 0));
    b->curvature = malloc(table->panel_count * sizeof *b->curvature);
    if (!b->curvature)
        return phc_out_of_memory(b->job->error);
    for (size_t p = 0; p < table->panel_count; p++)
        b->curvature[p] = phc_panel_curvature(&table->panels[p]);
    return PHC_OK;
}

/* Bounds ------------------------------------------------------------------------------- */

static point point_in(const builder *b, size_t panel, double t) {
    return (point){t, phc_panel_log(&b->table->panels[panel], t), panel};
}

/* The point `t`, or the end of the panel of `from` if that comes first. */
static point toward(const builder *b, point from, double t) {
    double right = b->table->panels[from.panel].right;
    return point_in(b, from.panel, t < right ? t : right);
}

/* The same time in the next panel, if `at` ends its own. */
static point step_over(const builder *b, point at) {
    bool ends = at.t >= b->table->panels[at.panel].right && at.t < b->table->end;
    return ends ? point_in(b, at.panel + 1, at.t) : at;
}

/* How far the log-density may stray from its chord between two points of a panel. */
static double sag(const builder *b, point from, point to) {
    double share = (to.t - from.t) * b->table->panels[from.panel].inverse_half / 2;
    return b->curvature[from.panel] * share * share / 8 + MARGIN;
}

typedef struct range {
    double low, high;
} range;

static range log_range_in_panel(const builder *b, point from, point to) {
    double stray = sag(b, from, to);
    return from.log < to.log ? (range){from.log - stray, to.log + stray}
                             : (range){to.log - stray, from.log + stray};
}

/* Bounds the log-density up to time t; gives up once it varies too much for a rectangle. */
static range log_range(const builder *b, point from, double t) {
    range all = {from.log, from.log};
    while (from.t < t && all.high - all.low <= MAX_VARIATION) {
        point to = toward(b, from, t);
        range part = log_range_in_panel(b, from, to);
        all.low = part.low < all.low ? part.low : all.low;
        all.high = part.high > all.high ? part.high : all.high;
        from = step_over(b, to);
    }
    return all;
}

/* Pieces ------------------------------------------------------------------------------- */

/* With g the log-density, f'' = f (g'' + g'^2); and w |g'| is at most |rise| + 4 sag. */
static phc_status add_wedge(builder *b, point from, point to, double floor, int depth) {
    if (from.log == -INFINITY)
        return PHC_OK;
    double f_from = exp(from.log), f_to = exp(to.log), width = to.t - from.t;
    double stray = sag(b, from, to), slope = fabs(to.log - from.log) + 4 * stray;
    double top = (f_from > f_to ? f_from : f_to) * (stray < 1 ? 1 + 2 * stray : exp(stray));
    double bend = top * (stray + slope * slope / 8);
    /* Halve a wedge whose hat would waste draws, unless it is too light to matter. */
    bool loose = bend > 0.03 * (f_from + f_to - 2 * floor);
    if (loose && !(bend * width <= 1e-4 * SLOT_MASS * exp(b->log_positive)) && depth < 40) {
        point middle = point_in(b, from.panel, from.t + width / 2);
        PHC_TRY(add_wedge(b, from, middle, floor, depth + 1));
        return add_wedge(b, middle, to, floor, depth + 1);
    }
    phc_table *table = b->table;
    phc_wedge *wedges = (phc_wedge *)phc_reserve(table->wedges, &b->wedge_capacity,
                                                 table->wedge_count + 1, sizeof *wedges);
    if (!wedges)
        return phc_out_of_memory(b->job->error);
    table->wedges = wedges;
    wedges[table->wedge_count++] = (phc_wedge){
        from.t, width, f_from - floor + bend, f_to - floor + bend, 2 * bend, floor, from.panel};
    return PHC_OK;
}

/* Covers the density above `floor` with wedges, and moves *at on to t. */
static phc_status add_wedges(builder *b, point *at, double t, double floor) {
    while (at->t < t) {
        point to = toward(b, *at, t);
        PHC_TRY(add_wedge(b, *at, to, floor, 0));
        *at = step_over(b, to);
    }
    return PHC_OK;
}

/* The right edge of a rectangle from `at` that has a slot's mass and lies under the density, or 0.
 * What it leaves goes to the slow path, so a rectangle that is needlessly low and wide is narrowed.
 * *drop is how far the log-density fell over the last rectangle, which predicts this one. */
static double fit_rectangle(const builder *b, point at, double *drop) {
    double width = SLOT_MASS * exp(*drop * (1.02 + 2 * *drop) - at.log) * (1 + 1e-6), best = 0;
    for (int attempt = 0; attempt < 8 && at.t + width <= b->table->end; attempt++) {
        double right = at.t + width;
        range bounds = log_range(b, at, right);
        if (!(bounds.high - bounds.low <= MAX_VARIATION))
            break;
        *drop = at.log - bounds.low;
        double needed = SLOT_MASS * exp(-bounds.low);
        if (right - at.t < needed) {
            width = needed * (1 + (needed / width - 1) * (0.02 + 2 * *drop) + 1e-6);
            continue;
        }
        if (width <= needed * (1 + MAX_EXCESS_WIDTH))
            return right;
        best = right;
        width = needed * (1 + 1e-6);
    }
    *drop = 0;
    return best;
}

/* A step past `at` that passes over at most a quarter of a slot's mass. */
static double short_step(const builder *b, point at) {
    double t = b->table->panels[at.panel].right;
    for (int halving = 0; halving < 40; halving++) {
        double high = log_range_in_panel(b, at, point_in(b, at.panel, t)).high;
        if (exp(high) * (t - at.t) <= SLOT_MASS / 4)
            break;
        t = (at.t + t) / 2;
    }
    return t;
}

/* `slot` is the first free one. Each run of rectangles ends with a slow slot, which holds the
 * run's last edge. */
static phc_status cut_strips(builder *b, size_t slot) {
    phc_table *table = b->table;
    point at = point_in(b, 0, table->start);
    bool in_run = slot > 0;
    double run_end = 0, drop = 0;
    while (at.t < table->end) {
        double right = slot + 2 <= PHC_SLOTS ? fit_rectangle(b, at, &drop) : 0;
        if (right == 0) {
            PHC_TRY(add_wedges(b, &at, short_step(b, at), 0));
            continue;
        }
        slot += in_run && at.t != run_end;
        table->edges[slot++] = at.t;
        table->edges[slot] = -right;
        in_run = true;
        run_end = right;
        PHC_TRY(add_wedges(b, &at, right, SLOT_MASS / (right - at.t)));
    }
    return PHC_OK;
}

static phc_status add_tail(builder *b, const phc_plan *plan) {
    double *phases = malloc(plan->model->order * sizeof *phases);
    if (!phases)
        return phc_out_of_memory(b->job->error);
    phc_status status = phc_flow_phases(b->flow, b->table->end, b->job, phases);
    if (status == PHC_OK)
        status = phc_walk_new(plan, phases, 0, &b->table->tail, b->job->error);
    free(phases);
    return status;
}

static phc_status add_choice(phc_table *table, phc_error *error) {
    size_t count = PHC_FIRST_WEDGE + table->wedge_count;
    table->choice = malloc(count * sizeof *table->choice);
    if (!table->choice)
        return phc_out_of_memory(error);
    for (uint32_t k = 0; k < count; k++) {
        const phc_wedge *w = k < PHC_FIRST_WEDGE ? NULL : &table->wedges[k - PHC_FIRST_WEDGE];
        double weight = w ? w->width * (w->hat_left + w->hat_right) / 2 : table->weights[k];
        table->choice[k] = (phc_alias){weight, {k, k}};
    }
    return phc_alias_build(table->choice, count, error);
}

static phc_status cut(builder *b, const phc_plan *plan, double tail_mass) {
    phc_table *table = b->table;
    const phc_model *model = plan->model;
    double positive = model->mass_at_zero > 0 ? model->positive_mass : 1;
    size_t zero_slots = PHC_SLOTS - (size_t)ceil(positive * PHC_SLOTS);
    for (size_t i = 0; i <= PHC_SLOTS; i++)
        table->edges[i] = i < zero_slots ? 0.0 : -0.0;
    table->weights[PHC_ZERO] = positive > 0 ? (PHC_SLOTS - zero_slots) * SLOT_MASS - positive : 1;
    if (positive > 0) {
        b->log_positive = log(positive);
        PHC_TRY(phc_flow_new(model, &b->flow, b->job->error));
        PHC_TRY(fit_density(b, plan->means.time / positive, tail_mass));
        PHC_TRY(cut_strips(b, zero_slots));
        PHC_TRY(add_tail(b, plan));
    }
    return add_choice(table, b->job->error);
}

static void release(void *data) {
    phc_table *table = (phc_table *)data;
    free(table->panels);
    free(table->wedges);
    free(table->choice);
    phc_walk_free(table->tail);
    free(table);
}

phc_status phc_table_build(phc_plan *plan, double tail_mass, phc_job *job) {
    builder b = {.table = calloc(1, sizeof(phc_table)), .job = job};
    if (!b.table)
        return phc_out_of_memory(job->error);
    plan->data = b.table;
    plan->release = release;
    phc_status status = cut(&b, plan, tail_mass);
    if (status == PHC_OK)
        phc_table_install(plan);
    phc_flow_free(b.flow);
    free(b.curvature);
    return status;
}

/* The tail is walked, so it is made rarer the longer a walk takes: its share of the mean time
 * is then nothing, whatever the model. */
phc_status phc_build_table(phc_plan *plan, phc_job *job) {
    return phc_table_build(plan, fmax(1e-9 / fmax(plan->means.worst_steps, 1), 1e-24), job);
}
