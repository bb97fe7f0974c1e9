/* A uniformised automata network: a list of deterministic rules, each fired at a constant rate.
 *
 * A rule moves its automata if every clause and guard allows it, and else changes nothing. That
 * is the transition function Phi. All tables lie in one pool of integers, at the given offsets.
 */
#ifndef PHC_SAN_NET_H
#define PHC_SAN_NET_H

#include <stdbool.h>

#include "base/job.h"

typedef struct phc_rule {
    int32_t clause, clause_end, guard, guard_end;
} phc_rule;

/* pool[map + s] is where local state s goes, or -1 if s forbids the rule. Clauses with equal maps
 * share a `number`. A clause that never `moves` is a mere condition. */
typedef struct phc_clause {
    int32_t automaton, map, number, moves;
} phc_clause;

/* A condition on several automata: pool[table + the sum of its terms] >= level. */
typedef struct phc_guard {
    int32_t term, term_end, table, level;
} phc_guard;

typedef struct phc_term {
    int32_t automaton, weights;
} phc_term;

typedef struct phc_net {
    size_t automaton_count, rule_count, map_count;
    const int32_t *sizes, *pool;
    const double *rates;
    const phc_rule *rules;
    const phc_clause *clauses;
    const phc_guard *guards;
    const phc_term *terms;
} phc_net;

static inline bool phc_net_allows(const phc_net *net, const phc_rule *rule, const int32_t *state) {
    for (int32_t c = rule->clause; c < rule->clause_end; c++)
        if (net->pool[net->clauses[c].map + state[net->clauses[c].automaton]] < 0)
            return false;
    for (int32_t g = rule->guard; g < rule->guard_end; g++) {
        const phc_guard *guard = &net->guards[g];
        int32_t at = guard->table;
        for (int32_t t = guard->term; t < guard->term_end; t++)
            at += net->pool[net->terms[t].weights + state[net->terms[t].automaton]];
        if (net->pool[at] < guard->level)
            return false;
    }
    return true;
}

static inline void phc_net_fire(const phc_net *net, size_t number, int32_t *state) {
    const phc_rule *rule = &net->rules[number];
    if (!phc_net_allows(net, rule, state))
        return;
    for (int32_t c = rule->clause; c < rule->clause_end; c++) {
        int32_t *local = &state[net->clauses[c].automaton];
        *local = net->pool[net->clauses[c].map + *local];
    }
}

/* Roughly the operations that testing a rule takes. */
static inline size_t phc_net_work(const phc_net *net, size_t number) {
    const phc_rule *rule = &net->rules[number];
    size_t work = 2 + (size_t)(rule->clause_end - rule->clause);
    for (int32_t g = rule->guard; g < rule->guard_end; g++)
        work += (size_t)(net->guards[g].term_end - net->guards[g].term);
    return work;
}

#endif
