#include "matrices/reach.h"

/* Removes `target`, and the states that lead to it through states of the list, from that list of
 * `count` states. Returns the new count. The list keeps its order. */
static size_t remove_ancestors(size_t n, const double *P, size_t target, size_t *list, size_t count,
                               size_t *stack) {
    size_t depth = 0;
    stack[depth++] = target;
    while (depth && count) {
        size_t j = stack[--depth], kept = 0;
        for (size_t k = 0; k < count; k++) {
            size_t i = list[k];
            if (i != j && P[i * n + j] > 0)
                stack[depth++] = i;
            else if (i != j)
                list[kept++] = i;
        }
        count = kept;
    }
    return count;
}

static size_t list_all(size_t n, size_t *list) {
    for (size_t i = 0; i < n; i++)
        list[i] = i;
    return n;
}

/* If any state qualifies, the target of the last search does. One more search checks it. */
size_t phc_common_state(size_t n, const double *P, size_t *work) {
    size_t target = 0, *list = work, *stack = work + n;
    for (size_t count = list_all(n, list); count;)
        count = remove_ancestors(n, P, target = list[0], list, count, stack);
    if (target == 0 || remove_ancestors(n, P, target, list, list_all(n, list), stack) == 0)
        return target;
    return n;
}
