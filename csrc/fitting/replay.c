#include "fitting/replay.h"

#include <string.h>

enum { JOBS_A_PASS = 4 }; /* over the state, whose loads and stores would otherwise set the pace */

static inline void serve(size_t jobs, const double *restrict gaps, const double *restrict work,
                         size_t count, const double *restrict means, double *restrict left,
                         double *restrict sums, double *restrict squares) {
    for (size_t k = 0; k < count; k++) {
        double ahead = left[k], sum = sums[k], square = squares[k];
        for (size_t t = 0; t < jobs; t++) {
            double wait = ahead - (ahead < gaps[t] ? ahead : gaps[t]);
            sum += wait, square += wait * wait;
            ahead = wait + work[t] * means[k];
        }
        left[k] = ahead, sums[k] = sum, squares[k] = square;
    }
}

void phc_replay(size_t length, const double *gaps, const double *work, size_t count,
                const double *means, double *state) {
    size_t t = 0;
    for (; t + JOBS_A_PASS <= length; t += JOBS_A_PASS)
        serve(JOBS_A_PASS, gaps + t, work + t, count, means, state, state + count,
              state + 2 * count);
    for (; t < length; t++)
        serve(1, gaps + t, work + t, count, means, state, state + count, state + 2 * count);
}

/* Viterbi's algorithm for two states. `lead` is what the best path that ends inside a stretch has
 * over the best that ends outside. Where it leaves [-height, 0], both paths have the same past. */
void phc_mark_overloads(size_t length, const double *gaps, double service, double height,
                        uint8_t *marks) {
    double lead = -height;
    size_t undecided = 0;
    for (size_t t = 0; t < length; t++) {
        lead += service - gaps[t];
        if (lead > 0 || lead < -height) {
            memset(marks + undecided, lead > 0, t + 1 - undecided);
            undecided = t + 1;
            lead = lead > 0 ? 0 : -height;
        }
    }
    memset(marks + undecided, 0, length - undecided);
}
