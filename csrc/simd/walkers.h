/* The logarithms and the step of a pool of walkers; sampling/lanes.c has the portable kernels. */

_Static_assert(sizeof(phc_phase) == 16 && sizeof(phc_alias) == 16 && sizeof(phc_walker) == 8,
               "a record must be a pair of words, and a walker one word");

SIMD_INLINE vdouble linear(double a, double b, vdouble z) { return a + multiply(z, broadcast(b)); }

/* There are two loops, because the processor cannot overlap the iterations of one so long. */
SIMD static void minus_logs(double *x, size_t count) {
    const double c[] = PHC_ATANH_TERMS;
    vdouble quotients[PHC_MAX_ITEMS / WIDTH];
    for (size_t i = 0; i < count; i += WIDTH) {
        vword moved = load_words(x + i) + (PHC_BITS_OF_ONE - PHC_BITS_OF_SQRT_HALF);
        vdouble m = (vdouble)((moved & PHC_FRACTION_BITS) + PHC_BITS_OF_SQRT_HALF);
        vdouble minus_k = (0x1p52 + 1023) - (vdouble)(moved >> 52 | phc_bits_of(0x1p52));
        quotients[i / WIDTH] = (m - 1) / (m + 1);
        store_doubles(x + i, multiply(minus_k, broadcast(PHC_LOG_2)));
    }
    for (size_t i = 0; i < count; i += WIDTH) {
        vdouble s = quotients[i / WIDTH], z = multiply(s, s), z2 = multiply(z, z);
        vdouble low = linear(2, c[0], z) + multiply(z2, linear(c[1], c[2], z));
        vdouble high = linear(c[3], c[4], z) + multiply(z2, linear(c[5], c[6], z));
        vdouble log_m = multiply(s, low + multiply(multiply(z2, z2), high));
        store_doubles(x + i, load_doubles(x + i) - log_m);
    }
}

/* The walkers between the loops of a step. */
typedef struct walkers_in_step {
    phc_walker walkers[PHC_MAX_ITEMS];
    double clocks[PHC_MAX_ITEMS], fractions[PHC_MAX_ITEMS];
} walkers_in_step;

/* The records of 16 bytes that the walkers' phases name. */
SIMD_INLINE double_pairs load_by_phase(const void *records, const phc_walker *walkers) {
    return load_pairs((record_list){records, walkers, UINT32_MAX, 16});
}

/* Adds the stays. Each walker's phase becomes an alias column if `chooses`, else the successor. */
SIMD_INLINE void leave_phases(const phc_phase *phases, const phc_step step, bool stays,
                              bool chooses, walkers_in_step *moving) {
    const double integers = 0x1p52; /* the last bit of this double counts ones */
    for (size_t j = 0; j < step.count; j += WIDTH) {
        double_pairs phase = load_by_phase(phases, step.walkers + j);
        vdouble clocks = load_doubles(step.clocks + j);
        vword next = (vword)phase.second; /* `first` is its low half, and `count` its high half */
        if (stays)
            clocks += multiply(phase.first, load_doubles(step.stays + j));
        store_doubles(moving->clocks + j, clocks);
        if (chooses) {
            vdouble count = (vdouble)(next >> 32 | phc_bits_of(integers)) - integers;
            vdouble scaled = multiply(load_doubles(step.uniforms + j), count);
            vdouble column = round_down(scaled);
            store_doubles(moving->fractions + j, scaled - column);
            next += (vword)(column + integers);
        }
        store_words(moving->walkers + j, replace_low_halves(load_words(step.walkers + j), next));
    }
}

SIMD_INLINE void toss_coins(const phc_alias *choices, size_t count, walkers_in_step *moving) {
    for (size_t j = 0; j < count; j += WIDTH) {
        double_pairs column = load_by_phase(choices, moving->walkers + j);
        vword takes_alias = (vword)(load_doubles(moving->fractions + j) >= column.first);
        vword next = (vword)column.second >> (takes_alias & 32);
        store_words(moving->walkers + j, replace_low_halves(load_words(moving->walkers + j), next));
    }
}

/* One permutation serves two lists: the live walkers grow upward, and the absorbed downward. */
SIMD_INLINE size_t remove_absorbed(uint32_t order, const phc_step step,
                                   const walkers_in_step *moving) {
    phc_walker absorbed[PHC_MAX_ITEMS + WIDTH];
    double totals[PHC_MAX_ITEMS + WIDTH];
    size_t kept = 0;
    for (size_t j = 0; j < step.count; j += WIDTH) {
        vword walkers = load_words(moving->walkers + j);
        unsigned live = sign_bits((vdouble)((walkers << 32) - ((uint64_t)order << 32)));
        if (PHC_RARELY(j + WIDTH > step.count))
            live &= (1u << step.count % WIDTH) - 1;
        vword permutation = partition(live);
        vword clocks = permute(load_words(moving->clocks + j), permutation);
        walkers = permute(walkers, permutation);
        store_words(step.walkers + kept, walkers);
        store_words(step.clocks + kept, clocks);
        store_words(absorbed + PHC_MAX_ITEMS - (j - kept), walkers);
        store_words(totals + PHC_MAX_ITEMS - (j - kept), clocks);
        kept += (size_t)__builtin_popcount(live);
    }
    const size_t end = PHC_MAX_ITEMS + WIDTH;
    for (size_t k = end - (step.count - kept); step.out && k < end; k++) {
        size_t variate = absorbed[k].variate;
        PHC_COMPUTE_FIRST(variate); /* Clang would otherwise use the slow scatter instruction. */
        step.out[variate] = totals[k];
    }
    return kept;
}

SIMD static size_t step_walkers(const phc_machine *machine, const phc_step *given) {
    const phc_step step = *given;
    _Alignas(vdouble) walkers_in_step moving;
    /* The items that fill up the last vector must lead to records that exist. The step's arrays
     * have room for a whole vector more, which saves a branch here. */
    for (size_t j = step.count; j < step.count + WIDTH - 1; j++) {
        step.walkers[j] = step.walkers[0];
        step.clocks[j] = step.uniforms[j] = 0;
    }
    if (machine->choices) {
        if (step.stays)
            leave_phases(machine->phases, step, true, true, &moving);
        else
            leave_phases(machine->phases, step, false, true, &moving);
        toss_coins(machine->choices, step.count, &moving);
    } else {
        leave_phases(machine->phases, step, step.stays != NULL, false, &moving);
    }
    return remove_absorbed(machine->order, step, &moving);
}
