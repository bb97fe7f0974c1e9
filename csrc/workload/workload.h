/* A workload prepared for drawing, and one stream of its jobs.
 *
 * Every source runs on an operational clock, which a timetable of segments maps to real time: a
 * segment spreads its `work`, in operational time, evenly over its duration. A plain source has one
 * gap model. A segmented chain has one Markov chain for each regime, and a regime's chain is paused
 * while the others run. Each chain is thus stationary on its own clock, and the mean number of jobs
 * in a segment is exactly the one that the model states.
 *
 *   workload_build.c  prepares      chain_tables.c  prepares a chain      traffic.c  draws
 */
#ifndef PHC_WORKLOAD_H
#define PHC_WORKLOAD_H

#include "model/workload.h"
#include "process/process.h"

/* phc_traffic_fill makes so many jobs at a time. */
enum { PHC_JOBS_PER_BLOCK = 2048 };

typedef struct phc_segment {
    double start, work_before; /* the sums over the earlier segments */
    double duration, work;
    double pace; /* duration / work, or 0 without work */
    uint32_t regime;
} phc_segment;

/* segments[count] holds the totals in `start` and `work_before`. */
typedef struct phc_timetable {
    size_t count;
    phc_segment *segments;
} phc_timetable;

/* A column of an alias table that decides by 32 bits. */
typedef struct phc_small_alias {
    uint32_t keep;
    uint16_t outcome[2];
} phc_small_alias;

/* Alias tables of one width, one for each row. */
typedef struct phc_alias_rows {
    size_t width, rows_per_regime;
    phc_small_alias *columns;
} phc_alias_rows;

/* A cell is drawn as two uniform pieces that meet at its mean, and whose weights keep that mean. */
typedef struct phc_piece {
    double low, width;
    uint32_t label;
} phc_piece;

typedef struct phc_chain_tables {
    size_t regimes, states;
    uint8_t gap_group[PHC_MAX_CHAIN_STATES], mark_group[PHC_MAX_CHAIN_STATES];
    phc_alias_rows next; /* The row after a regime's states holds its stationary law. */
    phc_alias_rows gaps, marks;
    phc_piece *gap_pieces, *mark_pieces; /* Sizes are in steps, if there is a step. */
    double *mean_gaps;
    double size_unit, rounder; /* Adding and subtracting `rounder` rounds a size to its step. */
    bool random_start;
} phc_chain_tables;

phc_status phc_chain_tables_new(const phc_model *chain, phc_chain_tables **tables,
                                phc_error *error);
void phc_chain_tables_free(phc_chain_tables *tables);

/* One of a workload's parts, prepared. Models that differ only in scale share one plan. */
typedef struct phc_workload_part {
    size_t owner; /* the part whose plan this one uses, times `scale` */
    double scale, mean;
    phc_plan *plan;
    phc_process *process;
    phc_chain_tables *chain;
    phc_timetable timetable;
} phc_workload_part;

/* The gaps or the sizes of a source. A chain and absent sizes have neither plan nor process. */
typedef struct phc_variable {
    const phc_plan *plan;
    const phc_process *process;
    double scale;
} phc_variable;

typedef struct phc_job_source {
    phc_variable gap, size;
    const phc_chain_tables *chain;
    const phc_timetable *timetable; /* NULL without a profile */
    double mean_gap;                /* of a plain source, in operational time */
    size_t first_regime;            /* its place in a traffic's `regimes` */
    uint32_t label;
} phc_job_source;

struct phc_workload {
    size_t part_count, source_count, regime_count, class_count;
    phc_workload_part *parts;
    phc_job_source *sources;
    char *name_bytes;
    const char **names;
    double rate;
    double cost; /* of a job of the dearest source, roughly in uniforms */
};

phc_status phc_workload_build(const phc_model *model, phc_job *job, phc_workload **workload);

/* What a regime's chain, or a plain source, remembers between jobs. */
typedef struct phc_regime_state {
    double residual; /* The operational time until its next job, or negative if none is drawn. */
    uint32_t state;  /* Of the chain, or the phase of a process of gaps. */
} phc_regime_state;

typedef struct phc_source_state {
    double left; /* the operational time left in the segment */
    double idle; /* the real time left in a first segment that has no work */
    uint32_t segment, size_phase;
} phc_source_state;

/* A node of a tournament tree. Times are not negative, so their bits have their order. */
typedef struct phc_contender {
    uint64_t time_bits;
    size_t source;
} phc_contender;

struct phc_traffic {
    const phc_workload *workload;
    bool started;
    double start; /* negative for the workload's default */
    phc_source_state *sources;
    phc_regime_state *regimes;

    /* With several sources, tree[leaves + k] holds the time of source k's next job, and every
     * other node the earlier of its two children. */
    size_t leaves;
    phc_contender *tree;
    double now;
    size_t jobs_since_rebase;
};

/* Writes block number `block` of the stream with this key. Blocks must be asked for in order. */
void phc_traffic_fill(phc_traffic *traffic, const uint64_t key[2], uint64_t block, double *gaps,
                      double *sizes, uint32_t *labels);

/* Recomputes the inner nodes of the tree from its leaves. */
void phc_traffic_sort(phc_traffic *traffic);

#endif
