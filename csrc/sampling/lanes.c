#include "sampling/lanes.h"

static inline phc_rng lane_of(const phc_lanes *lanes, size_t lane) {
    phc_rng rng = {lanes->a[lane], lanes->b[lane], lanes->c[lane], lanes->counter[lane]};
    return rng;
}

static inline void set_lane(phc_lanes *lanes, size_t lane, phc_rng rng) {
    lanes->a[lane] = rng.a;
    lanes->b[lane] = rng.b;
    lanes->c[lane] = rng.c;
    lanes->counter[lane] = rng.counter;
}

phc_lanes phc_lanes_for(const uint64_t key[2], uint64_t block) {
    phc_lanes lanes;
    for (size_t lane = 0; lane < 4; lane++)
        set_lane(&lanes, lane, phc_rng_for(key, block, lane));
    return lanes;
}

void phc_lane_uniforms(phc_lanes *lanes, size_t count, double *out) {
    for (size_t lane = 0; lane < 4; lane++) {
        phc_rng rng = lane_of(lanes, lane);
        for (size_t i = 0; i < count; i += 4)
            out[i + lane] = phc_word_to_uniform(phc_rng_word(&rng));
        set_lane(lanes, lane, rng);
    }
}

void phc_short_products(phc_lanes *lanes, const uint32_t *shapes, uint32_t max_shape, size_t count,
                        double *out) {
    for (size_t lane = 0; lane < 4; lane++) {
        phc_rng rng = lane_of(lanes, lane);
        for (size_t i = lane; i < count + lane; i += 4) {
            double partial[5] = {1};
            for (uint32_t k = 0; k < max_shape; k++)
                partial[k + 1] = partial[k] * phc_word_to_uniform(phc_rng_word(&rng));
            out[i] = partial[shapes[i] < max_shape ? shapes[i] : max_shape];
        }
        set_lane(lanes, lane, rng);
    }
}

void phc_minus_logs(double *x, size_t count) {
    const double c[] = PHC_ATANH_TERMS;
    for (size_t i = 0; i < count; i++) {
        uint64_t moved = phc_bits_of(x[i]) + (PHC_BITS_OF_ONE - PHC_BITS_OF_SQRT_HALF);
        double m = phc_double_of((moved & PHC_FRACTION_BITS) + PHC_BITS_OF_SQRT_HALF);
        double minus_k = (0x1p52 + 1023) - phc_double_of(moved >> 52 | phc_bits_of(0x1p52));
        double s = (m - 1) / (m + 1), z = s * s, z2 = z * z;
        double low = (2 + z * c[0]) + z2 * (c[1] + z * c[2]);
        double high = (c[3] + z * c[4]) + z2 * (c[5] + z * c[6]);
        x[i] = minus_k * PHC_LOG_2 - s * (low + (z2 * z2) * high);
    }
}

double phc_lane_product(phc_lanes *lanes, uint64_t rounds, int64_t *halvings) {
    double products[4];
    *halvings = 0;
    for (size_t lane = 0; lane < 4; lane++) {
        phc_rng rng = lane_of(lanes, lane);
        double product = 1;
        for (uint64_t done = 0; done < rounds;) {
            for (int k = 0; k < PHC_SAFE_FACTORS && done < rounds; k++, done++)
                product *= phc_word_to_uniform(phc_rng_word(&rng));
            *halvings += 1022 - (int64_t)(phc_bits_of(product) >> 52);
            product = phc_double_of((phc_bits_of(product) & PHC_FRACTION_BITS) | PHC_BITS_OF_HALF);
        }
        products[lane] = product;
        set_lane(lanes, lane, rng);
    }
    return (products[0] * products[2]) * (products[1] * products[3]);
}

/* Choosing and compacting are separate loops, because a store whose address waits for a choice
 * would hold up the loads behind it. */
size_t phc_step_walkers(const phc_machine *machine, const phc_step *step) {
    const phc_machine m = *machine;
    const phc_step s = *step;
    uint32_t next[PHC_MAX_ITEMS];
    double clocks[PHC_MAX_ITEMS], unwanted;
    for (size_t j = 0; j < s.count; j++) {
        const phc_phase *p = &m.phases[s.walkers[j].phase];
        clocks[j] = s.stays ? s.clocks[j] + p->mean_stay * s.stays[j] : s.clocks[j];
        next[j] =
            m.choices ? phc_alias_pick(m.choices + p->first, p->count, s.uniforms[j]) : p->first;
    }
    size_t kept = 0;
    for (size_t j = 0; j < s.count; j++) {
        phc_walker moved = {next[j], s.walkers[j].variate};
        *(s.out ? &s.out[moved.variate] : &unwanted) = s.clocks[kept] = clocks[j];
        s.walkers[kept] = moved;
        kept += moved.phase < m.order;
    }
    return kept;
}
