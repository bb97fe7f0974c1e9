/* The trajectories from a few given states, side by side: the monotone backward coupling of
 * Fernandes, Vincent and Webber, "Perfect simulation of stochastic automata networks". It is exact
 * if every other trajectory is trapped between them. */
#include <stdlib.h>
#include <string.h>

#include "san/coupling.h"

typedef struct trajectories {
    phc_coupling base;
    const int32_t *starts;
    int32_t *states;
    size_t count;
    /* Trajectories before `other` have met the first. That one differs from it in `automaton`,
     * so that most steps need one comparison to see that they are still apart. */
    size_t other, automaton;
} trajectories;

static size_t look_for_a_difference(trajectories *t) {
    size_t width = t->base.width, work = 0;
    for (; t->other < t->count; t->other++) {
        const int32_t *other = t->states + t->other * width;
        for (size_t tried = 0; tried < width; tried++, work++) {
            if (other[t->automaton] != t->states[t->automaton])
                return work;
            if (++t->automaton == width)
                t->automaton = 0;
        }
    }
    t->base.met = true;
    memcpy(t->base.state, t->states, width * sizeof *t->states);
    return work;
}

static size_t start(phc_coupling *self) {
    trajectories *t = (trajectories *)self;
    memcpy(t->states, t->starts, t->count * self->width * sizeof *t->states);
    self->met = false;
    t->other = 1;
    t->automaton = 0;
    return t->count * self->width + look_for_a_difference(t);
}

static size_t step(phc_coupling *self, const uint32_t *event) {
    trajectories *t = (trajectories *)self;
    for (size_t i = 0; i < t->count; i++)
        phc_net_fire(self->net, *event, t->states + i * self->width);
    return t->count * phc_net_work(self->net, *event) + look_for_a_difference(t);
}

static void release(phc_coupling *self) { free(((trajectories *)self)->states); }

phc_coupling *phc_couple_trajectories(const phc_net *net, const int32_t *starts, size_t count) {
    trajectories *t = phc_coupling_new(sizeof *t, net, net->automaton_count, true);
    if (!t)
        return NULL;
    t->base.start = start;
    t->base.step = step;
    t->base.release = release;
    t->starts = starts;
    t->count = count;
    if ((t->states = calloc(count, net->automaton_count * sizeof *t->states)))
        return &t->base;
    phc_coupling_free(&t->base);
    return NULL;
}
