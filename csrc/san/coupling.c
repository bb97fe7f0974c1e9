#include "san/coupling.h"

#include <stdlib.h>
#include <string.h>

/* Limits are checked, and Ctrl-C is looked for, after this much work. */
#define WORK_BETWEEN_CHECKS 4096
/* The spread costs a step of every automaton, so it is measured once in this many of those. */
#define STEPS_BETWEEN_SPREADS 256
#define WORK_OF_A_DRAW 2
#define WORK_OF_A_HOST_DRAW 100 /* it may run Python */

static size_t follow_rule(phc_coupling *self, const uint32_t *event) {
    phc_net_fire(self->net, *event, self->state);
    return phc_net_work(self->net, *event);
}

void *phc_coupling_new(size_t bytes, const phc_net *net, size_t width, bool by_rules) {
    phc_coupling *self = calloc(1, bytes);
    if (!self)
        return NULL;
    *self = (phc_coupling){.follow = follow_rule, .net = net, .width = width};
    bool sound = (self->state = calloc(width + 1, sizeof *self->state)) != NULL;
    if (sound && by_rules && net->rule_count) {
        sound = (self->alias = malloc(net->rule_count * sizeof *self->alias)) != NULL;
        for (size_t r = 0; sound && r < net->rule_count; r++)
            self->alias[r] = (phc_alias){net->rates[r], {(uint32_t)r, 0}};
        sound = sound && phc_alias_build(self->alias, net->rule_count, NULL) == PHC_OK;
    }
    if (sound)
        return self;
    phc_coupling_free(self);
    return NULL;
}

void phc_coupling_free(phc_coupling *coupling) {
    if (!coupling)
        return;
    if (coupling->release)
        coupling->release(coupling);
    free(coupling->alias);
    free(coupling->state);
    free(coupling);
}

/* The making of one sample. */
typedef struct attempt {
    phc_coupling *coupling;
    phc_run *run;
    uint64_t events_left;
    double work_left;
    size_t unchecked_work;
    uint32_t *tape; /* the events, the latest first */
    size_t tape_room;
} attempt;

static phc_status check(attempt *a) {
    double work = (double)a->unchecked_work;
    a->unchecked_work = 0;
    a->run->work += work;
    if (a->run->source.broken)
        return PHC_BAD_ARGUMENT;
    if ((a->work_left -= work) < 0)
        return PHC_TOO_LARGE;
    return phc_job_tick(a->run->job, work);
}

static inline phc_status spend(attempt *a, size_t work) {
    return (a->unchecked_work += work) < WORK_BETWEEN_CHECKS ? PHC_OK : check(a);
}

static phc_status out_of_events(attempt *a) {
    a->run->out_of_events = true;
    return a->run->source.broken ? PHC_BAD_ARGUMENT : PHC_TOO_LARGE;
}

static phc_status draw(attempt *a, uint32_t *events, size_t count) {
    const phc_alias *alias = a->coupling->alias;
    const uint32_t rules = (uint32_t)a->coupling->net->rule_count;
    if (count > a->events_left)
        return out_of_events(a);
    a->events_left -= count;
    for (size_t words = alias ? count : 2 * count, batch; words; words -= batch, events += batch) {
        batch = words < WORK_BETWEEN_CHECKS ? words : WORK_BETWEEN_CHECKS;
        phc_source source = a->run->source; /* a copy can live in registers */
        for (size_t i = 0; i < batch; i++) {
            double u = phc_uniform(&source);
            events[i] = alias ? phc_alias_pick(alias, rules, u) : (uint32_t)(u * 0x1p32);
        }
        a->run->source = source;
        PHC_TRY(spend(a, batch * (source.host ? WORK_OF_A_HOST_DRAW : WORK_OF_A_DRAW)));
    }
    return PHC_OK;
}

/* With several closed classes, the long run is spent in the one that the chain enters first. */
static phc_status begin(attempt *a) {
    phc_coupling *c = a->coupling;
    phc_run *run = a->run;
    if (!run->source.host)
        run->source.rng = phc_rng_for(run->key, run->position, 0);
    run->position++;
    a->events_left = run->most_events;
    a->work_left = run->most_work;
    if (c->listed && c->listed->class_count > 1) {
        uint32_t event[2];
        for (*c->state = c->listed->initial; c->listed->class_of[*c->state] < 0;) {
            PHC_TRY(draw(a, event, 1));
            PHC_TRY(spend(a, c->follow(c, event)));
        }
        c->chosen_class = c->listed->class_of[*c->state];
    }
    return PHC_OK;
}

/* A longer attempt puts new events before the old ones, and keeps those. Drawing them afresh
 * would favour the states in which trajectories meet soon. */
static phc_status couple_from_the_past(attempt *a) {
    phc_coupling *c = a->coupling;
    size_t words = c->alias ? 1 : 2, drawn = 0;
    for (uint64_t more = a->run->horizon;; more = drawn) {
        PHC_TRY(spend(a, c->start(c)));
        if (c->met)
            return PHC_OK;
        if (!a->events_left)
            return out_of_events(a);
        size_t depth = drawn + (size_t)(more < a->events_left ? more : a->events_left);
        uint32_t *tape = phc_reserve(a->tape, &a->tape_room, depth, words * sizeof *tape);
        if (!tape)
            return phc_out_of_memory(a->run->job->error);
        a->tape = tape;
        PHC_TRY(draw(a, tape + drawn * words, depth - drawn));
        drawn = depth;
        while (depth && !c->met)
            PHC_TRY(spend(a, c->step(c, tape + --depth * words)));
        while (depth)
            PHC_TRY(spend(a, c->follow(c, tape + --depth * words)));
        if (c->met)
            return PHC_OK;
    }
}

static phc_status sample_one(attempt *a) {
    phc_coupling *c = a->coupling;
    const double *keep = c->listed ? c->listed->keep : NULL;
    PHC_TRY(begin(a));
    do
        PHC_TRY(couple_from_the_past(a));
    while (keep && keep[*c->state] < 1 && !phc_coin(&a->run->source, keep[*c->state]));
    return check(a);
}

phc_status phc_coupling_sample(phc_coupling *coupling, phc_run *run, int32_t *states,
                               size_t count) {
    attempt a = {.coupling = coupling, .run = run};
    phc_status status = PHC_OK;
    for (size_t i = 0; i < count && (status = sample_one(&a)) == PHC_OK; i++)
        memcpy(states + i * coupling->width, coupling->state, coupling->width * sizeof *states);
    free(a.tape);
    return status;
}

phc_status phc_coupling_times(phc_coupling *coupling, phc_run *run, int64_t *times, size_t count) {
    attempt a = {.coupling = coupling, .run = run};
    uint32_t event[2];
    for (size_t i = 0; i < count; i++) {
        PHC_TRY(begin(&a));
        PHC_TRY(spend(&a, coupling->start(coupling)));
        run->least_spread = SIZE_MAX;
        uint64_t measure_at = 0;
        for (run->events = 0; !coupling->met; run->events++) {
            if (run->events == measure_at && coupling->spread) {
                size_t spread = coupling->spread(coupling);
                run->least_spread = spread < run->least_spread ? spread : run->least_spread;
                measure_at += STEPS_BETWEEN_SPREADS * coupling->width;
            }
            PHC_TRY(draw(&a, event, 1));
            PHC_TRY(spend(&a, coupling->step(coupling, event)));
        }
        times[i] = (int64_t)run->events;
        PHC_TRY(check(&a));
    }
    return PHC_OK;
}

phc_status phc_run_uniforms(phc_run *run, double *uniforms, size_t width, size_t count) {
    for (size_t i = 0; i < count; i++, run->position++) {
        if (!run->source.host)
            run->source.rng = phc_rng_for(run->key, run->position, 0);
        for (size_t k = 0; k < width; k++)
            *uniforms++ = phc_uniform(&run->source);
        if (run->source.broken)
            return PHC_BAD_ARGUMENT;
        double work = (double)width * (run->source.host ? WORK_OF_A_HOST_DRAW : WORK_OF_A_DRAW);
        run->work += work;
        PHC_TRY(phc_job_tick(run->job, work));
    }
    return PHC_OK;
}
