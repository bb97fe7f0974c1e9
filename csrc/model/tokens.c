#include "model/tokens.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MOST_DIGITS 400

static bool is_letter(int c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); }

static int peek(const phc_scanner *s) { return s->at < s->end ? (unsigned char)*s->at : -1; }

static bool take(phc_scanner *s, const char *text) {
    if (peek(s) != (unsigned char)text[0])
        return false;
    size_t length = strlen(text);
    if ((size_t)(s->end - s->at) < length || memcmp(s->at, text, length) != 0)
        return false;
    s->at += length;
    return true;
}

/* Also the no-break, thin and narrow spaces and the byte-order mark, in UTF-8. */
static bool take_space(phc_scanner *s) {
    return take(s, " ") || take(s, "\t") || take(s, "\xC2\xA0") || take(s, "\xE2\x80\x89") ||
           take(s, "\xE2\x80\xAF") || take(s, "\xEF\xBB\xBF");
}

/* Also the Unicode minus and the en dash, which come with text pasted from a paper. */
static bool take_minus(phc_scanner *s) {
    return take(s, "-") || take(s, "\xE2\x88\x92") || take(s, "\xE2\x80\x93");
}

bool phc_at_number(phc_scanner s) {
    if (!take_minus(&s))
        take(&s, "+");
    take(&s, ".");
    return phc_is_digit(peek(&s));
}

/* R's column heading "[,2]", or its row label "[2,]" or "[2]" with a number after it. */
static bool take_r_label(phc_scanner *scanner) {
    phc_scanner s = *scanner;
    if (!take(&s, "["))
        return false;
    bool heading = take(&s, ",");
    if (!phc_is_digit(peek(&s)))
        return false;
    while (phc_is_digit(peek(&s)))
        s.at++;
    if (!take(&s, "]") && !take(&s, ",]"))
        return false;
    while (take_space(&s)) {
    }
    if (!heading && !phc_at_number(s))
        return false;
    *scanner = s;
    return true;
}

static bool take_filler(phc_scanner *s) {
    if (take(s, "#") || take(s, "%")) {
        while (peek(s) != -1 && peek(s) != '\n' && peek(s) != '\r')
            s->at++;
        return true;
    }
    return take_space(s) || take(s, ",") || take(s, "=") || take(s, "<-") || take(s, "$") ||
           take(s, "\"") || take(s, "\x1A") || take_r_label(s);
}

static phc_status unreadable(const phc_scanner *s, const char *from, phc_error *error) {
    char shown[25];
    size_t length = 0;
    for (; from + length < s->end && length + 1 < sizeof shown; length++) {
        char c = from[length];
        if (c == ' ' || c == '\n' || c == '\r')
            break;
        shown[length] = c > ' ' && c <= '~' ? c : '?';
    }
    shown[length] = '\0';
    const char *cure = "write numbers like 0.25 or -1.5e-3, apart from each other, and start a "
                       "comment with #";
    if (*from == '*')
        cure = "MATLAB printed a common factor and rounded the entries; print again after "
               "'format long g', or use mat2str";
    else if (memchr(from, '\0', s->end - from < 4 ? (size_t)(s->end - from) : 4))
        cure = "the file is binary or UTF-16; save it as UTF-8 text";
    else if (*from == '{')
        cure = "this looks like JSON, which C programs do not read; save the model as text "
               "(phc convert model.json -o model.txt)";
    return phc_fail(error, PHC_BAD_FILE, "line %zu: cannot read '%s': %s", s->line, shown, cure);
}

static bool take_exponent(phc_scanner *s, long *exponent) {
    if (!(take(s, "e") || take(s, "E") || take(s, "d") || take(s, "D")))
        return true;
    bool negative = take_minus(s);
    if (!negative)
        take(s, "+");
    if (!phc_is_digit(peek(s)))
        return false;
    long size = 0;
    for (; phc_is_digit(peek(s)); s->at++)
        if (size < 100000)
            size = 10 * size + (peek(s) - '0');
    *exponent += negative ? -size : size;
    return true;
}

/* strtod rounds correctly, but expects the locale's decimal point. So it gets none: 1.25 is
 * handed over as 125e-2. */
static phc_status read_number(phc_scanner *s, double *number, phc_error *error) {
    const char *from = s->at;
    char digits[MOST_DIGITS + 32];
    size_t count = 0;
    long exponent = 0;
    bool negative = take_minus(s), fraction = false, zero = true;
    if (!negative)
        take(s, "+");
    while (count < MOST_DIGITS) {
        if (phc_is_digit(peek(s))) {
            zero = zero && peek(s) == '0';
            digits[count++] = *s->at++;
            exponent -= fraction;
        } else if (fraction || !take(s, ".")) {
            break;
        } else {
            fraction = true;
        }
    }
    if (!take_exponent(s, &exponent) || phc_at_number(*s) || is_letter(peek(s)) || peek(s) == '.' ||
        peek(s) == '%' || peek(s) == '/' || peek(s) == '_')
        return unreadable(s, from, error);
    *number = 0;
    if (!zero) {
        snprintf(digits + count, sizeof digits - count, "e%ld", exponent);
        *number = strtod(digits, NULL);
        if (*number == 0 || isinf(*number))
            return phc_fail(error, PHC_BAD_FILE,
                            "line %zu: a number is outside the range of a double", s->line);
    }
    *number = negative ? -*number : *number;
    return PHC_OK;
}

static void read_word(phc_scanner *s, phc_token *token) {
    size_t length = 0;
    for (int c = peek(s); is_letter(c) || phc_is_digit(c) || c == '_' || c == '.'; c = peek(s)) {
        if (length + 1 < sizeof token->word)
            token->word[length++] = (char)(is_letter(c) ? c | 0x20 : c);
        s->at++;
    }
    token->word[length] = '\0';
    take(s, ":");
}

phc_status phc_next_token(phc_scanner *s, phc_token *token, phc_error *error) {
    while (take_filler(s)) {
    }
    token->line = s->line;
    if (phc_at_number(*s)) {
        token->type = PHC_TOKEN_NUMBER;
        return read_number(s, &token->number, error);
    }
    if (peek(s) == -1) {
        token->type = PHC_TOKEN_END;
    } else if (take(s, "\r\n") || take(s, "\n") || take(s, "\r")) {
        token->type = PHC_TOKEN_NEWLINE;
        s->line++;
    } else if (take(s, "[") || take(s, "(")) {
        token->type = PHC_TOKEN_OPEN;
    } else if (take(s, "]") || take(s, ")")) {
        token->type = PHC_TOKEN_CLOSE;
    } else if (take(s, ";")) {
        token->type = PHC_TOKEN_SEMICOLON;
    } else if (is_letter(peek(s))) {
        token->type = PHC_TOKEN_WORD;
        read_word(s, token);
    } else {
        return unreadable(s, s->at, error);
    }
    return PHC_OK;
}

bool phc_at_name(phc_scanner *scanner) {
    for (phc_scanner s = *scanner;; s.line++) {
        while (take_filler(&s)) {
        }
        if (peek(&s) == '\'') {
            *scanner = s;
            return true;
        }
        if (!take(&s, "\r\n") && !take(&s, "\n") && !take(&s, "\r"))
            return false;
    }
}

/* The byte of an escape whose backslash was taken, or 0 if it is malformed. */
static int take_escape(phc_scanner *s) {
    int byte = 0;
    if (!take(s, "x"))
        return 0;
    for (int k = 0; k < 2; k++, s->at++) {
        int c = peek(s), lower = c | 0x20;
        if (!phc_is_digit(c) && !(lower >= 'a' && lower <= 'f'))
            return 0;
        byte = 16 * byte + (phc_is_digit(c) ? c - '0' : lower - 'a' + 10);
    }
    return byte;
}

phc_status phc_read_name(phc_scanner *s, char **names, size_t *length, size_t *capacity,
                         phc_error *error) {
    s->at++;
    for (bool closed = false; !closed;) {
        int c = peek(s), byte = 0;
        closed = c == '\'';
        if (c >= ' ') {
            s->at++;
            byte = closed ? 0 : c == '\\' ? take_escape(s) : c;
        }
        if (!closed && byte == 0)
            return phc_fail(error, PHC_BAD_FILE,
                            "line %zu: a name needs its closing quote on its line, and a backslash "
                            "in it must start a byte such as \\x27",
                            s->line);
        char *larger = (char *)phc_reserve(*names, capacity, *length + 1, 1);
        if (!larger)
            return phc_out_of_memory(error);
        *names = larger;
        larger[(*length)++] = (char)byte;
    }
    return PHC_OK;
}
