/* The method `table`. The area under the density is cut into
 *
 *   rectangles  of mass 1 / PHC_SLOTS each, which lie under a proven lower bound;
 *   wedges      between a rectangle, or the axis, and the density;
 *   the tail    past `end`, where the chain is restarted from its phases at that time;
 *   the head    before `start`, which holds less than 2^-70 and is taken as flat;
 *   the zeros   that do not fill a whole slot.
 *
 * One word picks a slot and a place in it. The slots without a rectangle have together just
 * the mass of all the rest, and lead to the slow path, which draws from the rest by rejection.
 *
 * A float takes half a word, which leaves 20 bits for the place. That resolves the last bit of a
 * float only in a slot that is narrow beside its distance from 0. The few others are `coarse`:
 * they lead to the slow path too, which gives them a place of 52 bits.
 *
 * table_build.c cuts the pieces, table_draw.c draws, and simd/table.h has the vector kernels.
 */
#ifndef PHC_TABLE_H
#define PHC_TABLE_H

#include <float.h>

#include "density/panel.h"
#include "sampling/walk.h"

/* 4,096 edges fill a 32 kB first-level cache, and leave 52 bits for the place in a slot. */
enum { PHC_SLOT_BITS = 12, PHC_SLOTS = 1 << PHC_SLOT_BITS };

/* A block's generators. Floats have their own, so that they are independent of the doubles. */
enum { PHC_DOUBLE_SLOTS, PHC_DOUBLE_SLOW_PATH, PHC_FLOAT_SLOTS, PHC_FLOAT_SLOW_PATH };

/* The first outcomes of the slow path's choice; wedge w is PHC_FIRST_WEDGE + w. */
enum { PHC_HEAD, PHC_ZERO, PHC_TAIL, PHC_FIRST_WEDGE };

/* Over [left, left + width], the density less `floor` lies under the line from hat_left to
 * hat_right, and less than `slack` under it. */
typedef struct phc_wedge {
    double left, width;
    double hat_left, hat_right, slack;
    double floor;
    size_t panel;
} phc_wedge;

typedef struct phc_table {
    /* Slot i spans edges[i] to |edges[i + 1]|. A sign bit on edges[i] marks it as slow. */
    double edges[PHC_SLOTS + 1];
    float float_edges[PHC_SLOTS + 1]; /* the same, with the coarse slots marked too */
    uint16_t coarse[PHC_SLOTS];
    size_t coarse_count, marked_count; /* the second adds the slow slots */
    double start, end;
    double weights[PHC_FIRST_WEDGE]; /* the masses of the head, the zeros and the tail */
    phc_panel *panels;               /* the log-density from start to end */
    phc_wedge *wedges;
    size_t panel_count, wedge_count;
    phc_alias *choice;
    phc_walk *tail;
    /* If set, this replaces the slow path: a mixture's table holds the rectangles of several. */
    double (*draw_rest)(const struct phc_table *table, phc_source *source);
} phc_table;

/* phc_build_table, with the tail cut off at about the given mass. */
phc_status phc_table_build(phc_plan *plan, double tail_mass, phc_job *job);

/* Once the edges are cut: prepares those for floats, and sets the plan's drawing functions. */
void phc_table_install(phc_plan *plan);

double phc_table_slow(const phc_table *table, phc_source *source);

/* The two halves of phc_table_slow, for a table without `draw_rest`. The wedges and their alias
 * table are seldom in the nearer caches. So a bulk kernel first chooses the pieces of many
 * variates, in a loop whose loads can overlap. */
PHC_INLINE uint32_t phc_table_choose_piece(const phc_table *table, phc_source *source) {
    uint32_t count = PHC_FIRST_WEDGE + (uint32_t)table->wedge_count;
    uint32_t piece = phc_alias_draw(table->choice, count, source);
    uintptr_t wedge =
        (uintptr_t)table->wedges + ((size_t)piece - PHC_FIRST_WEDGE) * sizeof(phc_wedge);
    PHC_PREFETCH((const void *)wedge);
    PHC_PREFETCH((const void *)(wedge + offsetof(phc_wedge, slack)));
    return piece;
}

double phc_table_draw_from_piece(const phc_table *table, uint32_t piece, phc_source *source);

/* The portable kernels. Double i takes word i of its block. Floats 2i and 2i + 1 take the low and
 * the high half of word i. */
phc_fill_doubles_fn phc_table_fill;
phc_fill_floats_fn phc_table_fill_floats;

/* The top 20 bits of a half word, with these, are a float in [1, 2); less PHC_PLACE_ORIGIN, it is
 * the midpoint of one of 2^20 cells of [0, 1]. */
#define PHC_PLACE_BITS UINT32_C(0x3F800007)
#define PHC_PLACE_ORIGIN (1 + 3 * FLT_EPSILON)

/* These draw by the slow path those of the first `count` variates whose bits are set in `marks`,
 * and clear the bits. A variate does not depend on those after it. */
void phc_table_finish(const phc_table *table, const uint64_t key[2], uint64_t block, size_t count,
                      uint64_t *marks, double *out);
void phc_table_finish_floats(const phc_table *table, const uint64_t key[2], uint64_t block,
                             size_t count, uint64_t *marks, float *out);

#endif
