/* A cell is fitted as by G. Derflinger, W. Hormann and J. Leydold, "Random variate generation by
 * numerical inversion when only the density is known", ACM TOMACS 20(4), 2010: the nodes are chosen
 * in x and the tail is evaluated there, so only the ends need a search. */
#include "density/quantile_table.h"

#include <float.h>
#include <stdlib.h>

#include "base/bits.h"
#include "density/polynomial.h"

/* The quantile is singular at v = 0, which is 65 half-widths from a cell or more. Each degree then
 * gains a factor of 130, so that 7 reach the last bit. */
enum { CELL_BITS = 5, CELL_SHIFT = 52 - CELL_BITS, CELL_DEGREE = 7 };
/* Tails under 2^-48 are asked for one at a time, so a cell would not repay its fit. */
enum { CELL_OCTAVES = 48, FIRST_EXPONENT = 1023 - CELL_OCTAVES, MOST_HALVINGS = 8 };

typedef enum cell_state { CELL_UNSEEN, CELL_FITS, CELL_HALVED, CELL_SEARCHED } cell_state;

typedef struct cell {
    double c[CELL_DEGREE + 1]; /* of the powers of v less the middle of the cell */
    struct cell *halves;
    cell_state state;
} cell;

struct phc_quantile_table {
    cell *octaves[CELL_OCTAVES][2]; /* of the lower tail and of the upper */
};

typedef struct request {
    phc_curve *curve;
    double start; /* of a search */
    bool upper;
    phc_job *job;
} request;

phc_quantile_table *phc_quantile_table_new(void) {
    return (phc_quantile_table *)calloc(1, sizeof(phc_quantile_table));
}

static void free_cells(cell *cells, size_t count) {
    for (size_t i = 0; cells && i < count; i++)
        free_cells(cells[i].halves, 2);
    free(cells);
}

void phc_quantile_table_free(phc_quantile_table *table) {
    for (size_t k = 0; table && k < 2 * CELL_OCTAVES; k++)
        free_cells(table->octaves[k / 2][k % 2], 1 << CELL_BITS);
    free(table);
}

/* The middle of the cell of v, for cells that share all but the last `shift` bits. */
static inline double cell_middle(uint64_t bits, int shift) {
    return phc_double_of((bits >> (shift - 1) | 1) << (shift - 1));
}

/* The tail at x, less `middle`. */
static phc_status offset_at(const request *r, double x, double middle, double *offset) {
    double log_tail;
    PHC_TRY(phc_curve_log(r->curve, r->upper ? PHC_QUERY_LOGSF : PHC_QUERY_LOGCDF, x, r->job,
                          &log_tail));
    *offset = exp(log_tail) - middle;
    return PHC_OK;
}

static phc_status fit_cell(const request *r, double middle, double half, double *c, bool *fits) {
    double from, to, s[CELL_DEGREE + 1], found;
    *fits = false;
    PHC_TRY(phc_curve_invert(r->curve, r->upper, log(middle - half), r->start, r->job, &from));
    if (!(from > 0x1p-900 && from < 0x1p500)) /* the coefficients must stay in range */
        return PHC_OK;
    PHC_TRY(phc_curve_invert(r->curve, r->upper, log(middle + half), from, r->job, &to));
    if (!(to < 2 * from && from < 2 * to)) /* a fast phase could act between the nodes */
        return PHC_OK;
    for (int i = 0; i <= CELL_DEGREE; i++) {
        double x = from + phc_chebyshev_node(i, CELL_DEGREE) * (to - from);
        PHC_TRY(offset_at(r, x, middle, &s[i]));
        if (i && !(s[i] > s[i - 1]))
            return PHC_OK;
        c[i] = x - from;
    }
    phc_interpolate(s, CELL_DEGREE, c);
    c[0] += from;
    /* The rounding of the tail's logarithm, and what the rounding of x does to the tail. */
    double allowed = 2 * DBL_EPSILON * (middle * (1 - log(middle)) + c[0] / fabs(c[1]));
    for (int i = 0; i < CELL_DEGREE; i++) {
        double between = (s[i] + s[i + 1]) / 2, x = phc_estrin7(c, between);
        if (!((x - from) / (to - from) > 0 && (x - from) / (to - from) < 1))
            return PHC_OK;
        PHC_TRY(offset_at(r, x, middle, &found));
        if (!(fabs(found - between) <= allowed))
            return PHC_OK;
    }
    *fits = true;
    return PHC_OK;
}

/* Fits and halves cells as far as this tail needs. */
static phc_status look_up(phc_quantile_table *table, const request *r, double v, double *x) {
    uint64_t bits = phc_bits_of(v);
    uint64_t octave = (bits >> 52) - FIRST_EXPONENT;
    cell **cells = octave < CELL_OCTAVES ? &table->octaves[octave][r->upper] : NULL;
    size_t count = 1 << CELL_BITS;
    for (int shift = CELL_SHIFT; cells; shift--, count = 2) {
        if (!*cells && !(*cells = calloc(count, sizeof **cells)))
            return phc_out_of_memory(r->job->error);
        cell *here = *cells + (bits >> shift & (count - 1));
        double middle = cell_middle(bits, shift);
        if (here->state == CELL_UNSEEN) {
            bool fits;
            PHC_TRY(fit_cell(r, middle, ldexp(1, ilogb(v) + shift - 53), here->c, &fits));
            here->state = fits                                 ? CELL_FITS
                          : shift > CELL_SHIFT - MOST_HALVINGS ? CELL_HALVED
                                                               : CELL_SEARCHED;
        }
        if (here->state == CELL_FITS) {
            *x = phc_estrin7(here->c, v - middle);
            return PHC_OK;
        }
        cells = here->state == CELL_HALVED ? &here->halves : NULL;
    }
    return phc_curve_invert(r->curve, r->upper, log(v), r->start, r->job, x);
}

/* The same if v's cell was fitted whole, with no branch that is hard to foresee. */
static inline bool look_up_fitted(const phc_quantile_table *table, double v, bool upper,
                                  double *x) {
    uint64_t bits = phc_bits_of(v);
    uint64_t octave = (bits >> 52) - FIRST_EXPONENT;
    const cell *here = octave < CELL_OCTAVES ? table->octaves[octave][upper] : NULL;
    if (!here || (here += bits >> CELL_SHIFT & ((1 << CELL_BITS) - 1))->state != CELL_FITS)
        return false;
    *x = phc_estrin7(here->c, v - cell_middle(bits, CELL_SHIFT));
    return true;
}

phc_status phc_quantile_table_values(phc_quantile_table *table, phc_curve *curve,
                                     const phc_model *model, double mean, bool upper,
                                     const double *p, size_t count, phc_job *job, double *out) {
    enum { POINTS_A_TICK = 1024 };
    double zero = model->mass_at_zero, positive = zero > 0 ? model->positive_mass : 1;
    for (size_t i = 0; i < count; i++) {
        phc_tails tails = phc_tails_of(p[i], upper, zero, positive);
        bool above = tails.above < tails.below;
        double v = tails.above < tails.below ? tails.above : tails.below;
        if (i % POINTS_A_TICK == 0)
            PHC_TRY(phc_job_tick(job, 20 * POINTS_A_TICK));
        if (look_up_fitted(table, v, above, &out[i]))
            continue;
        request r = {curve, mean / positive, above, job};
        /* The median is searched for, so that it is the inversion table's to the bit. */
        PHC_TRY(v > 0 && v < 0.5
                    ? look_up(table, &r, v, &out[i])
                    : phc_curve_quantiles(curve, model, mean, upper, &p[i], 1, job, &out[i]));
    }
    return PHC_OK;
}
