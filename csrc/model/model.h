/* A checked model of any kind. Matrices are stored by sparse rows.
 *
 *   model.c      storage          chain.c      the checks that all chains share
 *   discrete.c   (alpha, T)       arrivals.c   (D0, D1)       tree.c  composites
 */
#ifndef PHC_MODEL_H
#define PHC_MODEL_H

#include <stdbool.h>

#include "base/job.h"

/* A relative gap up to this is put down to typed decimals; a larger one to a typo. The slack
 * lets 0.33333 * 3 through, which lies on the boundary. */
#define PHC_TYPED_TOLERANCE 1.000001e-5
/* Within these bounds no ratio or product of two rates leaves the range of a double. */
#define PHC_LEAST_RATE 1e-100
#define PHC_GREATEST_RATE 1e100

/* The limits of a composite. Python holds each part's matrix in full, which the last one bounds. */
enum { PHC_MAX_DEPTH = 32, PHC_MAX_NODES = 4096 };
#define PHC_MAX_COPIES 1e9
#define PHC_MAX_TREE_ENTRIES 4e8

typedef enum phc_operation {
    PHC_FIXED,
    PHC_SUM,
    PHC_MIXTURE,
    PHC_MINIMUM,
    PHC_MAXIMUM,
    PHC_TRUNCATION, /* this and the later ones came with format version 3 */
    PHC_RANDOM_SUM,
    PHC_RESIDUAL
} phc_operation;

/* Row i's non-zero entries are start[i] <= k < start[i + 1]. */
typedef struct phc_sparse {
    size_t *start;
    uint32_t *column;
    double *value;
} phc_sparse;

/* The numbers of a workload, a profile or a segmented chain, which workload.h describes. */
enum {
    PHC_SOURCES,
    PHC_EDGES,
    PHC_VALUES,
    PHC_RANDOM_START,
    PHC_SIZE_STEP,
    PHC_SEGMENTS,
    PHC_GAP_CELLS,
    PHC_MARK_CELLS,
    PHC_GAP_WEIGHTS,
    PHC_MARK_WEIGHTS,
    PHC_PAIRS,
    PHC_ARRAY_COUNT
};

typedef struct phc_array {
    size_t rows, columns;
    double *items; /* by rows */
} phc_array;

struct phc_model {
    phc_kind kind;
    size_t order;

    /* A chain, whose sub-generator A is T - I for a discrete model and D0 for a process.
     * A composite has none of these arrays, and its mass at zero is not worked out. */
    double mass_at_zero;
    double positive_mass; /* the sum of alpha: accurate even where mass_at_zero is nearly 1 */
    double *alpha;        /* all 0 for a process */
    double *rate;         /* -A[i][i]: the rounded sum of the row's other rates and its exit */
    double *exit;         /* right to its own last digits, however small beside `rate` */
    bool exits_are_given; /* they say more than the row sums of A can */
    /* Row i's non-zero entries off the diagonal are start[i] <= k < start[i + 1]. */
    size_t *start;
    uint32_t *column;
    double *value;
    /* Phases that alpha never leads to are kept, so that indices stay the user's. They may be
     * traps, so every algorithm must pass over them. For a process: the recurrent phases. */
    bool *reachable;

    double *stay;        /* of a discrete model: T[i][i] */
    phc_sparse arrivals; /* of a process: D1, whose row sums are `exit` */

    /* The kinds of workload.h. A workload also has `parts`, and the names of its classes, each of
     * which ends with a zero byte. */
    phc_array arrays[PHC_ARRAY_COUNT];
    char *names;
    size_t name_count, name_bytes;

    /* A composite. The weights are a mixture's probabilities, or else the whole number of
     * independent copies of each part, which is 1 from PHC_TRUNCATION on. */
    phc_operation operation;
    double time; /* of PHC_FIXED, which has no parts */
    /* PHC_TRUNCATION is its one part, given that low < part <= high. An absent bound is infinite.
     * PHC_RESIDUAL is the same less `low`, and its `high` is infinite. */
    double low, high;
    /* PHC_RANDOM_SUM adds copies of its first part. Their number is its second part, a discrete
     * model. If there is no second part, the number has the Poisson distribution of this mean. */
    double poisson_mean;
    size_t part_count;
    phc_model **parts;
    double *weights;
    size_t depth, nodes; /* of the tree from here down; both 0 for a chain */
    double entries;      /* the sum of its chains' squared orders; 0 for a chain */
};

/* phc_model_new, for a chain of any kind. `exits` may be NULL: then they are the row sums. */
phc_status phc_chain_new(phc_kind kind, size_t order, const double *alpha, const double *A,
                         const double *exits, double mass_at_zero, phc_model **model,
                         phc_error *error);

/* `exits`, the probabilities of absorption in one step, may be NULL. */
phc_status phc_discrete_new(size_t order, const double *alpha, const double *T, const double *exits,
                            double mass_at_zero, phc_model **model, phc_error *error);

phc_status phc_arrivals_new(size_t order, const double *D0, const double *D1, phc_model **model,
                            phc_error *error);

/* For the operations up to PHC_MAXIMUM; `time` serves PHC_FIXED alone. This and the next three
 * functions copy the parts. */
phc_status phc_tree_new(phc_operation operation, size_t count, const phc_model *const *parts,
                        const double *weights, double time, phc_model **model, phc_error *error);

phc_status phc_truncation_new(const phc_model *part, double low, double high, phc_model **model,
                              phc_error *error);

phc_status phc_residual_new(const phc_model *part, double time, phc_model **model,
                            phc_error *error);

/* `poisson_mean` is used only if `count` is NULL. */
phc_status phc_random_sum_new(const phc_model *summand, const phc_model *count, double poisson_mean,
                              phc_model **model, phc_error *error);

/* Refuses a tree of this size. */
phc_status phc_tree_fits(size_t depth, size_t nodes, double entries, phc_error *error);

/* The words of model files; NULL past the last. */
const char *phc_kind_name(int kind);
const char *phc_operation_name(int operation);

/* A chain whose arrays are all zero, with room for so many entries off the diagonal. */
phc_model *phc_chain_allocate(size_t order, size_t entries);

phc_status phc_model_copy(const phc_model *model, phc_model **copy, phc_error *error);

/* Writes A into order * order doubles. */
void phc_model_matrix(const phc_model *model, double *A_row_major);

/* Neumaier's compensated sum: an exit rate may be a small difference of large entries. */
double phc_accurate_sum(const double *x, size_t count, size_t stride);

/* The relative error that rounding leaves in a total of so many numbers. */
double phc_rounding_of(size_t terms);

/* Marks all phases that the marked ones lead to, by the entries of M and N off the diagonal, or
 * with `backwards` all that lead to them. N may be NULL. `stack` has room for `order` phases. */
void phc_spread(size_t order, const double *M, const double *N, bool backwards, bool *marked,
                uint32_t *stack);

#endif
