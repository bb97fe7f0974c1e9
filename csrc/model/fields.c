/* Reads versions 2 and 3 of the text format, which docs/files.md describes. A model is a list of
 * named fields, closed by the word `end`; the word `part` opens a model inside a composite. */
#include "model/fields.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "model/workload.h"

/* Each part of a workload has the limits of a composite to itself. This bounds them together. */
enum { MAX_NODES_IN_FILE = 4 * PHC_MAX_SOURCES };

typedef enum field_shape { ONE_NUMBER, ANY_NUMBERS, ROWS, PER_PHASE, PER_PAIR } field_shape;

enum {
    F_ORDER,
    F_MASS,
    F_TIME,
    F_WEIGHTS,
    F_COPIES,
    F_LOW,
    F_HIGH,
    F_POISSON_MEAN,
    F_ALPHA,
    F_EXIT_RATES,
    F_EXIT_PROBS,
    F_A,
    F_T,
    F_D0,
    F_D1,
    F_ARRAYS, /* the first of the arrays that model.h lists, in its order */
    FIELD_COUNT = F_ARRAYS + PHC_ARRAY_COUNT
};

#define OF_KIND(kind) (1u << (kind))
#define WITH_A (OF_KIND(PHC_PHASE_TYPE) | OF_KIND(PHC_MATRIX_EXPONENTIAL))
#define WITH_ALPHA (WITH_A | OF_KIND(PHC_DISCRETE))

static const struct {
    const char *word, *name; /* as the scanner gives it, and as people write it */
    field_shape shape;
    unsigned kinds;
    bool required;
} FIELDS[FIELD_COUNT] = {
    {"order", "order", ONE_NUMBER, WITH_ALPHA | OF_KIND(PHC_ARRIVAL_PROCESS), false},
    {"mass_at_zero", "mass_at_zero", ONE_NUMBER, WITH_ALPHA, false},
    {"time", "time", ONE_NUMBER, OF_KIND(PHC_COMPOSITE), false},
    {"weights", "weights", ANY_NUMBERS, OF_KIND(PHC_COMPOSITE), false},
    {"copies", "copies", ANY_NUMBERS, OF_KIND(PHC_COMPOSITE), false},
    {"low", "low", ONE_NUMBER, OF_KIND(PHC_COMPOSITE), false},
    {"high", "high", ONE_NUMBER, OF_KIND(PHC_COMPOSITE), false},
    {"poisson_mean", "poisson_mean", ONE_NUMBER, OF_KIND(PHC_COMPOSITE), false},
    {"alpha", "alpha", PER_PHASE, WITH_ALPHA, true},
    {"exit_rates", "exit_rates", PER_PHASE, OF_KIND(PHC_PHASE_TYPE), false},
    {"exit_probs", "exit_probs", PER_PHASE, OF_KIND(PHC_DISCRETE), false},
    {"a", "A", PER_PAIR, WITH_A, true},
    {"t", "T", PER_PAIR, OF_KIND(PHC_DISCRETE), true},
    {"d0", "D0", PER_PAIR, OF_KIND(PHC_ARRIVAL_PROCESS), true},
    {"d1", "D1", PER_PAIR, OF_KIND(PHC_ARRIVAL_PROCESS), true},
    {"sources", "sources", ROWS, OF_KIND(PHC_WORKLOAD), true},
    {"edges", "edges", ANY_NUMBERS, OF_KIND(PHC_PROFILE), true},
    {"values", "values", ANY_NUMBERS, OF_KIND(PHC_PROFILE), true},
    {"random_start", "random_start", ONE_NUMBER, OF_KIND(PHC_SEGMENTED_CHAIN), true},
    {"size_step", "size_step", ONE_NUMBER, OF_KIND(PHC_SEGMENTED_CHAIN), true},
    {"segments", "segments", ROWS, OF_KIND(PHC_SEGMENTED_CHAIN), true},
    {"gap_cells", "gap_cells", ROWS, OF_KIND(PHC_SEGMENTED_CHAIN), true},
    {"mark_cells", "mark_cells", ROWS, OF_KIND(PHC_SEGMENTED_CHAIN), true},
    {"gap_weights", "gap_weights", ROWS, OF_KIND(PHC_SEGMENTED_CHAIN), true},
    {"mark_weights", "mark_weights", ROWS, OF_KIND(PHC_SEGMENTED_CHAIN), true},
    {"pairs", "pairs", ROWS, OF_KIND(PHC_SEGMENTED_CHAIN), true},
};

/* The fields that each operation may have, in the order of phc_operation. */
static const struct {
    int first, last, version;
} OPERATION_FIELDS[] = {
    {F_TIME, F_TIME, 2},
    {F_COPIES, F_COPIES, 2},
    {F_WEIGHTS, F_WEIGHTS, 2},
    {F_COPIES, F_COPIES, 2},
    {F_COPIES, F_COPIES, 2},
    {F_LOW, F_HIGH, 3},
    {F_POISSON_MEAN, F_POISSON_MEAN, 3},
    {F_TIME, F_TIME, 3},
};

typedef struct field {
    size_t line; /* 0 if the field is absent */
    bool sparse; /* then each row is a place, a value and a number of repeats */
    double *items;
    size_t count, capacity;
    size_t rows, width, row_start;
} field;

typedef struct record {
    int kind, operation; /* -1 until they are given */
    field fields[FIELD_COUNT];
    phc_model **parts;
    size_t part_count, part_capacity;
    char *names; /* of a workload's classes */
    size_t name_bytes, name_capacity;
} record;

typedef struct field_reader {
    phc_scanner *scanner;
    phc_token token;
    phc_error *error;
    int version;
    size_t nodes, nodes_in_file;
    bool inside_workload;
    double entries;
} field_reader;

#define BAD_LINE(r, line, text, ...)                                                               \
    phc_fail((r)->error, PHC_BAD_FILE, "line %zu: " text, line, __VA_ARGS__)

static phc_status next_token(field_reader *r) {
    return phc_next_token(r->scanner, &r->token, r->error);
}

static phc_status add_number(field_reader *r, field *f, double number) {
    double *items = (double *)phc_reserve(f->items, &f->capacity, f->count + 1, sizeof *items);
    if (!items)
        return phc_out_of_memory(r->error);
    f->items = items;
    items[f->count++] = number;
    return PHC_OK;
}

static phc_status close_row(field_reader *r, field *f, int which) {
    size_t length = f->count - f->row_start, places = FIELDS[which].shape == PER_PAIR ? 2 : 1;
    if (length == 0)
        return PHC_OK;
    if (f->sparse && length == places + 1)
        PHC_TRY(add_number(r, f, 1));
    else if (f->sparse && length != places + 2)
        return BAD_LINE(r, r->token.line,
                        "a line of %s_entries holds %s, a value and perhaps how often it repeats, "
                        "but this one has %zu numbers",
                        FIELDS[which].name, places == 2 ? "a row, a column" : "a phase", length);
    else if (!f->sparse && (places == 2 || FIELDS[which].shape == ROWS) && f->rows &&
             length != f->width)
        return BAD_LINE(r, r->token.line, "this row of %s has %zu numbers, but the first has %zu",
                        FIELDS[which].name, length, f->width);
    f->width = length;
    f->row_start = f->count;
    f->rows++;
    return PHC_OK;
}

/* Reads the field that the current word names, up to the next word. */
static phc_status read_field(field_reader *r, record *m) {
    for (int which = 0; which < FIELD_COUNT; which++) {
        size_t length = strlen(FIELDS[which].word);
        if (strncmp(r->token.word, FIELDS[which].word, length) != 0)
            continue;
        const char *ending = r->token.word + length;
        bool sparse = FIELDS[which].shape >= PER_PHASE && strcmp(ending, "_entries") == 0;
        if (*ending && !sparse)
            continue;
        field *f = &m->fields[which];
        if (f->line)
            return BAD_LINE(r, r->token.line, "%s is given twice", FIELDS[which].name);
        f->line = r->token.line;
        f->sparse = sparse;
        do {
            PHC_TRY(next_token(r));
            PHC_TRY(r->token.type == PHC_TOKEN_NUMBER ? add_number(r, f, r->token.number)
                                                      : close_row(r, f, which));
        } while (r->token.type != PHC_TOKEN_WORD && r->token.type != PHC_TOKEN_END);
        if (FIELDS[which].shape == ONE_NUMBER && f->count != 1)
            return BAD_LINE(r, f->line, "%s needs one number after it", FIELDS[which].name);
        return PHC_OK;
    }
    return BAD_LINE(r, r->token.line, "'%s' names no field of a model; start a comment with #",
                    r->token.word);
}

static phc_status read_choice(field_reader *r, const char *name, const char *(*names)(int),
                              int *choice) {
    if (*choice >= 0)
        return BAD_LINE(r, r->token.line, "%s is given twice", name);
    PHC_TRY(next_token(r));
    char list[256] = "";
    for (int k = 0; names(k); k++) {
        if (r->token.type == PHC_TOKEN_WORD && strcmp(r->token.word, names(k)) == 0) {
            *choice = k;
            return next_token(r);
        }
        strcat(strcat(list, k ? ", " : ""), names(k));
    }
    return BAD_LINE(r, r->token.line, "%s must be one of %s", name, list);
}

static phc_status read_classes(field_reader *r, record *m) {
    if (m->names)
        return BAD_LINE(r, r->token.line, "%s", "classes is given twice");
    if (!phc_at_name(r->scanner))
        return BAD_LINE(r, r->token.line, "%s",
                        "classes needs names in single quotes, like 'gold'");
    while (phc_at_name(r->scanner))
        PHC_TRY(phc_read_name(r->scanner, &m->names, &m->name_bytes, &m->name_capacity, r->error));
    return next_token(r);
}

static bool is_whole_in(double x, double least, double most) {
    return x >= least && x <= most && x == floor(x);
}

/* Replaces a list of entries by the full array. A repeat goes to the next phase of a vector, and
 * down the diagonal of a matrix. */
static phc_status expand(field_reader *r, field *f, int which, size_t n) {
    size_t places = FIELDS[which].shape == PER_PAIR ? 2 : 1, size = places == 2 ? n * n : n;
    const char *name = FIELDS[which].name;
    if (!f->sparse) {
        if (f->count == size && (places == 1 || f->rows == n))
            return PHC_OK;
        return BAD_LINE(r, f->line,
                        "%s has %zu numbers on %zu lines, which does not suit %zu phases", name,
                        f->count, f->rows, n);
    }
    double *full = (double *)calloc(size, sizeof *full), *list = f->items;
    if (!full)
        return phc_out_of_memory(r->error);
    f->items = full;
    phc_status status = PHC_OK;
    for (size_t k = 0; status == PHC_OK && k < f->rows; k++) {
        const double *entry = list + k * (places + 2);
        double row = entry[0], column = entry[places - 1], repeats = entry[places + 1];
        double last = (double)n - repeats;
        bool sound = is_whole_in(repeats, 1, (double)n) && is_whole_in(row, 0, last) &&
                     is_whole_in(column, 0, last);
        for (size_t step = 0; sound && step < (size_t)repeats; step++) {
            double *place =
                full + (places == 2 ? n * ((size_t)row + step) : 0) + (size_t)column + step;
            sound = *place == 0;
            *place = entry[places];
        }
        if (!sound)
            status = BAD_LINE(r, f->line,
                              "entry %zu of %s_entries must name each place once, by whole numbers "
                              "below %zu",
                              k, name, n);
    }
    free(list);
    return status;
}

static phc_status build_chain(field_reader *r, record *m, size_t line, phc_model **model) {
    field *f = m->fields;
    const field *sized = &f[m->kind == PHC_ARRIVAL_PROCESS ? F_D0 : F_ALPHA];
    if (m->operation >= 0 || m->part_count)
        return BAD_LINE(r, line, "only a composite has an operation and parts, but the kind is %s",
                        phc_kind_name(m->kind));
    if (sized->sparse && !f[F_ORDER].line)
        return BAD_LINE(r, sized->line, "%s", "a list of entries needs the field order");
    double order = f[F_ORDER].line ? f[F_ORDER].items[0]
                                   : (double)(sized == &f[F_D0] ? sized->rows : sized->count);
    if (!is_whole_in(order, 1, PHC_MAX_ORDER))
        return phc_fail(r->error, order > PHC_MAX_ORDER ? PHC_TOO_LARGE : PHC_BAD_FILE,
                        "line %zu: the model has %g phases; it must have from 1 to the limit, %d",
                        line, order, PHC_MAX_ORDER);
    size_t n = (size_t)order;
    PHC_TRY(phc_tree_fits(0, 0, r->entries += order * order, r->error));
    for (int which = F_ALPHA; which < FIELD_COUNT; which++)
        if (f[which].line)
            PHC_TRY(expand(r, &f[which], which, n));
    double mass = f[F_MASS].line ? f[F_MASS].items[0] : 0;
    if (m->kind == PHC_ARRIVAL_PROCESS)
        return phc_arrivals_new(n, f[F_D0].items, f[F_D1].items, model, r->error);
    if (m->kind == PHC_DISCRETE)
        return phc_discrete_new(n, f[F_ALPHA].items, f[F_T].items, f[F_EXIT_PROBS].items, mass,
                                model, r->error);
    return phc_chain_new((phc_kind)m->kind, n, f[F_ALPHA].items, f[F_A].items,
                         f[F_EXIT_RATES].items, mass, model, r->error);
}

static double number_or(const field *f, double absent) { return f->line ? f->items[0] : absent; }

static phc_status build_truncation(field_reader *r, record *m, size_t line, phc_model **model) {
    if (m->part_count != 1)
        return BAD_LINE(r, line, "a %s has one part, but this one has %zu",
                        phc_operation_name(m->operation), m->part_count);
    if (m->operation == PHC_RESIDUAL && !m->fields[F_TIME].line)
        return BAD_LINE(r, line, "%s", "a residual needs the field time");
    if (m->operation == PHC_RESIDUAL)
        return phc_residual_new(m->parts[0], m->fields[F_TIME].items[0], model, r->error);
    return phc_truncation_new(m->parts[0], number_or(&m->fields[F_LOW], -INFINITY),
                              number_or(&m->fields[F_HIGH], INFINITY), model, r->error);
}

static phc_status build_random_sum(field_reader *r, record *m, size_t line, phc_model **model) {
    const field *mean = &m->fields[F_POISSON_MEAN];
    if (m->part_count != (mean->line ? 1u : 2u))
        return BAD_LINE(r, line, "%s",
                        "a random_sum has a part to add up, and either poisson_mean or a second "
                        "part as its count");
    return phc_random_sum_new(m->parts[0], mean->line ? NULL : m->parts[1], number_or(mean, 0),
                              model, r->error);
}

static phc_status build_tree(field_reader *r, record *m, size_t line, phc_model **model) {
    if (m->operation < 0)
        return BAD_LINE(r, line, "%s", "the composite that starts here needs an operation");
    const char *name = phc_operation_name(m->operation);
    int own = OPERATION_FIELDS[m->operation].first, last = OPERATION_FIELDS[m->operation].last;
    if (r->version < OPERATION_FIELDS[m->operation].version)
        return BAD_LINE(r, line, "the operation %s needs format version %d, but the file has %d",
                        name, OPERATION_FIELDS[m->operation].version, r->version);
    for (int which = F_TIME; which < F_ALPHA; which++)
        if (m->fields[which].line && (which < own || which > last))
            return BAD_LINE(r, m->fields[which].line, "the operation %s has %s%s%s, not %s", name,
                            FIELDS[own].name, last > own ? " and " : "",
                            last > own ? FIELDS[last].name : "", FIELDS[which].name);
    if (m->operation == PHC_TRUNCATION || m->operation == PHC_RESIDUAL)
        return build_truncation(r, m, line, model);
    if (m->operation == PHC_RANDOM_SUM)
        return build_random_sum(r, m, line, model);
    field *f = &m->fields[own];
    while (own == F_COPIES && !f->line && f->count < m->part_count)
        PHC_TRY(add_number(r, f, 1));
    if (f->count != (own == F_TIME ? 1 : m->part_count))
        return BAD_LINE(r, line, "this composite has %zu parts, and %zu numbers in %s",
                        m->part_count, f->count, FIELDS[own].name);
    return phc_tree_new((phc_operation)m->operation, m->part_count,
                        (const phc_model *const *)m->parts, f->items,
                        own == F_TIME ? f->items[0] : 0, model, r->error);
}

static phc_status build_from_arrays(field_reader *r, record *m, size_t line, phc_model **model) {
    const char *kind = phc_kind_name(m->kind);
    if (r->version < 3)
        return BAD_LINE(r, line, "the kind %s needs format version 3, but the file has %d", kind,
                        r->version);
    if (m->operation >= 0)
        return BAD_LINE(r, line, "only a composite has an operation, but the kind is %s", kind);
    phc_array arrays[PHC_ARRAY_COUNT];
    for (int which = 0; which < PHC_ARRAY_COUNT; which++) {
        const field *f = &m->fields[F_ARRAYS + which];
        bool has_rows = FIELDS[F_ARRAYS + which].shape == ROWS;
        arrays[which].rows = has_rows ? f->rows : f->count > 0;
        arrays[which].columns = has_rows ? f->width : f->count;
        arrays[which].items = f->items;
    }
    return phc_workload_model_new((phc_kind)m->kind, arrays, m->names, m->name_bytes, m->part_count,
                                  (const phc_model *const *)m->parts, model, r->error);
}

static phc_status read_model(field_reader *r, size_t depth, phc_model **model);

static phc_status read_part(field_reader *r, record *m, size_t depth) {
    phc_model **parts =
        (phc_model **)phc_reserve(m->parts, &m->part_capacity, m->part_count + 1, sizeof *parts);
    if (!parts)
        return phc_out_of_memory(r->error);
    m->parts = parts;
    bool is_own_tree = m->kind == PHC_WORKLOAD && !r->inside_workload;
    if (is_own_tree) {
        r->nodes = 0;
        r->inside_workload = true;
    }
    PHC_TRY(read_model(r, depth + !is_own_tree, &parts[m->part_count]));
    r->inside_workload &= !is_own_tree;
    m->part_count++;
    return next_token(r);
}

static phc_status read_record(field_reader *r, record *m, size_t depth, phc_model **model) {
    size_t line = r->scanner->line;
    PHC_TRY(phc_tree_fits(depth, ++r->nodes, 0, r->error));
    if (++r->nodes_in_file > MAX_NODES_IN_FILE)
        return phc_fail(r->error, PHC_TOO_LARGE,
                        "the file has more than %d parts, which is the limit", MAX_NODES_IN_FILE);
    PHC_TRY(next_token(r));
    while (r->token.type != PHC_TOKEN_WORD || strcmp(r->token.word, "end") != 0) {
        if (r->token.type == PHC_TOKEN_END)
            return BAD_LINE(r, r->token.line,
                            "the model that starts on line %zu lacks its closing word 'end'; is "
                            "the file cut short?",
                            line);
        if (r->token.type == PHC_TOKEN_NEWLINE)
            PHC_TRY(next_token(r));
        else if (r->token.type != PHC_TOKEN_WORD)
            return BAD_LINE(r, r->token.line,
                            "in format version %d, numbers follow a name, as in 'alpha = 1 0'",
                            r->version);
        else if (strcmp(r->token.word, "kind") == 0)
            PHC_TRY(read_choice(r, "kind", phc_kind_name, &m->kind));
        else if (strcmp(r->token.word, "operation") == 0)
            PHC_TRY(read_choice(r, "operation", phc_operation_name, &m->operation));
        else if (strcmp(r->token.word, "classes") == 0)
            PHC_TRY(read_classes(r, m));
        else
            PHC_TRY(strcmp(r->token.word, "part") == 0 ? read_part(r, m, depth) : read_field(r, m));
    }
    m->kind = m->kind >= 0 ? m->kind : m->operation >= 0 ? PHC_COMPOSITE : PHC_PHASE_TYPE;
    for (int which = 0; which < FIELD_COUNT; which++)
        if (m->fields[which].line && !(FIELDS[which].kinds & OF_KIND(m->kind)))
            return BAD_LINE(r, m->fields[which].line, "the kind %s has no field %s",
                            phc_kind_name(m->kind), FIELDS[which].name);
    for (int which = 0; which < FIELD_COUNT; which++)
        if (!m->fields[which].line && FIELDS[which].required &&
            FIELDS[which].kinds & OF_KIND(m->kind))
            return BAD_LINE(r, line, "the model that starts here needs the field %s",
                            FIELDS[which].name);
    if ((m->kind == PHC_WORKLOAD) != (m->names != NULL))
        return BAD_LINE(r, line, "%s", "a workload, and no other kind, has the field classes");
    if (m->kind >= PHC_WORKLOAD)
        return build_from_arrays(r, m, line, model);
    return (m->kind == PHC_COMPOSITE ? build_tree : build_chain)(r, m, line, model);
}

static phc_status read_model(field_reader *r, size_t depth, phc_model **model) {
    record m;
    memset(&m, 0, sizeof m);
    m.kind = m.operation = -1;
    phc_status status = read_record(r, &m, depth, model);
    for (int which = 0; which < FIELD_COUNT; which++)
        free(m.fields[which].items);
    for (size_t k = 0; k < m.part_count; k++)
        phc_model_free(m.parts[k]);
    free(m.parts);
    free(m.names);
    return status;
}

phc_status phc_read_fields(phc_scanner *scanner, int version, phc_model **model, phc_error *error) {
    field_reader r;
    memset(&r, 0, sizeof r);
    r.scanner = scanner;
    r.error = error;
    r.version = version;
    PHC_TRY(read_model(&r, 0, model));
    phc_status status;
    do
        status = next_token(&r);
    while (status == PHC_OK && r.token.type == PHC_TOKEN_NEWLINE);
    if (status == PHC_OK && r.token.type != PHC_TOKEN_END)
        status = BAD_LINE(&r, r.token.line, "%s", "the file goes on after the model's 'end'");
    if (status != PHC_OK) {
        phc_model_free(*model);
        *model = NULL;
    }
    return status;
}
