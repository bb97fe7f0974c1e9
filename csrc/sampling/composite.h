/* Draws from a composite by following its tree, so the variates are as exact as its parts'.
 *
 *   composite.c             sums, minima, maxima and mixtures of trees: each part has its own plan
 *   composite_mixture.c     mixtures of delayed models and fixed times, which share one table
 *   composite_random_sum.c  the sum of a random number of copies
 *   composite_truncation.c  truncations and residuals
 *   composite_pieces.c      the density of a truncation that keeps little mass, in pieces
 *   composite_law.c         the density, the tails and the mean
 *   composite_ties.c        the rounding of sums of fixed times
 */
#ifndef PHC_COMPOSITE_H
#define PHC_COMPOSITE_H

#include "sampling/composite_ties.h"
#include "sampling/plan.h"

/* PHC_TABLE gives each part its own best method. Any other method is passed on to the parts. */
phc_builder phc_build_composite, phc_build_mixture, phc_build_random_sum, phc_build_truncation;

phc_status phc_build_part(const phc_model *part, phc_method method, phc_job *job, phc_plan **plan);

/* Refuses a plan whose cost is too high. Installs `fill`, which works on whole blocks of the parts,
 * if such a block is prompt and needs little stack. */
phc_status phc_finish_node(phc_plan *plan, const char *kernel, phc_job *job,
                           void (*fill)(const phc_plan *, const uint64_t[2], uint64_t, size_t,
                                        double *));

/* A new stream for one use of a part, keyed by the block's generator. */
static inline phc_stream phc_part_stream(phc_rng *keys) {
    phc_stream stream = {{0, 0}, 0};
    stream.key[0] = phc_rng_word(keys);
    stream.key[1] = phc_rng_word(keys);
    return stream;
}

static inline bool phc_is_operation(const phc_model *model, phc_operation operation) {
    return model->kind == PHC_COMPOSITE && model->operation == operation;
}

/* The total of the fixed parts of a sum. */
double phc_delay_of(const phc_model *sum);

/* If `sum` is one random part plus fixed times, this is that part. Otherwise it is NULL. */
const phc_model *phc_delayed_part(const phc_model *sum);

/* Whether a delay can be added to each branch in advance. It cannot where the branch has several
 * atoms, since each of their sums must be rounded. */
bool phc_takes_delay(const phc_model *model);

/* The distribution of a composite, where no convolution is needed ------------------------ */

typedef struct phc_tree_law phc_tree_law;

/* Logarithms of the density to the right of a time, of the mass at it, and of the two tails. */
typedef struct phc_reading {
    double density, atom, below, above;
} phc_reading;

/* Gives PHC_BAD_STRUCTURE, with no message, if the tree holds a sum of random parts, or a
 * truncation whose mass is lost in the difference of two tails. `in_full` asks for the density
 * too, and for values beyond the range of a double. */
phc_status phc_tree_law_new(const phc_model *model, bool in_full, phc_job *job, phc_tree_law **law);
void phc_tree_law_free(phc_tree_law *law);
phc_status phc_tree_law_read(const phc_tree_law *law, double x, phc_job *job, phc_reading *reading);

/* A later time, or infinity. Up to there the law has no atom, and its density has no jump, no kink
 * and no peak that is much narrower than the interval. */
double phc_tree_law_next_edge(const phc_tree_law *law, double x);

phc_status phc_composite_cdf(const phc_model *model, const double *x, size_t count, double *out);

/* NaN if it needs a law that phc_tree_law_new refuses, or if memory runs out. */
double phc_composite_mean(const phc_model *model);

/* A law's mass in (low, high], prepared for drawing ---------------------------------------- */

typedef struct phc_pieces phc_pieces;

phc_status phc_pieces_new(const phc_tree_law *law, double low, double high, phc_job *job,
                          phc_pieces **pieces);
void phc_pieces_free(phc_pieces *pieces);
double phc_pieces_draw(const phc_pieces *pieces, phc_source *source);

#endif
