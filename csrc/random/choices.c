#include "random/choices.h"

#include <stdlib.h>

phc_status phc_choices_init(phc_choices *choices, size_t count, size_t outcomes, phc_error *error) {
    choices->count = choices->used = 0;
    choices->start = (size_t *)calloc(count + 1, sizeof *choices->start);
    choices->columns = (phc_alias *)calloc(outcomes + 1, sizeof *choices->columns);
    return choices->start && choices->columns ? PHC_OK : phc_out_of_memory(error);
}

void phc_choices_free(phc_choices *choices) {
    free(choices->start);
    free(choices->columns);
}

void phc_choices_add(phc_choices *choices, size_t outcome, double weight) {
    if (!(weight > 0))
        return;
    phc_alias *column = &choices->columns[choices->used++];
    column->keep = weight;
    column->outcome[0] = (uint32_t)outcome;
}

phc_status phc_choices_close(phc_choices *choices, phc_error *error) {
    size_t first = choices->start[choices->count], size = choices->used - first;
    choices->start[++choices->count] = choices->used;
    return size ? phc_alias_build(choices->columns + first, size, error) : PHC_OK;
}
