/* What the C tests share. Each test is a program that exits with a non-zero status on failure. */
#ifndef PHC_CHECK_H
#define PHC_CHECK_H

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "phc.h"

#define CHECK(condition) check_at((condition), #condition, __FILE__, __LINE__)
#define CHECK_OK(call) CHECK((call) == PHC_OK)
#define CHECK_CLOSE(value, truth, tolerance) CHECK(fabs((value) - (truth)) <= (tolerance))
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

static inline void check_at(int holds, const char *text, const char *file, int line) {
    if (!holds) {
        fprintf(stderr, "%s:%d: failed: %s\n", file, line, text);
        exit(EXIT_FAILURE);
    }
}

/* The cyclic example of "On the Cost of Generating PH-distributed Random Numbers". */
static const double CYCLIC_ALPHA[] = {0.7, 0.1, 0.2};
static const double CYCLIC_A[] = {-1, 0.9, 0.1, 1.5, -2, 0.5, 2.5, 0, -3};
#define CYCLIC_MEAN 27.8153846154

/* Erlang(2, 1) with probability 0.1 and Erlang(3, 2) otherwise: every method suits it. */
static const double BRANCHES_ALPHA[] = {0.1, 0, 0.9, 0, 0};
static const double BRANCHES_A[] = {-1, 1, 0, 0, 0, 0,  -1, 0, 0, 0, 0, 0, -2,
                                    2,  0, 0, 0, 0, -2, 2,  0, 0, 0, 0, -2};
#define BRANCHES_MEAN 1.55

static inline double branches_sf(double x) {
    return 0.1 * exp(-x) * (1 + x) + 0.9 * exp(-2 * x) * (1 + 2 * x + 2 * x * x);
}

#endif
