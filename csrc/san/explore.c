#include "san/explore.h"

#include <stdlib.h>
#include <string.h>

#include "san/scramble.h"

/* One state, unpacked, and room for the code of a successor. */
typedef struct cursor {
    const phc_net *net;
    phc_packing packing;
    int32_t *state;
    uint64_t *code, *next;
    double work; /* of trying every rule */
} cursor;

static bool cursor_open(cursor *at, const phc_net *net, phc_packing packing) {
    *at = (cursor){net, packing, NULL, NULL, NULL, (double)net->automaton_count};
    at->code = calloc(2 * packing.words + net->automaton_count, sizeof *at->code);
    if (!at->code)
        return false;
    at->next = at->code + packing.words;
    at->state = (int32_t *)(at->next + packing.words);
    for (size_t r = 0; r < net->rule_count; r++)
        at->work += (double)(phc_net_work(net, r) + packing.words + 20);
    return true;
}

static void cursor_load(cursor *at, const uint64_t *code) {
    memcpy(at->code, code, at->packing.words * sizeof *code);
    for (size_t a = 0; a < at->net->automaton_count; a++) {
        phc_field field = at->packing.fields[a];
        at->state[a] = (int32_t)((code[field.word] >> field.shift) & (uint64_t)field.mask);
    }
}

static inline bool cursor_fire(cursor *at, size_t number) {
    const phc_net *net = at->net;
    const phc_rule *rule = &net->rules[number];
    if (!phc_net_allows(net, rule, at->state))
        return false;
    for (size_t w = 0; w < at->packing.words; w++)
        at->next[w] = at->code[w];
    for (int32_t c = rule->clause; c < rule->clause_end; c++) {
        phc_field field = at->packing.fields[net->clauses[c].automaton];
        int32_t from = at->state[net->clauses[c].automaton];
        at->next[field.word] ^= (uint64_t)(from ^ net->pool[net->clauses[c].map + from])
                                << field.shift;
    }
    return true;
}

static inline int compare(const uint64_t *a, const uint64_t *b, size_t words) {
    for (size_t w = 0; w < words; w++)
        if (a[w] != b[w])
            return a[w] < b[w] ? -1 : 1;
    return 0;
}

/* An open-addressed set of the listing's codes. A slot holds a place in the list plus one. */
typedef struct code_set {
    phc_listing *listing;
    size_t words, most, slot_count, code_room, rise_room, pending_count, pending_room;
    uint32_t *slots;
    uint32_t *pending; /* a stack of the places whose successors are not yet listed */
} code_set;

static inline uint32_t *slot_for(const code_set *set, const uint64_t *code) {
    uint64_t hash = 0;
    for (size_t w = 0; w < set->words; w++)
        hash = phc_scramble(hash + code[w]);
    for (;; hash++) {
        uint32_t *slot = &set->slots[hash & (set->slot_count - 1)];
        if (!*slot || !compare(set->listing->codes + (*slot - 1) * set->words, code, set->words))
            return slot;
    }
}

static phc_status enlarge(code_set *set, phc_job *job) {
    phc_listing *listing = set->listing;
    free(set->slots);
    set->slot_count = set->slot_count ? 2 * set->slot_count : 64;
    if (!(set->slots = calloc(set->slot_count, sizeof *set->slots)))
        return phc_out_of_memory(job->error);
    for (size_t i = 0; i < listing->count; i++) {
        *slot_for(set, listing->codes + i * set->words) = (uint32_t)i + 1;
        PHC_TRY(phc_job_tick(job, 50));
    }
    return PHC_OK;
}

static inline phc_status insert(code_set *set, const uint64_t *code, phc_job *job) {
    phc_listing *listing = set->listing;
    if (2 * listing->count >= set->slot_count)
        PHC_TRY(enlarge(set, job));
    uint32_t *slot = slot_for(set, code);
    if (*slot)
        return PHC_OK;
    if (listing->count == set->most)
        return PHC_TOO_LARGE;
    size_t bytes = set->words * sizeof *code, needed = listing->count + 1;
    uint64_t *codes = phc_reserve(listing->codes, &set->code_room, needed, bytes);
    if (codes)
        listing->codes = codes;
    unsigned char *rises = phc_reserve(listing->rises, &set->rise_room, needed, 1);
    if (rises)
        listing->rises = rises;
    uint32_t *pending =
        phc_reserve(set->pending, &set->pending_room, set->pending_count + 1, sizeof *pending);
    if (pending)
        set->pending = pending;
    if (!codes || !rises || !pending)
        return phc_out_of_memory(job->error);
    memcpy(codes + listing->count * set->words, code, bytes);
    rises[listing->count] = false;
    pending[set->pending_count++] = (uint32_t)listing->count;
    *slot = (uint32_t)++listing->count;
    return PHC_OK;
}

/* Depth first: most successors are then new, so a space that is too large shows soon. */
static phc_status search(cursor *at, code_set *set, const int32_t *initial, phc_job *job) {
    for (size_t a = 0; a < at->net->automaton_count; a++) {
        phc_field field = at->packing.fields[a];
        at->code[field.word] |= (uint64_t)initial[a] << field.shift;
    }
    PHC_TRY(insert(set, at->code, job));
    while (set->pending_count) {
        size_t i = set->pending[--set->pending_count];
        bool rises = false;
        cursor_load(at, set->listing->codes + i * set->words);
        for (size_t r = 0; r < at->net->rule_count; r++) {
            if (cursor_fire(at, r)) {
                rises |= compare(at->next, at->code, set->words) > 0;
                PHC_TRY(insert(set, at->next, job));
            }
        }
        set->listing->rises[i] = rises;
        PHC_TRY(phc_job_tick(job, at->work));
    }
    return PHC_OK;
}

phc_status phc_net_explore(const phc_net *net, phc_packing packing, const int32_t *initial,
                           size_t most, phc_listing *listing, phc_job *job) {
    *listing = (phc_listing){0, NULL, NULL};
    cursor at;
    if (!cursor_open(&at, net, packing))
        return phc_out_of_memory(job->error);
    code_set set = {.listing = listing, .words = packing.words, .most = most};
    phc_status status = search(&at, &set, initial, job);
    free(set.slots);
    free(set.pending);
    free(at.code);
    return status;
}

static size_t place_of(const uint64_t *code, const uint64_t *codes, size_t count, size_t words) {
    size_t low = 0;
    for (; count > 1; count -= count / 2)
        if (compare(codes + (low + count / 2) * words, code, words) <= 0)
            low += count / 2;
    return low;
}

phc_status phc_net_successors(const phc_net *net, phc_packing packing, const uint64_t *codes,
                              size_t count, size_t first, size_t rows, int32_t *next,
                              phc_job *job) {
    cursor at;
    if (!cursor_open(&at, net, packing))
        return phc_out_of_memory(job->error);
    phc_status status = PHC_OK;
    for (size_t i = 0; i < rows && status == PHC_OK; i++) {
        cursor_load(&at, codes + (first + i) * packing.words);
        for (size_t r = 0; r < net->rule_count; r++) {
            bool fired = cursor_fire(&at, r);
            size_t place = fired ? place_of(at.next, codes, count, packing.words) : first + i;
            next[r * rows + i] = (int32_t)place;
        }
        status = phc_job_tick(job, at.work);
    }
    free(at.code);
    return status;
}
