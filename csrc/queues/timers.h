/* A set of times whose earliest is always at hand: a tournament tree (Knuth, "The Art of Computer
 * Programming", volume 3, section 5.2.3).
 *
 * Changing a time visits the nodes above its leaf. Unlike in a heap, their addresses do not depend
 * on the comparisons, so the loop has no unpredictable branch and no load that waits for another.
 */
#ifndef PHC_TIMERS_H
#define PHC_TIMERS_H

#include "base/compiler.h"

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

typedef struct timer_node {
    double time;   /* the earliest below this node; an unused leaf has infinity */
    uint32_t leaf; /* where that is */
    uint32_t item; /* in a leaf: its owner, or the next unused leaf */
} timer_node;

typedef struct timers {
    timer_node *nodes; /* the root is 1, node k has the children 2k and 2k + 1, the leaves last */
    uint32_t leaves;   /* a power of 2 */
    uint32_t unused;   /* the first of a list, which ends with `leaves` */
} timers;

static inline double timers_first(const timers *t) { return t->nodes[1].time; }

static inline uint32_t timers_first_item(const timers *t) {
    return t->nodes[t->leaves + t->nodes[1].leaf].item;
}

PHC_INLINE void timers_set(timers *t, uint32_t leaf, double time) {
    timer_node *nodes = t->nodes;
    size_t k = (size_t)t->leaves + leaf;
    nodes[k].time = time;
    while (k > 1) {
        timer_node other = nodes[k ^ 1];
        uint32_t other_wins = 0 - (uint32_t)(other.time < time);
        leaf ^= (leaf ^ other.leaf) & other_wins;
        time = other.time < time ? other.time : time;
        k /= 2;
        nodes[k].time = time;
        nodes[k].leaf = leaf;
    }
}

/* Doubles the number of leaves, or makes the first two. The new ones are unused. */
static inline bool timers_grow(timers *t) {
    uint32_t old = t->leaves, leaves = old ? 2 * old : 2;
    timer_node *nodes = leaves ? calloc(leaves, 2 * sizeof *nodes) : NULL;
    if (!nodes)
        return false;
    for (uint32_t i = 0; i < leaves; i++)
        nodes[(size_t)leaves + i] = i < old ? t->nodes[old + i] : (timer_node){INFINITY, i, i + 1};
    for (size_t k = leaves - 1; k > 0; k--)
        nodes[k] = nodes[2 * k + (nodes[2 * k + 1].time < nodes[2 * k].time)];
    free(t->nodes);
    t->nodes = nodes;
    t->leaves = leaves;
    return true;
}

/* Gives the leaf that now holds the item. Returns false if memory runs out. */
PHC_INLINE bool timers_add(timers *t, double time, uint32_t item, uint32_t *leaf) {
    if (PHC_RARELY(t->unused == t->leaves) && !timers_grow(t))
        return false;
    timer_node *node = &t->nodes[(size_t)t->leaves + t->unused];
    *leaf = t->unused;
    t->unused = node->item;
    node->item = item;
    timers_set(t, *leaf, time);
    return true;
}

/* Gives the leaf of a removed item to another, at half the cost of removing and adding. */
PHC_INLINE void timers_replace(timers *t, uint32_t leaf, double time, uint32_t item) {
    t->nodes[(size_t)t->leaves + leaf].item = item;
    timers_set(t, leaf, time);
}

PHC_INLINE void timers_remove(timers *t, uint32_t leaf) {
    t->nodes[(size_t)t->leaves + leaf].item = t->unused;
    t->unused = leaf;
    timers_set(t, leaf, INFINITY);
}

static inline void timers_rewind(timers *t, double by) {
    for (size_t k = 1; k < 2 * (size_t)t->leaves; k++)
        t->nodes[k].time -= by;
}

#endif
