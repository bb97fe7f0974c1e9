/* The method `inversion`: the quantile function as a table of polynomials.
 *
 * The argument is the smaller tail, v = min(u, 1 - u), which a double holds exactly. Its exponent
 * and leading bits name a cell, so cells shrink with v and there is nothing to search. Most cells
 * are one polynomial. The rest (the far tails, and places where the density nearly vanishes)
 * are cut into pieces, which are searched.
 *
 * The result never falls as u rises, not even by rounding. In each polynomial the linear term
 * makes at least two thirds of the slope, so s * (c1 + ...) is computed to under 8 parts in 2^53.
 * Two different values of s differ by at least 64 such parts: in a cell because it is under v / 64
 * wide, and in a piece because s is rounded to a grid. Adding c0 keeps the order. And no polynomial
 * runs past the start of the next.
 *
 * inversion_build.c fits, inversion_draw.c draws, and simd/inversion.h has the vector kernels.
 */
#ifndef PHC_INVERSION_H
#define PHC_INVERSION_H

#include "density/polynomial.h"
#include "sampling/plan.h"

enum {
    PHC_CELL_BITS = 6,
    PHC_CELL_SHIFT = 52 - PHC_CELL_BITS,
    PHC_CELL_OCTAVES = 12,
    /* On each side. The first takes every v below the octaves, and the last only v = 1/2. */
    PHC_CELLS = (PHC_CELL_OCTAVES << PHC_CELL_BITS) + 2,
    PHC_FIRST_CELL = ((1022 - PHC_CELL_OCTAVES) << PHC_CELL_BITS) - 1 /* its leading bits */
};

/* One cache line. A cell that is cut into pieces has c[0] = NaN; c[1] is then its first piece and
 * c[2] their number. */
typedef struct phc_cell {
    double c[8];
} phc_cell;

/* A polynomial in (v - start) * scale, which runs from 0 to 1. */
typedef struct phc_piece {
    phc_cell cell;
    double scale;
} phc_piece;

typedef struct phc_inversion {
    _Alignas(64) phc_cell cells[PHC_CELLS][2]; /* the lower tail, and the upper */
    double *starts;
    phc_piece *pieces;
    size_t piece_count;
    void *block; /* the allocation that this lies in */
} phc_inversion;

/* The least v of a cell; the first cell reaches on down to 0. */
static inline double phc_cell_start(size_t cell) {
    return phc_double_of((uint64_t)(PHC_FIRST_CELL + cell) << PHC_CELL_SHIFT);
}

static inline double phc_piece_value(const phc_piece *piece, double offset) {
    double moved = offset * piece->scale + 64; /* rounds to a multiple of 2^-46 */
    return phc_estrin7(piece->cell.c, moved - 64);
}

/* Any u, by way of the pieces if need be; NaN outside [0, 1]. */
double phc_inversion_value(const phc_inversion *table, double u);

/* Sets the plan's drawing functions. */
void phc_inversion_install(phc_plan *plan);

/* The portable kernels. Variate i takes word i of its block. */
phc_fill_doubles_fn phc_inversion_fill;
phc_invert_fn phc_invert;

#endif
