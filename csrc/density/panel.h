/* A polynomial for the logarithm of a function on a short interval, accurate to rounding.
 * An absolute error in the logarithm is a relative error in the function, in any tail. */
#ifndef PHC_PANEL_H
#define PHC_PANEL_H

#include "density/flow.h"

enum { PHC_DEGREE = 16 };

typedef enum phc_panel_state {
    PHC_PANEL_FITS,
    PHC_PANEL_NEGLIGIBLE, /* under the cut throughout */
    PHC_PANEL_TOO_WIDE,   /* its halves must be fitted instead */
    PHC_PANEL_DIRECT      /* beyond what a polynomial in doubles can hold: ask the flow */
} phc_panel_state;

typedef struct phc_panel {
    double middle, inverse_half; /* s = (t - middle) * inverse_half runs from -1 to 1 */
    double c[PHC_DEGREE + 1];    /* the coefficients of the powers of s */
    double left, right;
    phc_function function;
    phc_panel_state state;
} phc_panel;

/* Fits [left, left + width], an interval that lies `depth` halvings inside a binary octave.
 * PHC_CDF asks for whichever of the two tails is the smaller there. */
phc_status phc_panel_fit(phc_flow *flow, phc_function function, double left, double width,
                         int depth, double log_cut, phc_job *job, phc_panel *panel);

/* Four interleaved Horner chains, so that the processor can overlap them. */
static inline double phc_panel_log(const phc_panel *panel, double t) {
    const double *c = panel->c;
    double s = (t - panel->middle) * panel->inverse_half, s2 = s * s, s4 = s2 * s2;
    double p1 = c[1] + s4 * (c[5] + s4 * (c[9] + s4 * c[13]));
    double p2 = c[2] + s4 * (c[6] + s4 * (c[10] + s4 * c[14]));
    double p3 = c[3] + s4 * (c[7] + s4 * (c[11] + s4 * c[15]));
    double p4 = c[4] + s4 * (c[8] + s4 * (c[12] + s4 * c[16]));
    return c[0] + s * ((p1 + s * p2) + s2 * (p3 + s * p4));
}

/* A bound on the size of the polynomial's second derivative in t, times width^2. */
static inline double phc_panel_curvature(const phc_panel *panel) {
    double bound = 0;
    for (int k = 2; k <= PHC_DEGREE; k++)
        bound += k * (k - 1) * fabs(panel->c[k]);
    return 4 * bound;
}

#endif
