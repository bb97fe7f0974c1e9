/* Cuts the text of a model file into tokens, passing over comments and the decoration that
 * R, MATLAB and NumPy print around a matrix. */
#ifndef PHC_TOKENS_H
#define PHC_TOKENS_H

#include <stdbool.h>

#include "base/job.h"

typedef enum phc_token_type {
    PHC_TOKEN_NUMBER,
    PHC_TOKEN_WORD,
    PHC_TOKEN_OPEN,
    PHC_TOKEN_CLOSE,
    PHC_TOKEN_SEMICOLON,
    PHC_TOKEN_NEWLINE,
    PHC_TOKEN_END
} phc_token_type;

typedef struct phc_token {
    phc_token_type type;
    size_t line;
    double number;
    char word[32]; /* in lower case, cut to fit */
} phc_token;

typedef struct phc_scanner {
    const char *at, *end;
    size_t line;
} phc_scanner;

/* <ctype.h> follows the locale, and a model file must not. */
static inline bool phc_is_digit(int c) { return c >= '0' && c <= '9'; }

/* Whether a number starts just here. */
bool phc_at_number(phc_scanner scanner);

phc_status phc_next_token(phc_scanner *scanner, phc_token *token, phc_error *error);

/* Passes over blank lines, and returns whether a name in single quotes comes next. */
bool phc_at_name(phc_scanner *scanner);

/* Appends that name and a zero byte to a growing array. Inside the quotes, \xHH is any byte. */
phc_status phc_read_name(phc_scanner *scanner, char **names, size_t *length, size_t *capacity,
                         phc_error *error);

#endif
