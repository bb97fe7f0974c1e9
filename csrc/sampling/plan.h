/* What a sampling method provides, and the plan that holds its result. To add a method, write
 * a `phc_builder`, name it in phc.h, and list it in plan.c. */
#ifndef PHC_PLAN_H
#define PHC_PLAN_H

#include "model/solve.h"
#include "random/source.h"
#include "sampling/kernels.h"

/* The most variates in a block. */
enum { PHC_MAX_BLOCK = 2048 };

struct phc_plan {
    /* Set before the builder runs. */
    phc_method method;
    phc_model *model; /* of the phase-type kind, if its signs allow */
    phc_means means;  /* only `time` for the other kind */
    const phc_kernels *kernels;

    /* Set by the builder; `data` and `release` first, since they also clean up after failure. */
    void *data;
    void (*release)(void *data);
    double (*draw)(const void *data, phc_source *source);
    double cost; /* of a variate, roughly in uniforms: it sizes blocks and polls */

    bool whole; /* every variate is a whole number */

    /* The builder may replace these. The defaults call `draw`. `fill_start` writes the first
     * `count` variates of a block, and may spoil the rest of `out`, which has room for all. */
    double (*draw_host)(const phc_plan *plan, phc_uniform_fn uniform, void *state);
    phc_fill_doubles_fn *fill_start;
    /* Like `fill_start`, for a stream of its own. Without it, floats are the doubles rounded. */
    phc_fill_floats_fn *fill_floats;
    size_t block_size;
    const char *kernel; /* the name of `kernels` if `fill_start` uses them, and else "portable" */
};

typedef phc_status phc_builder(phc_plan *plan, phc_job *job);

phc_builder phc_build_table, phc_build_play, phc_build_count, phc_build_fe_diagonal,
    phc_build_simple_play, phc_build_simple_count, phc_build_inversion, phc_build_rejection;

phc_status phc_plan_build(const phc_model *model, phc_method method, phc_job *job, phc_plan **plan);

/* The same for a model from phc_model_admit, which is not checked again. */
phc_status phc_plan_build_admitted(const phc_model *model, phc_method method, phc_job *job,
                                   phc_plan **plan);

/* The default `draw_host`. */
double phc_plan_draw_host(const phc_plan *plan, phc_uniform_fn uniform, void *state);

/* What variates are stored as: double, float or, for a `whole` plan, int64_t. */
typedef enum phc_storage { PHC_DOUBLES, PHC_FLOATS, PHC_INTEGERS } phc_storage;

static inline size_t phc_storage_size(phc_storage storage) {
    return storage == PHC_FLOATS ? sizeof(float) : sizeof(double);
}

/* phc_fill, for any storage. */
void phc_fill_as(const phc_plan *plan, phc_stream *stream, phc_storage storage, void *out,
                 size_t count);

/* Converts variates. One that is too large becomes an infinite float, or INT64_MAX. */
void phc_store(const double *x, size_t count, phc_storage storage, void *out);

/* The default `fill_start`. */
phc_fill_doubles_fn phc_plan_fill_start;

#endif
