#include "density/panel.h"

#include <float.h>

enum { NODES = PHC_DEGREE + 1, GRID = 256, MOST_DEPTH = 40 };

/* Chebyshev's extreme points, rounded to a binary grid: the times are then exact, and the
 * ladder steps from one to the next in two or three products. */
static const int NODE[NODES] = {0,   2,   10,  22,  38,  57,  79,  103, 128,
                                153, 177, 199, 218, 234, 246, 254, 256};

/* Newton's form is stable when each node is taken far from those before it. */
static const int ORDER[NODES] = {8, 0, 16, 4, 12, 6, 10, 2, 14, 7, 11, 3, 15, 1, 9, 5, 13};

/* Returns the size of the last two terms, as Chebyshev coefficients. The terms that were left
 * out are smaller still, since the function is analytic. */
static double interpolate(const double *logs, double *c) {
    double s[NODES], d[NODES];
    for (int i = 0; i < NODES; i++) {
        s[i] = 2.0 * NODE[ORDER[i]] / GRID - 1;
        d[i] = logs[ORDER[i]];
        c[i] = 0;
    }
    for (int k = 0; k < PHC_DEGREE; k++)
        for (int i = k + 1; i < NODES; i++)
            d[i] = (d[i] - d[k]) / (s[i] - s[k]);
    for (int k = PHC_DEGREE; k >= 0; k--) {
        for (int i = PHC_DEGREE - k; i > 0; i--)
            c[i] = c[i - 1] - s[k] * c[i];
        c[0] = d[k] - s[k] * c[0];
    }
    return (fabs(c[PHC_DEGREE]) + 2 * fabs(c[PHC_DEGREE - 1])) / (1 << (PHC_DEGREE - 1));
}

/* The flow's own rounding grows with the order, and no halving removes it. So the tolerance
 * eases from the third halving on, to at most 32 times its first value. */
static double tolerance(double size, int depth) {
    int eased = depth < 3 ? 0 : depth < 7 ? depth - 2 : 5;
    return (2e-14 + 4 * DBL_EPSILON * size) * (1 << eased);
}

static void find_range(const double *logs, double *least, double *most) {
    *least = *most = logs[0];
    for (int i = 1; i < NODES; i++) {
        *least = logs[i] < *least ? logs[i] : *least;
        *most = logs[i] > *most ? logs[i] : *most;
    }
}

phc_status phc_panel_fit(phc_flow *flow, phc_function function, double left, double width,
                         int depth, double log_cut, phc_job *job, phc_panel *panel) {
    *panel = (phc_panel){.middle = left + width / 2,
                         .inverse_half = 2 / width,
                         .left = left,
                         .right = left + width,
                         .function = function};
    double times[NODES], logs[NODES], least, most, log_trusted;
    if (function == PHC_CDF) {
        PHC_TRY(phc_flow_logs(flow, PHC_CDF, &panel->middle, 1, 0, job, logs));
        panel->function = logs[0] < log(0.5) ? PHC_CDF : PHC_SF;
    }
    for (int i = 0; i < NODES; i++)
        times[i] = left + width / GRID * NODE[i];
    PHC_TRY(phc_flow_quick_logs(flow, panel->function, times, NODES, job, logs, &log_trusted));
    find_range(logs, &least, &most);
    if (fmax(least, log_cut) < log_trusted) {
        /* Deep values are dear. Halve first, so that only points among them pay for them. */
        if (most > log_trusted + 30 && depth < 6) {
            panel->state = PHC_PANEL_TOO_WIDE;
            return PHC_OK;
        }
        PHC_TRY(phc_flow_logs(flow, panel->function, times, NODES, log_cut, job, logs));
        find_range(logs, &least, &most);
    }
    double size = fmax(fabs(least), fabs(most));
    /* A tail near 1 would leave its complement without digits. */
    bool usable = function == PHC_PDF || most < log(0.95);
    if (most < log_cut) {
        panel->state = PHC_PANEL_NEGLIGIBLE;
        panel->c[0] = -INFINITY;
    } else if (usable && size < 1e200 && interpolate(logs, panel->c) <= tolerance(size, depth)) {
        panel->state = PHC_PANEL_FITS;
    } else {
        panel->state = depth < MOST_DEPTH && most > -1e199 ? PHC_PANEL_TOO_WIDE : PHC_PANEL_DIRECT;
    }
    return PHC_OK;
}
