/* Many discrete choices in one array of alias tables: the moves of a chain, state by state. */
#ifndef PHC_CHOICES_H
#define PHC_CHOICES_H

#include "random/alias.h"

/* Choice k has the columns start[k] <= c < start[k + 1]. The one being built is number `count`. */
typedef struct phc_choices {
    size_t count, used;
    size_t *start;
    phc_alias *columns;
} phc_choices;

/* Makes room for so many choices, with so many outcomes in all. */
phc_status phc_choices_init(phc_choices *choices, size_t count, size_t outcomes, phc_error *error);
void phc_choices_free(phc_choices *choices);

/* An outcome without weight is left out. A choice without outcomes must never be made. */
void phc_choices_add(phc_choices *choices, size_t outcome, double weight);
phc_status phc_choices_close(phc_choices *choices, phc_error *error);

/* Makes choice k. One with a single outcome takes no uniform. */
static inline uint32_t phc_choose(const phc_choices *choices, size_t k, phc_source *source) {
    const phc_alias *columns = choices->columns + choices->start[k];
    uint32_t count = (uint32_t)(choices->start[k + 1] - choices->start[k]);
    return count == 1 ? columns->outcome[0] : phc_alias_draw(columns, count, source);
}

#endif
