/* The table of bulk kernels. There is one row for each instruction set, and a plan or a process
 * chooses its row when it is built. All rows give the same bits.
 *
 * The portable kernels stand beside their methods, in sampling/ and process/. The vector kernels
 * are written once, in the headers of simd/ that have no include guard. avx2.c and avx512.c
 * each define the few operations that differ between instruction sets, and then include them.
 */
#ifndef PHC_KERNELS_H
#define PHC_KERNELS_H

#include <stdbool.h>

#include "phc.h"

/* MinGW's GCC cannot align the stack to 32 bytes (its bug 54412), so vectors would crash there. */
#if defined(__x86_64__) && defined(__GNUC__) && (!defined(_WIN32) || defined(__clang__))
#define PHC_HAS_AVX2 1
#else
#define PHC_HAS_AVX2 0
#endif

/* Before version 8, the compilers' run-time check does not know every feature that we ask for, and
 * GCC's does not ask whether the system saves the registers. macOS before 12.2 can lose the mask
 * registers in a signal handler. */
#if PHC_HAS_AVX2 && !defined(__APPLE__) &&                                                         \
    (__GNUC__ >= 8 || (defined(__clang__) && __clang_major__ >= 8))
#define PHC_HAS_AVX512 1
#else
#define PHC_HAS_AVX512 0
#endif

/* The most doubles in a vector of any instruction set. */
enum { PHC_MAX_WIDTH = 8 };

struct phc_gap_run;
struct phc_inversion;
struct phc_lanes;
struct phc_machine;
struct phc_step;

/* These write the first `count` variates of a block, and may overwrite the rest of the block. */
typedef void phc_fill_doubles_fn(const phc_plan *plan, const uint64_t key[2], uint64_t block,
                                 size_t count, double *out);
typedef void phc_fill_floats_fn(const phc_plan *plan, const uint64_t key[2], uint64_t block,
                                size_t count, float *out);

/* It returns false if some u lies outside [0, 1]. `out` may be `u`. */
typedef bool phc_invert_fn(const struct phc_inversion *table, const double *u, size_t count,
                           double *out);

/* It writes the gaps of a process from this position of its stream on. A vector kernel needs
 * multiples of PHC_LANES for `position` and `count`. */
typedef void phc_gaps_fn(struct phc_gap_run *run, uint64_t position, size_t count, double *out);

/* The operations of a pool of walkers. sampling/lanes.h describes them. */
typedef void phc_uniforms_fn(struct phc_lanes *lanes, size_t count, double *out);
typedef void phc_short_products_fn(struct phc_lanes *lanes, const uint32_t *shapes,
                                   uint32_t max_shape, size_t count, double *out);
typedef double phc_product_fn(struct phc_lanes *lanes, uint64_t rounds, int64_t *halvings);
typedef void phc_minus_logs_fn(double *x, size_t count);
typedef size_t phc_step_fn(const struct phc_machine *machine, const struct phc_step *step);

typedef struct phc_kernels {
    const char *name;
    bool (*is_supported)(void); /* by this processor and its operating system */
    phc_fill_doubles_fn *fill_table;
    phc_fill_floats_fn *fill_table_floats;
    phc_fill_doubles_fn *fill_inversion;
    phc_invert_fn *invert;
    phc_gaps_fn *fill_gaps;
    phc_uniforms_fn *uniforms;
    phc_short_products_fn *short_products;
    phc_product_fn *product;
    phc_minus_logs_fn *minus_logs;
    phc_step_fn *step;
} phc_kernels;

/* The rows that this machine supports, from the portable one to the widest, and then NULL. */
const phc_kernels *phc_supported_kernels(size_t index);

/* The supported row that the environment variable PHC_KERNEL names, or else the widest. */
const phc_kernels *phc_choose_kernels(void);

const phc_kernels *phc_avx2_kernels(void);
const phc_kernels *phc_avx512_kernels(void);

/* The walkers' generator has four lanes, so AVX-512 uses these kernels of AVX2 too. */
phc_uniforms_fn phc_uniforms_avx2;
phc_short_products_fn phc_short_products_avx2;
phc_product_fn phc_product_avx2;

#endif
