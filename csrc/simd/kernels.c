#include "sampling/kernels.h"

#include <stdlib.h>

#include "process/gaps.h"
#include "sampling/inversion.h"

static bool is_always_supported(void) { return true; }

static const phc_kernels *portable_kernels(void) {
    static const phc_kernels row = {
        .name = "portable",
        .is_supported = is_always_supported,
        .fill_table = phc_table_fill,
        .fill_table_floats = phc_table_fill_floats,
        .fill_inversion = phc_inversion_fill,
        .invert = phc_invert,
        .fill_gaps = phc_fill_gaps,
        .uniforms = phc_lane_uniforms,
        .short_products = phc_short_products,
        .product = phc_lane_product,
        .minus_logs = phc_minus_logs,
        .step = phc_step_walkers,
    };
    return &row;
}

/* A row may use the instructions of every row before it. */
static const phc_kernels *(*const KERNEL_ROWS[])(void) = {
    portable_kernels,
#if PHC_HAS_AVX2
    phc_avx2_kernels,
#endif
#if PHC_HAS_AVX512
    phc_avx512_kernels,
#endif
};

const phc_kernels *phc_supported_kernels(size_t index) {
    if (index >= sizeof KERNEL_ROWS / sizeof *KERNEL_ROWS)
        return NULL;
    const phc_kernels *row = KERNEL_ROWS[index]();
    return row->is_supported() ? row : NULL;
}

const phc_kernels *phc_choose_kernels(void) {
    const char *wanted = getenv("PHC_KERNEL");
    const phc_kernels *chosen = portable_kernels(), *wider;
    for (size_t index = 1; !(wanted && strcmp(wanted, chosen->name) == 0); index++) {
        if (!(wider = phc_supported_kernels(index)))
            break;
        chosen = wider;
    }
    return chosen;
}
