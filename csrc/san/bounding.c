/* The bounding chain. Each automaton has a set of local states, as bits.
 *
 * Invariant: every trajectory, wherever it started, lies in the product of the sets. So when each
 * set has one member, all have met. state[a] is that member, or -1 while there are more.
 */
#include <stdlib.h>
#include <string.h>

#include "san/coupling.h"

/* The bits of one word that a map sends equally far, into one word. A queue's map has two pieces
 * a word, so it moves 64 states at a time. */
typedef struct piece {
    uint64_t mask;
    uint32_t from, to, turn;
} piece;

typedef struct bit_map {
    uint64_t *allowed;
    piece *pieces;
    size_t piece_count;
} bit_map;

typedef struct bounds {
    phc_coupling base;
    bit_map *maps;
    size_t *offsets; /* of each automaton's words in `sets`, and of their end */
    uint64_t *sets, *image;
    size_t open; /* the sets with several members */
} bounds;

typedef enum verdict { NEVER = 1, ALWAYS = 2, SOMETIMES = NEVER | ALWAYS } verdict;

static inline size_t words_of(const bounds *b, int32_t automaton) {
    return b->offsets[automaton + 1] - b->offsets[automaton];
}

static inline int32_t only_member(const uint64_t *set, size_t words) {
    int32_t member = -1;
    for (size_t w = 0; w < words; w++) {
        if (!set[w])
            continue;
        if (member >= 0 || (set[w] & (set[w] - 1)))
            return -1;
        member = 64 * (int32_t)w + phc_lowest_bit(set[w]);
    }
    return member;
}

static inline verdict judge_clause(const bounds *b, const phc_clause *clause, size_t *work) {
    int32_t known = b->base.state[clause->automaton];
    if (known >= 0)
        return b->base.net->pool[clause->map + known] < 0 ? NEVER : ALWAYS;
    const uint64_t *set = b->sets + b->offsets[clause->automaton];
    const uint64_t *allowed = b->maps[clause->number].allowed;
    uint64_t inside = 0, outside = 0;
    size_t words = words_of(b, clause->automaton);
    for (size_t w = 0; w < words; w++) {
        inside |= set[w] & allowed[w];
        outside |= set[w] & ~allowed[w];
    }
    *work += words;
    return (inside ? ALWAYS : 0) | (outside ? NEVER : 0);
}

/* Looks at every sum between the least and the greatest, which can only add to the doubt. */
static verdict judge_guard(const bounds *b, const phc_guard *guard, size_t *work) {
    const phc_net *net = b->base.net;
    int32_t low = guard->table, high = guard->table;
    for (int32_t t = guard->term; t < guard->term_end; t++) {
        int32_t automaton = net->terms[t].automaton, least = INT32_MAX, most = 0;
        const uint64_t *set = b->sets + b->offsets[automaton];
        for (size_t w = 0; w < words_of(b, automaton); w++, ++*work) {
            const int32_t *weights = net->pool + net->terms[t].weights + 64 * w;
            for (uint64_t rest = set[w]; rest; rest &= rest - 1, ++*work) {
                int32_t weight = weights[phc_lowest_bit(rest)];
                least = weight < least ? weight : least;
                most = weight > most ? weight : most;
            }
        }
        low += least;
        high += most;
    }
    verdict found = 0;
    for (; low <= high && found != SOMETIMES; low++, ++*work)
        found |= net->pool[low] < guard->level ? NEVER : ALWAYS;
    return found;
}

/* If something else may forbid the rule, any member may stay; else only those that forbid it. */
static inline size_t move_set(bounds *b, const phc_clause *clause, bool any_may_stay) {
    uint64_t *set = b->sets + b->offsets[clause->automaton];
    int32_t *known = &b->base.state[clause->automaton];
    if (*known >= 0 && !any_may_stay) {
        set[*known >> 6] = 0;
        *known = b->base.net->pool[clause->map + *known];
        set[*known >> 6] = UINT64_C(1) << (*known & 63);
        return 1;
    }
    const bit_map *map = &b->maps[clause->number];
    size_t words = words_of(b, clause->automaton);
    for (size_t w = 0; w < words; w++) {
        b->image[w] = set[w];
        set[w] &= any_may_stay ? UINT64_MAX : ~map->allowed[w];
    }
    for (const piece *p = map->pieces; p < map->pieces + map->piece_count; p++) {
        uint64_t bits = b->image[p->from] & p->mask;
        set[p->to] |= bits << p->turn | bits >> (-p->turn & 63);
    }
    b->open -= *known < 0;
    *known = only_member(set, words);
    b->open += *known < 0;
    return 2 * words + map->piece_count;
}

static size_t step(phc_coupling *self, const uint32_t *event) {
    bounds *b = (bounds *)self;
    const phc_net *net = self->net;
    const phc_rule *rule = &net->rules[*event];
    size_t work = 4 + (size_t)(rule->clause_end - rule->clause);
    int32_t doubts = 0, doubted = -1;
    for (int32_t c = rule->clause; c < rule->clause_end; c++) {
        verdict found = judge_clause(b, &net->clauses[c], &work);
        if (found == NEVER)
            return work;
        doubts += found == SOMETIMES;
        doubted = found == SOMETIMES ? c : doubted;
    }
    for (int32_t g = rule->guard; g < rule->guard_end; g++) {
        verdict found = judge_guard(b, &net->guards[g], &work);
        if (found == NEVER)
            return work;
        doubts += found == SOMETIMES;
    }
    for (int32_t c = rule->clause; c < rule->clause_end; c++)
        if (net->clauses[c].moves)
            work += move_set(b, &net->clauses[c], doubts > (doubted == c));
    self->met = !b->open;
    return work;
}

static size_t start(phc_coupling *self) {
    bounds *b = (bounds *)self;
    memset(b->sets, 0xFF, b->offsets[self->width] * sizeof *b->sets);
    b->open = 0;
    for (size_t a = 0; a < self->width; a++) {
        int32_t size = self->net->sizes[a];
        b->sets[b->offsets[a + 1] - 1] >>= -size & 63;
        self->state[a] = size == 1 ? 0 : -1;
        b->open += size > 1;
    }
    self->met = !b->open;
    return b->offsets[self->width];
}

static size_t spread(const phc_coupling *self) {
    const bounds *b = (const bounds *)self;
    size_t members = 0;
    for (size_t w = 0; w < b->offsets[self->width]; w++)
        members += phc_bits_in(b->sets[w]);
    return members - self->width;
}

static bool build_map(bit_map *map, const int32_t *targets, uint32_t size) {
    size_t room = 0, first_of_word = 0;
    if (!(map->allowed = calloc((size + 63) / 64, sizeof *map->allowed)))
        return false;
    for (uint32_t s = 0; s < size; s++) {
        if (s % 64 == 0)
            first_of_word = map->piece_count;
        if (targets[s] < 0)
            continue;
        uint32_t to = (uint32_t)targets[s] / 64, turn = ((uint32_t)targets[s] - s) & 63;
        size_t p = first_of_word;
        while (p < map->piece_count && (map->pieces[p].to != to || map->pieces[p].turn != turn))
            p++;
        if (p == map->piece_count) {
            piece *pieces = phc_reserve(map->pieces, &room, p + 1, sizeof *pieces);
            if (!pieces)
                return false;
            map->pieces = pieces;
            pieces[map->piece_count++] = (piece){0, s / 64, to, turn};
        }
        map->pieces[p].mask |= UINT64_C(1) << s % 64;
        map->allowed[s / 64] |= UINT64_C(1) << s % 64;
    }
    return true;
}

static bool build(bounds *b, const phc_net *net) {
    b->maps = calloc(net->map_count + 1, sizeof *b->maps);
    b->offsets = calloc(net->automaton_count + 1, sizeof *b->offsets);
    if (!b->maps || !b->offsets)
        return false;
    for (size_t a = 0; a < net->automaton_count; a++)
        b->offsets[a + 1] = b->offsets[a] + ((size_t)net->sizes[a] + 63) / 64;
    size_t words = b->offsets[net->automaton_count];
    if (!(b->sets = calloc(2 * words, sizeof *b->sets)))
        return false;
    b->image = b->sets + words;
    int32_t clause_count = net->rule_count ? net->rules[net->rule_count - 1].clause_end : 0;
    for (const phc_clause *c = net->clauses; c < net->clauses + clause_count; c++) {
        bit_map *map = &b->maps[c->number];
        if (!map->allowed &&
            !build_map(map, net->pool + c->map, (uint32_t)net->sizes[c->automaton]))
            return false;
    }
    return true;
}

static void release(phc_coupling *self) {
    bounds *b = (bounds *)self;
    for (size_t m = 0; b->maps && m < self->net->map_count; m++) {
        free(b->maps[m].allowed);
        free(b->maps[m].pieces);
    }
    free(b->maps);
    free(b->offsets);
    free(b->sets);
}

phc_coupling *phc_couple_bounds(const phc_net *net) {
    if (phc_net_is_small(net))
        return phc_couple_small_bounds(net);
    bounds *b = phc_coupling_new(sizeof *b, net, net->automaton_count, true);
    if (!b)
        return NULL;
    b->base.start = start;
    b->base.step = step;
    b->base.spread = spread;
    b->base.release = release;
    if (build(b, net))
        return &b->base;
    phc_coupling_free(&b->base);
    return NULL;
}
