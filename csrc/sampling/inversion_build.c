/* Fits the quantile function, after Derflinger, Hormann and Leydold (2010): the nodes are chosen
 * in x and the tail is evaluated there, so only the ends of the cells need a root. A polynomial is
 * kept if it is monotone and the tail at its values, between the nodes, is what it should be.
 * Otherwise its stretch of x is halved. A stretch with less mass than the tolerance is a straight
 * line, which is right whatever the density does; so halving ends, even in a gap between peaks. */
#include <stdlib.h>

#include "density/curve.h"
#include "sampling/inversion.h"

enum { DEGREE = 7, MAX_PIECES = 1000000 };
/* A fifth and a tenth of the promises: the rest is for the curve's own error, and for what lies
 * between the points that are checked. */
#define ABSOLUTE_TOLERANCE 2e-13
#define RELATIVE_TOLERANCE 1e-9
/* No uniform in a double comes this close to 1. */
#define MIN_TAIL 0x1p-54
/* Of the two ends of a polynomial. In a wider one, a fast phase could act before the first node. */
#define WIDEST_RATIO 4

/* The tail at x is v. */
typedef struct knot {
    double v, x;
} knot;

typedef struct builder {
    phc_inversion *table;
    const phc_plan *plan;
    phc_curve *curve;
    phc_job *job;
    bool upper;
    double zero; /* the tail at x = 0 */
    double nodes[DEGREE + 1];
    size_t start_capacity, piece_capacity;
} builder;

static phc_status tails_at(builder *b, const double *x, size_t count, double *v) {
    return phc_curve_values(b->curve, b->upper ? PHC_QUERY_SF : PHC_QUERY_CDF, x, count, b->job, v);
}

/* Above a mass at zero, the small variates keep what relative accuracy v can resolve. */
static double tolerance(const builder *b, double v) {
    double tail = fmax(fmin(v, fabs(v - b->zero)), MIN_TAIL);
    return fmin(ABSOLUTE_TOLERANCE, fmax(RELATIVE_TOLERANCE * tail, 0x1p-48 * v));
}

/* Shrinks the polynomial until it ends at or before `x`; only rounding takes it further. */
static void stop_at(phc_cell *cell, double s, double x) {
    double direction = x - cell->c[0];
    for (double cut = 0x1p-52; (phc_estrin7(cell->c, s) - x) * copysign(1, direction) > 0; cut *= 2)
        for (int k = 1; k <= DEGREE; k++)
            cell->c[k] *= fmax(1 - cut, 0);
}

/* A polynomial from `from` to `to` in a variable that runs from 0 to 1, if one is good enough. */
static phc_status fit(builder *b, knot from, knot to, phc_cell *cell, bool *fits) {
    double width = to.v - from.v, allowed = fmin(tolerance(b, from.v), tolerance(b, to.v));
    /* Where a tail leaves 0 with a slope, as after a forgiven dip, rounding x moves it further. */
    allowed = fmax(allowed, width * (0x1p-51 * fmax(from.x, to.x) / fabs(to.x - from.x)));
    double x[DEGREE + 1], s[DEGREE + 1], found[DEGREE], *c = cell->c, bends = 0;
    *cell = (phc_cell){{from.x, to.x - from.x}};
    *fits = width <= allowed || from.x == to.x;
    if (*fits || width > 0x1p43 * allowed) /* the grid of phc_piece_value would be too coarse */
        return PHC_OK;
    if (fmax(from.x, to.x) > WIDEST_RATIO * fmin(from.x, to.x))
        return PHC_OK;
    for (int i = 0; i <= DEGREE; i++) {
        x[i] = i < DEGREE ? from.x + b->nodes[i] * (to.x - from.x) : to.x;
        c[i] = x[i] - from.x;
    }
    PHC_TRY(tails_at(b, x + 1, DEGREE - 1, s + 1));
    for (int i = 0; i <= DEGREE; i++) {
        s[i] = i == 0 ? 0 : i == DEGREE ? 1 : (s[i] - from.v) / width;
        if (i && !(s[i] > s[i - 1]))
            return PHC_OK;
    }
    phc_interpolate(s, DEGREE, c);
    c[0] = from.x;
    for (int k = 2; k <= DEGREE; k++)
        bends += k * fabs(c[k]);
    if (!(bends <= fabs(c[1]) / 2)) {
        /* Where rounding in the tail shakes the polynomial, a straight line may still do. */
        if (width > 0x1p20 * allowed)
            return PHC_OK;
        *cell = (phc_cell){{from.x, to.x - from.x}};
    }
    for (int i = 0; i < DEGREE; i++) {
        s[i] = (s[i] + s[i + 1]) / 2;
        x[i] = phc_estrin7(cell->c, s[i]);
    }
    PHC_TRY(tails_at(b, x, DEGREE, found));
    *fits = true;
    for (int i = 0; i < DEGREE; i++)
        *fits &= fabs((found[i] - from.v) - s[i] * width) <= allowed;
    return PHC_OK;
}

static phc_status add_piece(builder *b, knot from, knot to, phc_cell cell) {
    phc_inversion *table = b->table;
    size_t count = table->piece_count + 1;
    if (count > MAX_PIECES)
        return phc_fail(b->job->error, PHC_TOO_LARGE,
                        "'inversion' needs more than %d polynomials for this model, whose density "
                        "has too many troughs; the limit is some 15,000 deep ones",
                        MAX_PIECES);
    double *starts =
        (double *)phc_reserve(table->starts, &b->start_capacity, count, sizeof *starts);
    if (starts)
        table->starts = starts;
    phc_piece *pieces =
        (phc_piece *)phc_reserve(table->pieces, &b->piece_capacity, count, sizeof *pieces);
    if (pieces)
        table->pieces = pieces;
    if (!starts || !pieces)
        return phc_out_of_memory(b->job->error);
    stop_at(&cell, 1, to.x);
    starts[count - 1] = from.v;
    pieces[count - 1] = (phc_piece){cell, 1 / fmax(to.v - from.v, 1e-300)};
    table->piece_count = count;
    return PHC_OK;
}

static phc_status add_line(builder *b, knot from, knot to) {
    return to.v > from.v ? add_piece(b, from, to, (phc_cell){{from.x, to.x - from.x}}) : PHC_OK;
}

static phc_status add_pieces(builder *b, knot from, knot to) {
    phc_cell cell;
    bool fits;
    if (to.v <= from.v)
        return PHC_OK;
    PHC_TRY(fit(b, from, to, &cell, &fits));
    if (fits)
        return add_piece(b, from, to, cell);
    double low = fmin(from.x, to.x), high = fmax(from.x, to.x);
    knot middle = {.x = low == 0                    ? high / 16
                        : high > WIDEST_RATIO * low ? sqrt(low) * sqrt(high)
                                                    : (low + high) / 2};
    if (!(middle.x > low && middle.x < high))
        return add_line(b, from, to);
    PHC_TRY(tails_at(b, &middle.x, 1, &middle.v));
    middle.v = fmin(fmax(middle.v, from.v), to.v);
    PHC_TRY(add_pieces(b, from, middle));
    return add_pieces(b, middle, to);
}

/* Like add_pieces, but the mass at zero may begin or end on the way. */
static phc_status add_stretch(builder *b, knot from, knot to) {
    if (!(from.v < b->zero && b->zero < to.v))
        return add_pieces(b, from, to);
    PHC_TRY(add_pieces(b, from, (knot){b->zero, 0}));
    return add_pieces(b, (knot){b->zero, 0}, to);
}

/* `knots` holds the knot at MIN_TAIL, and then the start of each later cell. */
static phc_status add_cell(builder *b, const knot *knots, size_t index) {
    phc_cell *cell = &b->table->cells[index][b->upper];
    knot from = knots[index], to = knots[index + 1];
    size_t first = b->table->piece_count;
    if (index == 0) {
        knot least = {0, b->upper ? from.x : 0},
             flat = {b->upper ? 0 : fmin(b->zero, from.v), least.x};
        PHC_TRY(add_line(b, least, flat));
        PHC_TRY(add_line(b, flat, from));
    }
    PHC_TRY(add_stretch(b, from, to));
    size_t count = b->table->piece_count - first;
    if (count > 1 || b->table->starts[first] != from.v) {
        *cell = (phc_cell){{NAN, (double)first, (double)count}};
        return PHC_OK;
    }
    /* The width is a power of two, so this changes no rounding. */
    const phc_piece *only = &b->table->pieces[--b->table->piece_count];
    double factor = 1;
    for (int k = 0; k <= DEGREE; k++, factor *= only->scale)
        cell->c[k] = only->cell.c[k] * factor;
    return PHC_OK;
}

static phc_status add_side(builder *b, double median) {
    const phc_model *model = b->plan->model;
    knot knots[PHC_CELLS];
    /* A piece holds its start but not its end, and u = mass_at_zero must give 0. */
    if (model->mass_at_zero == 0)
        b->zero = b->upper ? 1 : 0;
    else
        b->zero = b->upper ? fmin(1 - model->mass_at_zero, model->positive_mass)
                           : nextafter(model->mass_at_zero, 1);
    knots[PHC_CELLS - 1] = (knot){0.5, median};
    for (size_t i = PHC_CELLS - 1; i-- > 0;) {
        double v = i ? phc_cell_start(i) : MIN_TAIL, x = 0, inner = knots[i + 1].x;
        /* The search starts from the mean that it is given. */
        double start = inner > 0 ? inner * model->positive_mass : b->plan->means.time;
        if (b->upper ? v < b->zero : v > b->zero)
            PHC_TRY(phc_curve_quantiles(b->curve, model, start, b->upper, &v, 1, b->job, &x));
        knots[i] = (knot){v, b->upper ? fmax(x, inner) : fmin(x, inner)};
    }
    for (size_t i = 0; i + 1 < PHC_CELLS; i++)
        PHC_TRY(add_cell(b, knots, i));
    b->table->cells[PHC_CELLS - 1][b->upper] = (phc_cell){{median}};
    return PHC_OK;
}

static phc_status add_sides(builder *b) {
    double half = 0.5, median;
    for (int i = 0; i <= DEGREE; i++)
        b->nodes[i] = phc_chebyshev_node(i, DEGREE);
    PHC_TRY(phc_curve_quantiles(b->curve, b->plan->model, b->plan->means.time, false, &half, 1,
                                b->job, &median));
    PHC_TRY(add_side(b, median));
    b->upper = true;
    return add_side(b, median);
}

/* aligned_alloc is missing from some C libraries, so the table lies inside a larger block. */
static void release(void *data) {
    phc_inversion *table = (phc_inversion *)data;
    free(table->starts);
    free(table->pieces);
    free(table->block);
}

phc_status phc_build_inversion(phc_plan *plan, phc_job *job) {
    char *block = calloc(1, sizeof(phc_inversion) + 64);
    if (!block)
        return phc_out_of_memory(job->error);
    builder b = {
        .table = (phc_inversion *)(block + 64 - (uintptr_t)block % 64), .plan = plan, .job = job};
    b.table->block = block;
    plan->data = b.table;
    plan->release = release;
    phc_inversion_install(plan);
    PHC_TRY(phc_curve_new(plan->model, &b.curve, job->error));
    phc_status status = add_sides(&b);
    phc_curve_free(b.curve);
    return status;
}
