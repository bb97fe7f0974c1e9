#include "random/generator.h"

#include "base/compiler.h"

/* The last word of Philox's counter keeps its uses apart. */
enum { FOR_BLOCKS = 0, FOR_CHILDREN = 1, FOR_SEQUENTIAL = 2 };

void phc_philox(const uint64_t key[2], const uint64_t counter[4], uint64_t out[4]) {
    const uint64_t m0 = UINT64_C(0xD2E7470EE14C6C93), m1 = UINT64_C(0xCA5A826395121157);
    uint64_t k0 = key[0], k1 = key[1];
    uint64_t x0 = counter[0], x1 = counter[1], x2 = counter[2], x3 = counter[3];
    for (int round = 0; round < 10; round++) {
        uint64_t y0 = phc_high_product(m1, x2) ^ x1 ^ k0, y2 = phc_high_product(m0, x0) ^ x3 ^ k1;
        x1 = m1 * x2;
        x3 = m0 * x0;
        x0 = y0;
        x2 = y2;
        k0 += UINT64_C(0x9E3779B97F4A7C15);
        k1 += UINT64_C(0xBB67AE8584CAA73B);
    }
    out[0] = x0;
    out[1] = x1;
    out[2] = x2;
    out[3] = x3;
}

/* The state is already well mixed, so SFC64's usual warm-up rounds are not needed. */
static phc_rng derive(const uint64_t key[2], uint64_t block, uint64_t lane, uint64_t use) {
    uint64_t counter[4] = {block, lane, 0, use}, state[4];
    phc_philox(key, counter, state);
    return (phc_rng){state[0], state[1], state[2], 1};
}

phc_rng phc_rng_for(const uint64_t key[2], uint64_t block, uint64_t lane) {
    return derive(key, block, lane, FOR_BLOCKS);
}

/* The inner loop is written so that a compiler can use whatever vectors the platform always has. */
static void words_by_rounds(phc_rng parent, size_t end, uint64_t *restrict words) {
    uint64_t a[PHC_LANES], b[PHC_LANES], c[PHC_LANES];
    for (size_t lane = 0; lane < PHC_LANES; lane++) {
        phc_rng rng = phc_rng_split(&parent);
        a[lane] = rng.a;
        b[lane] = rng.b;
        c[lane] = rng.c;
    }
    for (size_t i = 0; i < end; i += PHC_LANES)
        PHC_KEEP_LOOP for (size_t lane = 0; lane < PHC_LANES; lane++) {
            phc_rng rng = {a[lane], b[lane], c[lane], i / PHC_LANES + 1};
            words[i + lane] = phc_rng_word(&rng);
            a[lane] = rng.a;
            b[lane] = rng.b;
            c[lane] = rng.c;
        }
}

void phc_lane_words(phc_rng parent, size_t first, size_t end, uint64_t *words) {
    if (end - first >= PHC_LANES) {
        words_by_rounds(parent, end, words);
        return;
    }
    for (size_t lane = 0; lane < PHC_LANES && lane < end; lane++) {
        phc_rng rng = phc_rng_split(&parent);
        if ((lane - first) % PHC_LANES < end - first)
            for (size_t i = lane; i < end; i += PHC_LANES)
                words[i] = phc_rng_word(&rng);
    }
}

phc_rng phc_rng_seed(uint64_t seed) {
    uint64_t key[2] = {seed, 0};
    return derive(key, 0, 0, FOR_SEQUENTIAL);
}

double phc_rng_uniform(void *rng) { return phc_word_to_uniform(phc_rng_word((phc_rng *)rng)); }

phc_stream phc_stream_seed(uint64_t seed) { return (phc_stream){{seed, 0}, 0}; }

phc_stream phc_stream_spawn(const phc_stream *parent, uint64_t index) {
    phc_rng words = derive(parent->key, index, 0, FOR_CHILDREN);
    return (phc_stream){{words.a, words.b}, 0};
}
