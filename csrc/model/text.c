/* Reads a text model file. Version 1 has optional settings, the row alpha, then the rows of A;
 * fields.c reads the later versions. */
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "model/fields.h"

#define FORMAT_VERSION 3
/* The largest process, at 26 bytes a number. */
#define MOST_BYTES ((size_t)2 * 26 * PHC_MAX_ORDER * (PHC_MAX_ORDER + 2))

typedef struct numbers {
    double *items;
    size_t count, capacity;
} numbers;

typedef struct reader {
    phc_scanner scanner;
    phc_error *error;
    phc_kind kind;
    double mass_at_zero;
    numbers alpha, A;
    numbers *target;     /* which of the two the next number joins */
    bool alpha_labelled; /* then alpha may be a column, or wrap, until the label of A */
    size_t rows, width;  /* of A: complete rows, and the length of the first */
    size_t row_line, first_row_line;
    bool has_digit_commas;
    int depth, row_depth; /* open brackets now, and where the row began */
} reader;

static phc_status append(reader *r, const phc_token *token) {
    numbers *list = r->target;
    size_t in_row = list == &r->A ? list->count - r->rows * r->width : list->count;
    if (in_row >= PHC_MAX_ORDER || (list == &r->A && r->rows >= PHC_MAX_ORDER))
        return phc_fail(r->error, PHC_TOO_LARGE, "line %zu: the model has more than %d phases",
                        token->line, PHC_MAX_ORDER);
    if (in_row == 0) {
        r->row_line = token->line;
        r->row_depth = r->depth;
    }
    double *items =
        (double *)phc_reserve(list->items, &list->capacity, list->count + 1, sizeof *items);
    if (!items)
        return phc_out_of_memory(r->error);
    list->items = items;
    items[list->count++] = token->number;
    return PHC_OK;
}

static phc_status wrong_width(const reader *r, size_t line, size_t found, const char *other,
                              size_t expected) {
    return phc_fail(r->error, PHC_BAD_FILE,
                    "line %zu: this row of A has %zu numbers, but %s has %zu. Write alpha on one "
                    "line, then each row of A on its own, with decimal points, not commas",
                    line, found, other, expected);
}

static phc_status end_row(reader *r) {
    if (r->target == &r->alpha) {
        if (r->alpha.count && !r->alpha_labelled)
            r->target = &r->A;
        return PHC_OK;
    }
    size_t length = r->A.count - r->rows * r->width;
    if (length == 0)
        return PHC_OK;
    if (r->rows == 0) {
        r->width = length;
        r->first_row_line = r->row_line;
    }
    if (length != r->width)
        return wrong_width(r, r->row_line, length, "the first", r->width);
    r->rows++;
    return PHC_OK;
}

/* A line ends a row unless brackets show that the row was wrapped. In MATLAB's single pair
 * of brackets around A, a line does end a row. */
static bool line_ends_row(const reader *r) {
    return r->row_depth < (r->target == &r->alpha ? 1 : 2) || r->depth == 0;
}

static bool has_named_fields(double version) {
    return version >= 2 && version <= FORMAT_VERSION && version == floor(version);
}

static phc_status read_setting(reader *r, const phc_token *name) {
    phc_token value;
    PHC_TRY(phc_next_token(&r->scanner, &value, r->error));
    if (strcmp(name->word, "kind") == 0) {
        bool word = value.type == PHC_TOKEN_WORD;
        if (word && strcmp(value.word, "matrix_exponential") == 0)
            r->kind = PHC_MATRIX_EXPONENTIAL;
        else if (!word || strcmp(value.word, "phase_type") != 0)
            return phc_fail(r->error, PHC_BAD_FILE,
                            "line %zu: kind must be phase_type or matrix_exponential; other kinds "
                            "need 'version = 2' on the first line",
                            name->line);
    } else if (value.type != PHC_TOKEN_NUMBER) {
        return phc_fail(r->error, PHC_BAD_FILE, "line %zu: %s needs a number after it", name->line,
                        name->word);
    } else if (strcmp(name->word, "mass_at_zero") == 0) {
        r->mass_at_zero = value.number;
    } else if (has_named_fields(value.number)) {
        return phc_fail(r->error, PHC_BAD_FILE,
                        "line %zu: 'version = %g' must come before all else but comments",
                        name->line, value.number);
    } else if (value.number != 1) {
        return phc_fail(
            r->error, PHC_BAD_FILE,
            "line %zu: the file has format version %g, and this phc reads up to version %d; "
            "upgrade phc",
            name->line, value.number, FORMAT_VERSION);
    }
    return PHC_OK;
}

static phc_status read_word(reader *r, const phc_token *token) {
    const char *word = token->word;
    if (!strcmp(word, "version") || !strcmp(word, "kind") || !strcmp(word, "mass_at_zero"))
        return read_setting(r, token);
    if (!strcmp(word, "array") || !strcmp(word, "np.array")) {
        r->depth--; /* its parenthesis is no bracket of the matrix */
        return PHC_OK;
    }
    numbers *named = !strcmp(word, "alpha") ? &r->alpha : !strcmp(word, "a") ? &r->A : NULL;
    if (!named)
        return phc_fail(r->error, PHC_BAD_FILE,
                        "line %zu: unexpected word '%s'. A model file holds the row alpha, then "
                        "the rows of A; start a comment with #",
                        token->line, word);
    if (named->count)
        return phc_fail(r->error, PHC_BAD_FILE, "line %zu: %s is given twice", token->line,
                        named == &r->A ? "A" : "alpha");
    PHC_TRY(end_row(r));
    r->target = named;
    r->alpha_labelled |= named == &r->alpha;
    return PHC_OK;
}

/* Inside brackets it ends a row, as in MATLAB. Outside, it parts numbers, as in a spreadsheet's
 * export; a comma between digits is then a decimal comma, and must not part them too. */
static phc_status read_semicolon(reader *r, const phc_token *token) {
    if (r->depth > 0)
        return end_row(r);
    if (phc_at_number(r->scanner) && r->has_digit_commas)
        return phc_fail(r->error, PHC_BAD_FILE,
                        "line %zu: semicolons part the numbers, so their commas seem to be decimal "
                        "commas; write decimal points, or put rows that end in ; inside [ ]",
                        token->line);
    return PHC_OK;
}

static bool has_digit_commas(const char *text, size_t length) {
    bool comment = false;
    for (size_t i = 0; i + 1 < length; i++) {
        comment = text[i] == '#' || (comment && text[i] != '\n' && text[i] != '\r');
        if (!comment && i > 0 && text[i] == ',' && phc_is_digit(text[i - 1]) &&
            phc_is_digit(text[i + 1]))
            return true;
    }
    return false;
}

static phc_status read_tokens(reader *r) {
    for (;;) {
        phc_token token;
        PHC_TRY(phc_next_token(&r->scanner, &token, r->error));
        switch (token.type) {
        case PHC_TOKEN_NUMBER: PHC_TRY(append(r, &token)); break;
        case PHC_TOKEN_WORD: PHC_TRY(read_word(r, &token)); break;
        case PHC_TOKEN_OPEN: r->depth++; break;
        case PHC_TOKEN_CLOSE:
            r->depth -= r->depth > 0;
            PHC_TRY(end_row(r));
            break;
        case PHC_TOKEN_SEMICOLON: PHC_TRY(read_semicolon(r, &token)); break;
        case PHC_TOKEN_NEWLINE:
            if (line_ends_row(r))
                PHC_TRY(end_row(r));
            break;
        case PHC_TOKEN_END:
            if (r->depth > 0)
                return phc_fail(r->error, PHC_BAD_FILE,
                                "line %zu: the file ends inside brackets; is it cut short?",
                                token.line);
            return end_row(r);
        }
    }
}

static phc_status check_shape(const reader *r) {
    size_t n = r->alpha.count;
    if (n == 0 || r->rows == 0)
        return phc_fail(r->error, PHC_BAD_FILE,
                        "line %zu: the file ends without %s. It needs the row alpha, then the rows "
                        "of A; label both ('alpha =', 'A =') or neither",
                        r->scanner.line, n ? "the matrix A" : "the row alpha");
    if (r->width != n)
        return wrong_width(r, r->first_row_line, r->width, "alpha", n);
    if (r->rows != n)
        return phc_fail(r->error, PHC_BAD_FILE,
                        "line %zu: A ends with %zu rows, but alpha has %zu numbers; A must be "
                        "square, and the first row of the file is alpha",
                        r->row_line, r->rows, n);
    return PHC_OK;
}

/* If the text starts with a version that has named fields, passes over it and returns it.
 * Otherwise returns 0. */
static int take_version(phc_scanner *scanner) {
    phc_scanner s = *scanner;
    phc_token token;
    do
        if (phc_next_token(&s, &token, NULL) != PHC_OK)
            return 0;
    while (token.type == PHC_TOKEN_NEWLINE);
    if (token.type != PHC_TOKEN_WORD || strcmp(token.word, "version") != 0 ||
        phc_next_token(&s, &token, NULL) != PHC_OK || token.type != PHC_TOKEN_NUMBER ||
        !has_named_fields(token.number))
        return 0;
    *scanner = s;
    return (int)token.number;
}

phc_status phc_model_parse(const char *text, size_t length, phc_model **model, phc_error *error) {
    if (model)
        *model = NULL;
    if (!text || !model)
        return phc_fail(error, PHC_BAD_ARGUMENT, "a pointer is null");
    if (length > MOST_BYTES)
        return phc_fail(error, PHC_TOO_LARGE, "the text is longer than any model, at over %zu MB",
                        MOST_BYTES / 1000000);
    reader r = {.scanner = {text, text + length, 1}, .error = error, .kind = PHC_PHASE_TYPE};
    r.target = &r.alpha;
    r.has_digit_commas = has_digit_commas(text, length);
    int version = take_version(&r.scanner);
    if (version)
        return r.has_digit_commas
                   ? phc_fail(error, PHC_BAD_FILE,
                              "a comma stands between two digits; write decimal points, and part "
                              "the numbers by spaces")
                   : phc_read_fields(&r.scanner, version, model, error);
    phc_status status = read_tokens(&r);
    if (status == PHC_OK)
        status = check_shape(&r);
    if (status == PHC_OK)
        status = phc_model_new(r.kind, r.alpha.count, r.alpha.items, r.A.items, r.mass_at_zero,
                               model, error);
    free(r.alpha.items);
    free(r.A.items);
    return status;
}

#ifdef _WIN32
/* Declared here because windows.h defines many common words as macros. */
#ifdef __cplusplus
extern "C"
#endif
    __declspec(dllimport) int __stdcall MultiByteToWideChar(unsigned int, unsigned long,
                                                            const char *, int, wchar_t *, int);
#endif

/* Windows' fopen reads a name in the local code page, which lacks most characters. So the name
 * is first tried as UTF-8, which it is on other systems. */
static FILE *open_for_reading(const char *path) {
#ifdef _WIN32
    enum { UTF8_CODE_PAGE = 65001, REFUSE_INVALID = 8 };
    int size = MultiByteToWideChar(UTF8_CODE_PAGE, REFUSE_INVALID, path, -1, NULL, 0);
    wchar_t *name = size > 0 ? (wchar_t *)malloc((size_t)size * sizeof *name) : NULL;
    FILE *file = NULL;
    if (name && MultiByteToWideChar(UTF8_CODE_PAGE, REFUSE_INVALID, path, -1, name, size))
        file = _wfopen(name, L"rb");
    free(name);
    if (file)
        return file;
#endif
    return fopen(path, "rb");
}

phc_status phc_model_load(const char *path, phc_model **model, phc_error *error) {
    enum { CHUNK = 65536 };
    if (model)
        *model = NULL;
    if (!path || !model)
        return phc_fail(error, PHC_BAD_ARGUMENT, "a pointer is null");
    FILE *file = open_for_reading(path);
    if (!file)
        return phc_fail(error, PHC_IO_ERROR, "cannot open %s: %s", path, strerror(errno));
    char *text = NULL;
    size_t length = 0, capacity = 0;
    phc_status status = PHC_OK;
    for (size_t got = CHUNK; got == CHUNK && length <= MOST_BYTES; length += got) {
        char *larger = (char *)phc_reserve(text, &capacity, length + CHUNK, 1);
        if (!larger) {
            status = phc_out_of_memory(error);
            break;
        }
        text = larger;
        got = fread(text + length, 1, CHUNK, file);
    }
    if (status == PHC_OK && ferror(file))
        status = phc_fail(error, PHC_IO_ERROR, "cannot read %s: %s", path, strerror(errno));
    fclose(file);
    if (status == PHC_OK)
        status = phc_model_parse(text, length, model, error);
    free(text);
    return status;
}
