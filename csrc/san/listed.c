/* Backward coupling of all the states of a closed class. Trajectories that have met are kept
 * once, so a step costs only as much as there are distinct ones left. */
#include <stdlib.h>
#include <string.h>

#include "san/coupling.h"
#include "san/scramble.h"

typedef struct survivors {
    phc_coupling base;
    int32_t *states;
    size_t count;
    uint32_t *seen, now; /* seen[s] == now once a trajectory has entered s in this step */
} survivors;

/* Each state's uniform is exactly uniform, which is all that exactness needs. That those of two
 * states are as good as independent, and that any state may stay put, makes trajectories meet. */
static inline int32_t own_move(const phc_listed *listed, const uint32_t *event, int32_t state) {
    uint64_t salt = (uint64_t)event[0] << 32 | event[1];
    double u =
        phc_word_to_uniform(phc_scramble(salt + (uint64_t)state * UINT64_C(0x9E3779B97F4A7C15)));
    int32_t low = listed->row_start[state], end = listed->row_start[state + 1];
    for (int32_t high = end; low < high;) {
        int32_t middle = low + (high - low) / 2;
        if (listed->cumulative[middle] > u)
            high = middle;
        else
            low = middle + 1;
    }
    return low < end ? listed->targets[low] : state;
}

static inline int32_t move(const phc_listed *listed, const uint32_t *event, int32_t state) {
    return listed->next ? listed->next[*event * listed->count + (size_t)state]
                        : own_move(listed, event, state);
}

static inline size_t work_of_a_move(const phc_listed *listed) { return listed->next ? 1 : 10; }

static void settle(survivors *s, size_t count) {
    s->count = count;
    s->base.met = count == 1;
    *s->base.state = *s->states;
}

static size_t start(phc_coupling *self) {
    survivors *s = (survivors *)self;
    const int32_t *bounds = self->listed->class_start + self->chosen_class;
    size_t count = (size_t)(bounds[1] - bounds[0]);
    memcpy(s->states, self->listed->members + bounds[0], count * sizeof *s->states);
    settle(s, count);
    return count;
}

static size_t step(phc_coupling *self, const uint32_t *event) {
    survivors *s = (survivors *)self;
    const phc_listed listed = *self->listed;
    if (++s->now == 0) {
        memset(s->seen, 0, listed.count * sizeof *s->seen);
        s->now = 1;
    }
    const uint32_t now = s->now, words[2] = {event[0], listed.next ? 0 : event[1]};
    size_t before = s->count, after = 0;
    for (size_t i = 0; i < before; i++) {
        int32_t state = move(&listed, words, s->states[i]);
        s->states[after] = state;
        after += s->seen[state] != now;
        s->seen[state] = now;
    }
    settle(s, after);
    return 4 + before * work_of_a_move(&listed);
}

static size_t follow(phc_coupling *self, const uint32_t *event) {
    *self->state = move(self->listed, event, *self->state);
    return work_of_a_move(self->listed);
}

static size_t spread(const phc_coupling *self) { return ((const survivors *)self)->count - 1; }

static void release(phc_coupling *self) {
    free(((survivors *)self)->states);
    free(((survivors *)self)->seen);
}

phc_coupling *phc_couple_listed(const phc_net *net, const phc_listed *listed) {
    survivors *s = phc_coupling_new(sizeof *s, net, 1, listed->next != NULL);
    if (!s)
        return NULL;
    s->base.start = start;
    s->base.step = step;
    s->base.follow = follow;
    s->base.spread = spread;
    s->base.release = release;
    s->base.listed = listed;
    s->states = calloc(listed->count, sizeof *s->states);
    s->seen = calloc(listed->count, sizeof *s->seen);
    if (s->states && s->seen)
        return &s->base;
    phc_coupling_free(&s->base);
    return NULL;
}
