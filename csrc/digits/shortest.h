/* Numbers as text, with the fewest digits that read back to the same bits, laid out as by Python's
 * `repr`. */
#ifndef PHC_SHORTEST_H
#define PHC_SHORTEST_H

#include <stddef.h>
#include <stdint.h>

/* The powers of ten from PHC_LEAST_POWER on, each scaled by a power of two into [2^127, 2^128) and
 * rounded up. */
enum { PHC_LEAST_POWER = -292, PHC_POWER_COUNT = 617 };
typedef struct phc_power {
    uint64_t high, low;
} phc_power;

/* `out` needs PHC_LONGEST_LINE bytes for each value, and PHC_LINE_SLACK more. */
enum { PHC_LONGEST_LINE = 25, PHC_LINE_SLACK = 48 };

/* Write one value a line, and return the number of bytes. */
size_t phc_print_doubles(const phc_power *powers, const double *x, size_t count, char *out);
size_t phc_print_floats(const phc_power *powers, const float *x, size_t count, char *out);
size_t phc_print_integers(const int64_t *x, size_t count, char *out);

#endif
