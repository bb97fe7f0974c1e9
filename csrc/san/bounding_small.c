/* The bounding chain of bounding.c, for automata of at most 8 states and rules of at most 4
 * clauses and no guard. A set is one byte, and a step is a few table look-ups. It has no branch
 * that depends on the event, because a processor cannot predict those. */
#include <stdlib.h>
#include <string.h>

#include "san/coupling.h"

enum { MOST_STATES = 8, MOST_CLAUSES = 4, SETS = 1 << MOST_STATES };

typedef struct small_clause {
    uint32_t automaton, images; /* images[set] is where the members that allow the rule go */
    uint32_t barring;           /* the states that forbid it */
} small_clause;

typedef struct small_bounds {
    phc_coupling base;
    small_clause
        *clauses; /* equally many a rule; the spare ones are on an automaton of one state */
    uint8_t *images, *sets;
    int8_t only_member[SETS];
    size_t open;
} small_bounds;

static inline size_t step_with(phc_coupling *self, uint32_t rule, size_t count, bool met) {
    small_bounds *b = (small_bounds *)self;
    const small_clause *clauses = b->clauses + rule * count;
    unsigned before[MOST_CLAUSES], image[MOST_CLAUSES], barred[MOST_CLAUSES];
    unsigned possible = ~0u, doubts = 0;
    for (size_t c = 0; c < count; c++) {
        before[c] = b->sets[clauses[c].automaton];
        image[c] = b->images[clauses[c].images + before[c]];
        barred[c] = met ? 0 : before[c] & clauses[c].barring;
        possible &= -(unsigned)(image[c] != 0);
        doubts += barred[c] != 0;
    }
    size_t open = b->open;
    for (size_t c = 0; c < count; c++) {
        unsigned any_may_stay = -(unsigned)(doubts > (barred[c] != 0)) | ~possible;
        unsigned after = (image[c] & possible) | barred[c] | (before[c] & any_may_stay);
        uint32_t automaton = clauses[c].automaton;
        b->sets[automaton] = (uint8_t)after;
        self->state[automaton] = b->only_member[after];
        open += (size_t)((after & (after - 1)) != 0) - ((before[c] & (before[c] - 1)) != 0);
    }
    if (!met) {
        b->open = open;
        self->met = !open;
    }
    return 2 * count;
}

static size_t step_2(phc_coupling *self, const uint32_t *event) {
    return step_with(self, *event, 2, false);
}

static size_t follow_2(phc_coupling *self, const uint32_t *event) {
    return step_with(self, *event, 2, true);
}

static size_t step_4(phc_coupling *self, const uint32_t *event) {
    return step_with(self, *event, 4, false);
}

static size_t follow_4(phc_coupling *self, const uint32_t *event) {
    return step_with(self, *event, 4, true);
}

static size_t start(phc_coupling *self) {
    small_bounds *b = (small_bounds *)self;
    b->open = 0;
    for (size_t a = 0; a < self->width; a++) {
        b->sets[a] = (uint8_t)((1u << self->net->sizes[a]) - 1);
        self->state[a] = b->only_member[b->sets[a]];
        b->open += self->state[a] < 0;
    }
    self->met = !b->open;
    return self->width;
}

static size_t spread(const phc_coupling *self) {
    size_t members = 0;
    for (size_t a = 0; a < self->width; a++)
        members += phc_bits_in(((const small_bounds *)self)->sets[a]);
    return members - self->width;
}

static void release(phc_coupling *self) {
    small_bounds *b = (small_bounds *)self;
    free(b->clauses);
    free(b->images);
    free(b->sets);
}

static int32_t most_clauses(const phc_net *net) {
    int32_t most = 0;
    for (const phc_rule *r = net->rules; r < net->rules + net->rule_count; r++)
        if (r->clause_end - r->clause > most)
            most = r->clause_end - r->clause;
    return most;
}

bool phc_net_is_small(const phc_net *net) {
    for (size_t a = 0; a < net->automaton_count; a++)
        if (net->sizes[a] > MOST_STATES)
            return false;
    return net->rule_count && !net->rules[net->rule_count - 1].guard_end &&
           most_clauses(net) <= MOST_CLAUSES;
}

static small_clause tabulate(small_bounds *b, const phc_clause *clause) {
    const phc_net *net = b->base.net;
    small_clause made = {(uint32_t)clause->automaton, (uint32_t)clause->number * SETS, 0};
    uint8_t *images = b->images + made.images;
    for (int32_t s = 0; s < net->sizes[clause->automaton]; s++) {
        int32_t to = net->pool[clause->map + s];
        made.barring |= (uint32_t)(to < 0) << s;
        for (int set = 0; set < 1 << s; set++)
            images[set | 1 << s] = (uint8_t)(images[set] | (to < 0 ? 0 : 1 << to));
    }
    return made;
}

phc_coupling *phc_couple_small_bounds(const phc_net *net) {
    small_bounds *b = phc_coupling_new(sizeof *b, net, net->automaton_count, true);
    if (!b)
        return NULL;
    int32_t count = most_clauses(net) <= 2 ? 2 : 4;
    b->base.start = start;
    b->base.step = count == 2 ? step_2 : step_4;
    b->base.follow = count == 2 ? follow_2 : follow_4;
    b->base.spread = spread;
    b->base.release = release;
    b->clauses = calloc(net->rule_count, (size_t)count * sizeof *b->clauses);
    b->images = calloc(net->map_count + 1, SETS);
    b->sets = calloc(net->automaton_count + 1, 1);
    if (!b->clauses || !b->images || !b->sets) {
        phc_coupling_free(&b->base);
        return NULL;
    }
    memset(b->only_member, -1, SETS);
    for (int8_t s = 0; s < MOST_STATES; s++)
        b->only_member[1 << s] = s;
    small_clause spare = {(uint32_t)net->automaton_count, (uint32_t)net->map_count * SETS, 0};
    b->sets[spare.automaton] = b->images[spare.images + 1] = 1;
    small_clause *next = b->clauses;
    for (const phc_rule *r = net->rules; r < net->rules + net->rule_count; r++)
        for (int32_t c = r->clause; c < r->clause + count; c++)
            *next++ = c < r->clause_end ? tabulate(b, &net->clauses[c]) : spare;
    return &b->base;
}
