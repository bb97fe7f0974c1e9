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
#ifdef __SSE2__
#include <immintrin.h>
#endif

#include "base/bits.h"
#include "base/compiler.h"

enum { MOST_DIGITS = 17, LINES_A_BATCH = 64, LEADING_ZEROS = 7 };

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

/* Writes two numbers as eight digits each. Returns how many digits are left without the zeros at
 * the end. */
static inline int put_sixteen_digits(uint32_t high, uint32_t low, char *out) {
#ifdef __SSE2__
    /* Each step divides all parts at once, by a product and a shift: by 10^4, by 100, by 10. */
    __m128i n = _mm_set_epi64x(low, high);
    __m128i upper = _mm_srli_epi64(_mm_mul_epu32(n, _mm_set1_epi64x(109951163)), 40);
    n = _mm_sub_epi64(n, _mm_mul_epu32(upper, _mm_set1_epi64x(10000)));
    n = _mm_or_si128(upper, _mm_slli_epi64(n, 32));
    upper = _mm_srli_epi16(_mm_mulhi_epu16(n, _mm_set1_epi32(5243)), 3);
    n = _mm_sub_epi16(n, _mm_mullo_epi16(upper, _mm_set1_epi32(100)));
    n = _mm_or_si128(upper, _mm_slli_epi32(n, 16));
    upper = _mm_mulhi_epu16(n, _mm_set1_epi16(6554));
    n = _mm_sub_epi16(_mm_slli_epi16(n, 8), _mm_mullo_epi16(upper, _mm_set1_epi16(10 * 256 - 1)));
    _mm_storeu_si128((__m128i *)out, _mm_or_si128(n, _mm_set1_epi8('0')));
    unsigned others = (unsigned)_mm_movemask_epi8(_mm_cmpgt_epi8(n, _mm_setzero_si128()));
    return 31 - __builtin_clz(2 * others + 1);
#else
    int length = 16;
    for (int i = 7; i >= 0; i--, high /= 10, low /= 10) {
        out[i] = (char)('0' + high % 10);
        out[8 + i] = (char)('0' + low % 10);
    }
    while (length && out[length - 1] == '0')
        length--;
    return length;
#endif
}

/* A number on its way to text. */
typedef struct numeral {
    /* The digits, with zeros on both sides, so that any layout is two copies of fixed length. */
    char text[56];
    uint64_t digits; /* 16 or 17 of them */
    uint32_t high, low;
    int length; /* of the digits, without the zeros at the end */
    int point;  /* the number is 0.ddd 10^point */
    bool negative;
    const char *word; /* for what has no digits: three letters and a line feed */
} numeral;

/* Zero, the subnormal numbers, powers of two, near ties, infinity and NaN. */
static decimal rare_case(const phc_power *powers, uint64_t fraction, int exponent, int bits,
                         int bias, numeral *n) {
    uint64_t c = exponent ? fraction | UINT64_C(1) << bits : fraction;
    if (c == 0 || exponent == 2 * bias + 1) {
        n->word = c == 0 ? "0.0\n" : fraction ? "nan\n" : "inf\n";
        n->negative &= !fraction;
        return (decimal){0, 0};
    }
    int q = (exponent ? exponent : 1) - bias - bits;
    decimal d = schubfach(powers, c, q, fraction == 0 && exponent > 1);
    for (; d.digits < UINT64_C(1000000000000000); d.exponent--)
        d.digits *= 10;
    return d;
}

/* For a format with so many bits of fraction, and this bias. */
PHC_INLINE void find_digits(const phc_power *powers, uint64_t word, int bits, int bias,
                            numeral *n) {
    uint64_t fraction = word & ((UINT64_C(1) << bits) - 1), top = word >> bits;
    int exponent = (int)(top & (2u * bias + 1));
    decimal d;
    n->negative = top > 2u * bias + 1;
    n->word = NULL;
    if (PHC_RARELY(
            fraction == 0 || exponent - 1u >= 2u * bias ||
            !clear_case(powers, fraction | UINT64_C(1) << bits, exponent - bias - bits, &d))) {
        d = rare_case(powers, fraction, exponent, bits, bias, n);
    } else if (bits < 52) { /* 7 to 9 digits */
        bool seven = d.digits < 10000000;
        d.digits *= UINT64_C(100000000) + (UINT64_C(900000000) & (0 - (uint64_t)seven));
        d.exponent -= 8 + seven;
    }
    n->digits = d.digits;
    n->point = d.exponent + MOST_DIGITS;
}

/* Into a first digit that is not 0, and two numbers of eight. */
static inline void split_digits(numeral *n) {
    uint64_t is_short = n->digits < UINT64_C(10000000000000000);
    uint64_t digits = n->digits + (9 * n->digits & (0 - is_short));
    uint32_t head = (uint32_t)(digits / 100000000), first = head / 100000000;
    n->text[LEADING_ZEROS] = (char)('0' + first);
    n->high = head - first * 100000000;
    n->low = (uint32_t)digits - head * 100000000;
    n->point -= (int)is_short;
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
    if (n->word) {
        memcpy(out, n->word, 4);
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

/* Each stage is a loop of its own: in one loop, each would wait for the last. */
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
                find_digits(powers, word, 23, 127, &batch[i]);
            } else {
                find_digits(powers, phc_bits_of(((const double *)x)[done + i]), 52, 1023,
                            &batch[i]);
            }
        }
        for (size_t i = 0; i < size; i++)
            split_digits(&batch[i]);
        for (numeral *n = batch; n < batch + size; n++)
            n->length = 1 + put_sixteen_digits(n->high, n->low, n->text + LEADING_ZEROS + 1);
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
