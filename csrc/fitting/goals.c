#include "fitting/goals.h"

static inline double greater(double a, double b) { return a > b ? a : b; }
static inline double lesser(double a, double b) { return a < b ? a : b; }

/* Kiefer and Wolfowitz's recursion. free_at holds the servers' free times in increasing order. */
static inline size_t count_long_waits(size_t length, const double *gaps, const double *sizes,
                                      double speed, size_t servers, double limit) {
    double free_at[PHC_GOAL_SERVERS] = {0}, now = 0, time_per_size = (double)servers / speed;
    size_t count = 0;
    for (size_t t = 0; t < length; t++) {
        now += gaps[t];
        count += free_at[0] - now > limit;
        double end = greater(free_at[0], now) + sizes[t] * time_per_size, below = 0;
        for (size_t k = 1; k < servers; k++) {
            free_at[k - 1] = lesser(greater(below, end), free_at[k]);
            below = free_at[k];
        }
        free_at[servers - 1] = greater(below, end);
    }
    return count;
}

size_t phc_count_long_waits(size_t length, const double *gaps, const double *sizes, double speed,
                            size_t servers, double limit) {
    return servers == 1 ? count_long_waits(length, gaps, sizes, speed, 1, limit)
                        : count_long_waits(length, gaps, sizes, speed, PHC_GOAL_SERVERS, limit);
}

size_t phc_count_losses(size_t length, const double *gaps, const double *sizes, double speed,
                        size_t capacity) {
    double departures[PHC_MAX_GOAL_CAPACITY] = {0}, now = 0, last = 0, time_per_size = 1 / speed;
    size_t admitted = 0;
    for (size_t t = 0; t < length; t++) {
        now += gaps[t];
        if (departures[(admitted - capacity) % PHC_MAX_GOAL_CAPACITY] <= now) {
            last = greater(last, now) + sizes[t] * time_per_size;
            departures[admitted++ % PHC_MAX_GOAL_CAPACITY] = last;
        }
    }
    return length - admitted;
}
