/* Where a sampler takes its uniforms: the host's callback or the built-in generator. */
#ifndef PHC_SOURCE_H
#define PHC_SOURCE_H

#include <math.h>
#include <stdbool.h>

#include "base/compiler.h"
#include "random/generator.h"

/* A product of uniforms would underflow after some 700 factors. Whenever it falls below this,
 * this is divided out of it. */
#define PHC_LEAST_PRODUCT 0x1p-900

typedef struct phc_source {
    phc_uniform_fn host; /* NULL selects `rng` */
    void *state;
    phc_rng rng;
    bool broken; /* the host gave no uniform: loops must end, and it is not called again */
} phc_source;

/* The built-in generator of one lane of a block. */
PHC_INLINE phc_source phc_source_for(const uint64_t key[2], uint64_t block, uint64_t lane) {
    phc_source source = {NULL, NULL, phc_rng_for(key, block, lane), false};
    return source;
}

/* A uniform in [2^-64, 1), so that its logarithm is finite and u * n is below n. */
PHC_INLINE double phc_uniform(phc_source *source) {
    if (!source->host)
        return phc_word_to_uniform(phc_rng_word(&source->rng));
    double u = source->broken ? NAN : source->host(source->state);
    if (u >= 0x1p-64 && u < 1)
        return u;
    if (u >= 0 && u <= 1)
        return u == 1 ? 1 - 0x1p-53 : 0x1p-64;
    source->broken = true;
    return 0.5;
}

/* True with probability p. A small p is decided in stages, so that it keeps its relative
 * accuracy when the host's uniforms have only 32 bits. The only branch is rarely taken. */
PHC_INLINE bool phc_coin(phc_source *source, double p) {
    double u = phc_uniform(source);
    for (; PHC_RARELY(u < 0x1p-12) && p < 0x1p-12 && p > 0; p *= 0x1p12)
        u = phc_uniform(source);
    return u < p;
}

/* A standard Erlang variate, by one logarithm of a product of uniforms. */
static inline double phc_erlang(phc_source *source, uint64_t shape) {
    double product = 1, moved = 0;
    for (; shape && !source->broken; shape--) {
        product *= phc_uniform(source);
        if (product < PHC_LEAST_PRODUCT) {
            product /= PHC_LEAST_PRODUCT;
            moved++;
        }
    }
    return -moved * log(PHC_LEAST_PRODUCT) - log(product);
}

#endif
