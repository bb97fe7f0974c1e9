/* The vector operations of a pool of walkers (see walkers.h): uniforms from four generators side
 * by side, logarithms, and a step of the chain.
 *
 * They work in whole vectors, so an array needs room up to the next multiple of PHC_MAX_WIDTH
 * items, and they may overwrite that room. lanes.c has the portable kernels.
 */
#ifndef PHC_LANES_H
#define PHC_LANES_H

#include "random/alias.h"
#include "sampling/plan.h"

/* The longest array. A few of them fit the first-level cache beside a model's tables. */
enum { PHC_MAX_ITEMS = 256 };
/* So many uniforms, of 2^-53 or more each, can be multiplied without underflow. */
enum { PHC_SAFE_FACTORS = 16 };

typedef struct phc_lanes {
    uint64_t a[4], b[4], c[4], counter[4];
} phc_lanes;

typedef struct phc_phase {
    double mean_stay;
    uint32_t first, count; /* its columns in `choices` */
} phc_phase;

/* A chain as a state machine. The phase `order` is absorption. */
typedef struct phc_machine {
    const phc_phase *phases;
    const phc_alias *choices; /* if NULL, no phase has a choice, and `first` is its successor */
    uint32_t order;
} phc_machine;

typedef struct phc_walker {
    uint32_t phase, variate;
} phc_walker;

/* One step of `count` walkers. */
typedef struct phc_step {
    phc_walker *walkers;
    double *clocks;
    size_t count;
    const double *stays; /* in units of the phase's mean; NULL adds no time */
    double *uniforms;    /* for the choices, if there are any */
    double *out;         /* if not NULL, a walker leaves its last clock at its variate */
} phc_step;

/* Item i comes from lane i % 4, and all four lanes advance equally. */
phc_uniforms_fn phc_lane_uniforms;
/* out[i] is the product of `max_shape` uniforms, up to 4, or of only shapes[i] if that is less. */
phc_short_products_fn phc_short_products;
/* The product of 4 * rounds uniforms, as a result in [1/16, 1) times 2^-halvings. */
phc_product_fn phc_lane_product;
/* Replaces each x, a normal number up to 1, by -log(x), to three units in the last place. */
phc_minus_logs_fn phc_minus_logs;
/* Returns how many walkers were not absorbed. They move to the front, and keep their order. */
phc_step_fn phc_step_walkers;

phc_lanes phc_lanes_for(const uint64_t key[2], uint64_t block);

/* With x = 2^k m and m between sqrt(1/2) and sqrt(2), log(m) = 2 atanh(s) for s = (m - 1) / (m +
 * 1). That is s (2 + z P(z)) with z = s^2, to a relative 5e-18, for the polynomial P below, which
 * interpolates at Chebyshev's points. */
#define PHC_ATANH_TERMS                                                                            \
    {0.666666666666667,   0.39999999999899505, 0.28571428625975487, 0.2222221113479508,            \
     0.18182889125261723, 0.15331721600556042, 0.14616449685043406}
#define PHC_BITS_OF_SQRT_HALF UINT64_C(0x3FE6A09E667F3BCD)
#define PHC_BITS_OF_HALF UINT64_C(0x3FE0000000000000)
#define PHC_FRACTION_BITS UINT64_C(0x000FFFFFFFFFFFFF)

#endif
