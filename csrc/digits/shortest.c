/* R. Giulietti, "The Schubfach way to render doubles", 2020.
 *
 * A number is c 2^q. The reals that round to it form an interval, and k is chosen so that this is
 * at least 10^k wide, but less than 10^(k + 1). It thus holds at most one multiple of 10^(k + 1),
 * which is then the shortest decimal. If it holds none, the nearest multiple of 10^k in it is
 * taken.
 *
 *   the interval's ends and middle, times 4 / 10^k, rounded to odd    scaled_to_odd
 *   the choice among the candidates                                   schubfach
 *
 * Most numbers are far from any tie, and one product settles them: that is `clear_case`.
 */
#include "digits/shortest.h"

#include <stdbool.h>

#include "random/source.h"

enum { MOST_DIGITS = 17, LINES_A_BATCH = 64, LEADING_ZEROS = 7 };
#define ASCII_ZEROS UINT64_C(0x3030303030303030)

/* digits 10^exponent */
typedef struct decimal {
    uint64_t digits;
    int exponent;
} decimal;

/* Floors of logarithms in fixed point, exact for every exponent of a double. The offsets keep what
 * is shifted positive. */
static inline int log10_of_power(int q, bool times_three_quarters) {
    return (int)((q * 1262611 - times_three_quarters * 524031 + (330u << 22)) >> 22) - 330;
}

static inline int log2_of_power(int k) { return (int)((k * 1741647 + (1100u << 19)) >> 19) - 1100; }

/* g m / 2^128, as a whole part and 64 bits of fraction. */
static inline uint64_t scaled(phc_power g, uint64_t m, uint64_t *fraction) {
    uint64_t carried = phc_high_product(g.low, m);
    *fraction = g.high * m + carried;
    return phc_high_product(g.high, m) + (*fraction < carried);
}

/* Rounding g up adds at most one unit to the fraction, and no true fraction is so small. */
static inline uint64_t scaled_to_odd(phc_power g, uint64_t m) {
    uint64_t fraction, whole = scaled(g, m, &fraction);
    return whole | (fraction > 1);
}

/* `uneven`: c is a power of two, so that the next number down is twice as near as the next up. */
static decimal schubfach(const phc_power *powers, uint64_t c, int q, bool uneven) {
    int k = log10_of_power(q, uneven), h = q + log2_of_power(-k) + 1;
    phc_power g = powers[-k - PHC_LEAST_POWER];
    /* A tie rounds to the even c, so the ends belong to the interval only then. */
    uint64_t left = scaled_to_odd(g, (4 * c - 2 + uneven) << h) + c % 2;
    uint64_t right = scaled_to_odd(g, (4 * c + 2) << h) - c % 2;
    uint64_t v = scaled_to_odd(g, 4 * c << h), s = v / 4, tens = s / 10 * 10;
    bool below = left <= 4 * tens, above = 4 * tens + 40 <= right;
    if (s >= 10 && below != above)
        return (decimal){tens + 10 * above, k};
    below = left <= 4 * s;
    above = 4 * s + 4 <= right;
    bool up = below != above ? above : v + s % 2 > 4 * s + 2;
    return (decimal){s + up, k};
}

/* For an even interval. It works in units of 10^(k + 1), with a fraction of 60 bits that is a few
 * units off, and gives up if that could change a decision. */
PHC_INLINE bool clear_case(const phc_power *powers, uint64_t c, int q, decimal *d) {
    const uint64_t one = UINT64_C(1) << 60, doubt = 64;
    int k = log10_of_power(q, false), h = q + log2_of_power(-k - 1) + 1; /* from -3 to 0 */
    if (-k - 1 < PHC_LEAST_POWER)
        return false;
    phc_power g = powers[-k - 1 - PHC_LEAST_POWER];
    uint64_t low, high = scaled(g, c << (h + 4), &low);
    uint64_t whole = high >> 4, fraction = (high << 60 | low >> 4) >> 4;
    uint64_t reach = g.high >> (5 - h), tenths = 10 * fraction + one / 2;
    uint64_t distance = fraction < one - fraction ? fraction : one - fraction;
    uint64_t shorter = 0 - (uint64_t)(distance < reach), nearest = tenths >> 60;
    d->digits = 10 * whole + ((10 * (fraction >> 59) & shorter) | (nearest & ~shorter));
    d->exponent = k;
    return distance - reach + doubt > 2 * doubt && ((tenths + doubt) & (one - 1)) > 2 * doubt;
}

/* The eight digits of n, one a byte, with the first in the lowest. Each step divides in all parts
 * of the word at once, by a product and a shift. */
static inline uint64_t eight_digits(uint64_t n) {
    uint64_t upper = n * 109951163 >> 40, fours = (n << 32) - upper * ((UINT64_C(10000) << 32) - 1);
    upper = fours * 5243 >> 19 & UINT64_C(0x0000007F0000007F);
    uint64_t twos = (fours << 16) - upper * ((100 << 16) - 1);
    upper = twos * 103 >> 10 & UINT64_C(0x000F000F000F000F);
    return (twos << 8) - upper * ((10 << 8) - 1);
}

static inline void put_digits(char *out, uint64_t digits) {
    digits += ASCII_ZEROS;
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    digits = __builtin_bswap64(digits);
#endif
    memcpy(out, &digits, sizeof digits);
}

/* Of eight digits, how many are left without the zeros at their end. */
static inline int significant(uint64_t digits) {
#if defined(__GNUC__)
    return (70 - __builtin_clzll(2 * digits + 1)) / 8;
#else
    int count = 0;
    for (; digits; digits >>= 8)
        count++;
    return count;
#endif
}

/* A number's digits with zeros on both sides, so that any layout is two copies of fixed length. */
typedef struct numeral {
    char text[56];
    int length; /* of the digits; 0 if `text` is a word such as "nan" */
    int point;  /* the number is 0.ddd 10^point */
    bool negative;
} numeral;

/* `d` has 16 or 17 digits. With `few`, only the first 9 can differ from 0. */
PHC_INLINE void spell(decimal d, bool few, numeral *n) {
    uint64_t is_short = d.digits < UINT64_C(10000000000000000);
    uint64_t digits = d.digits + (9 * d.digits & (0 - is_short));
    uint64_t head = digits / 100000000, first = (uint32_t)head / 100000000;
    uint64_t middle = eight_digits(head - first * 100000000);
    uint64_t last = few ? 0 : eight_digits(digits - head * 100000000);
    put_digits(n->text, first << 56);
    put_digits(n->text + 8, middle);
    put_digits(n->text + 16, last);
    n->length = last ? 9 + significant(last) : 1 + significant(middle);
    n->point = d.exponent + MOST_DIGITS - (int)is_short;
}

/* Zero, the subnormal numbers, powers of two, near ties, infinity and NaN. */
static void spell_rarity(const phc_power *powers, uint64_t fraction, int exponent, int bits,
                         int bias, numeral *n) {
    uint64_t c = exponent ? fraction | UINT64_C(1) << bits : fraction;
    if (c == 0 || exponent == 2 * bias + 1) {
        memcpy(n->text, c == 0 ? "0.0\n" : fraction ? "nan\n" : "inf\n", 4);
        n->negative &= !fraction;
        n->length = 0;
        return;
    }
    int q = (exponent ? exponent : 1) - bias - bits;
    decimal d = schubfach(powers, c, q, fraction == 0 && exponent > 1);
    for (; d.digits < UINT64_C(1000000000000000); d.exponent--)
        d.digits *= 10;
    spell(d, false, n);
}

/* For a format with so many bits of fraction, and this bias. */
PHC_INLINE void spell_number(const phc_power *powers, uint64_t word, int bits, int bias,
                             numeral *n) {
    uint64_t fraction = word & ((UINT64_C(1) << bits) - 1), top = word >> bits;
    int exponent = (int)(top & (2u * bias + 1));
    decimal d;
    n->negative = top > 2u * bias + 1;
    if (fraction == 0 || exponent - 1u >= 2u * bias ||
        !clear_case(powers, fraction | UINT64_C(1) << bits, exponent - bias - bits, &d)) {
        spell_rarity(powers, fraction, exponent, bits, bias, n);
        return;
    }
    if (bits < 52) { /* 7 to 9 digits */
        bool seven = d.digits < 10000000;
        d.digits *= UINT64_C(100000000) + (UINT64_C(900000000) & (0 - (uint64_t)seven));
        d.exponent -= 8 + seven;
    }
    spell(d, bits < 52, n);
}

static char *put_exponent(char *out, int exponent) {
    unsigned size = (unsigned)(exponent < 0 ? -exponent : exponent);
    *out++ = 'e';
    *out++ = exponent < 0 ? '-' : '+';
    *out = (char)('0' + size / 100);
    out += size >= 100;
    *out++ = (char)('0' + size / 10 % 10);
    *out++ = (char)('0' + size % 10);
    return out;
}

/* Like `repr`, it uses an exponent under 1e-4 and from 1e16. */
PHC_INLINE char *put_line(const numeral *n, char *out) {
    int length = n->length, point = n->point;
    if (n->negative)
        *out++ = '-';
    if (length == 0) {
        memcpy(out, n->text, 4);
        return out + 4;
    }
    bool plain = point > -4 && point <= 16;
    int at = plain ? point : 1, before = at > 1 ? at : 1, after = length - at;
    const char *split = n->text + LEADING_ZEROS + at;
    memcpy(out, split - before, 16);
    memcpy(out + before + 1, split, 24);
    out[before] = '.';
    if (plain)
        out += before + 1 + (after > 1 ? after : 1);
    else
        out = put_exponent(out + length + (length > 1), point - 1);
    *out = '\n';
    return out + 1;
}

/* Digits are made a batch ahead, since a copy that straddles fresh stores must wait for them. */
PHC_INLINE size_t print_numbers(const phc_power *powers, const void *x, bool floats, size_t count,
                                char *out) {
    numeral batch[LINES_A_BATCH];
    char *end = out;
    memset(batch, '0', sizeof batch);
    for (size_t done = 0; done < count; done += LINES_A_BATCH) {
        size_t size = count - done < LINES_A_BATCH ? count - done : (size_t)LINES_A_BATCH;
        for (size_t i = 0; i < size; i++) {
            if (floats) {
                uint32_t word;
                memcpy(&word, (const float *)x + done + i, sizeof word);
                spell_number(powers, word, 23, 127, &batch[i]);
            } else {
                spell_number(powers, phc_bits_of(((const double *)x)[done + i]), 52, 1023,
                             &batch[i]);
            }
        }
        for (size_t i = 0; i < size; i++)
            end = put_line(&batch[i], end);
    }
    return (size_t)(end - out);
}

size_t phc_print_doubles(const phc_power *powers, const double *x, size_t count, char *out) {
    return print_numbers(powers, x, false, count, out);
}

size_t phc_print_floats(const phc_power *powers, const float *x, size_t count, char *out) {
    return print_numbers(powers, x, true, count, out);
}

size_t phc_print_integers(const int64_t *x, size_t count, char *out) {
    char *end = out;
    for (size_t i = 0; i < count; i++) {
        char text[25], *start = text + 24;
        uint64_t n = x[i] < 0 ? 0 - (uint64_t)x[i] : (uint64_t)x[i];
        *start = '\n';
        do
            *--start = (char)('0' + n % 10);
        while (n /= 10);
        if (x[i] < 0)
            *--start = '-';
        while (start <= text + 24)
            *end++ = *start++;
    }
    return (size_t)(end - out);
}
