/* IEEE 754 arithmetic on unpacked numbers, shared by single and double precision. */
#ifndef BL_SOFT_FLOAT_H
#define BL_SOFT_FLOAT_H

#include <stdbool.h>
#include <stdint.h>

typedef enum { ZERO, FINITE, INFINITE, NOT_A_NUMBER } category;

/* A finite value is digits * 2^exponent, with bit 62 of digits as its highest. Bit 0 is set if
 * anything was lost below it, which is all that rounding to 53 bits or fewer needs to know. */
typedef struct {
    category kind;
    bool negative;
    int32_t exponent;
    uint64_t digits;
} number;

static inline uint64_t shift_right_sticky(uint64_t digits, int32_t shift) {
    return shift > 63 ? digits != 0 : digits >> shift | (digits >> shift << shift != digits);
}

static inline number normalised(bool negative, int32_t exponent, uint64_t digits) {
    if (digits == 0) {
        return (number){ZERO, negative, 0, 0};
    }
    const int32_t shift = __builtin_clzll(digits) - 1;
    digits = shift < 0 ? shift_right_sticky(digits, 1) : digits << shift;
    return (number){FINITE, negative, exponent - shift, digits};
}

static inline number special(category kind, bool negative) {
    return (number){kind, negative, 0, 0};
}

/* A format has `width` bits, of which `fraction` follow the exponent. */
static inline number unpack(uint64_t bits, int32_t width, int32_t fraction) {
    const int32_t top = (1 << (width - fraction - 1)) - 1;
    const int32_t field = (int32_t)(bits >> fraction) & top;
    const uint64_t one = (uint64_t)1 << fraction, digits = bits & (one - 1);
    const bool negative = bits >> (width - 1);
    if (field == top) {
        return special(digits ? NOT_A_NUMBER : INFINITE, negative);
    }
    return normalised(negative, field + !field - top / 2 - fraction, field ? digits | one : digits);
}

/* Rounds to the nearest, and ties to even. */
static inline uint64_t pack(number x, int32_t width, int32_t fraction) {
    const int32_t top = (1 << (width - fraction - 1)) - 1, spare = 62 - fraction;
    const uint64_t sign = (uint64_t)x.negative << (width - 1), infinity = (uint64_t)top << fraction;
    const int32_t field = x.exponent + 62 + top / 2;
    if (x.kind == NOT_A_NUMBER) {
        return infinity | (uint64_t)1 << (fraction - 1);
    }
    if (x.kind != FINITE || field >= top) {
        return x.kind == ZERO ? sign : sign | infinity;
    }
    uint64_t digits = field < 1 ? shift_right_sticky(x.digits, 1 - field) : x.digits;
    digits = (digits + ((uint64_t)1 << (spare - 1)) - 1 + (digits >> spare & 1)) >> spare;
    /* The leading digit, and any carry from rounding, add to the exponent. */
    return sign | (((uint64_t)(field < 1 ? 0 : field - 1) << fraction) + digits);
}

static inline bool is_smaller(number a, number b) {
    if (a.kind != b.kind) {
        return a.kind < b.kind;
    }
    return a.exponent != b.exponent ? a.exponent < b.exponent : a.digits < b.digits;
}

static inline number add(number first, number second) {
    const bool swap = is_smaller(first, second), opposed = first.negative != second.negative;
    const number a = swap ? second : first, b = swap ? first : second;
    if (opposed && a.kind != NOT_A_NUMBER && !is_smaller(b, a)) {
        return special(a.kind == INFINITE ? NOT_A_NUMBER : ZERO, false);
    }
    if (a.kind != FINITE || b.kind == ZERO) {
        return a;
    }
    const uint64_t aligned = shift_right_sticky(b.digits, a.exponent - b.exponent);
    return normalised(a.negative, a.exponent, opposed ? a.digits - aligned : a.digits + aligned);
}

static inline number negated(number x) {
    x.negative = !x.negative;
    return x;
}

static inline number special_product(category a, category b, bool negative) {
    const bool zero = a == ZERO || b == ZERO, infinite = a == INFINITE || b == INFINITE;
    const bool invalid = a == NOT_A_NUMBER || b == NOT_A_NUMBER || (zero && infinite);
    return special(invalid ? NOT_A_NUMBER : zero ? ZERO : INFINITE, negative);
}

static inline number multiply(number a, number b) {
    const bool negative = a.negative != b.negative;
    if (a.kind != FINITE || b.kind != FINITE) {
        return special_product(a.kind, b.kind, negative);
    }
    const uint64_t a_high = a.digits >> 32, a_low = (uint32_t)a.digits;
    const uint64_t b_high = b.digits >> 32, b_low = (uint32_t)b.digits;
    const uint64_t low = a_low * b_low, middle = a_high * b_low + a_low * b_high + (low >> 32);
    const bool lost = (uint32_t)(low | middle) != 0;
    return normalised(negative, a.exponent + b.exponent + 64,
                      (a_high * b_high + (middle >> 32)) | lost);
}

/* `precision` is how many digits the result must have before it is rounded. */
static inline number divide(number a, number b, int32_t precision) {
    const bool negative = a.negative != b.negative;
    if (a.kind != FINITE || b.kind != FINITE) {
        const category inverse = b.kind == ZERO ? INFINITE : b.kind == INFINITE ? ZERO : b.kind;
        return special_product(a.kind, inverse, negative);
    }
    uint64_t quotient = 0, rest = a.digits;
    for (int32_t step = 0; step < precision + 2; step++, rest <<= 1) {
        quotient = quotient << 1 | (rest >= b.digits);
        rest -= rest >= b.digits ? b.digits : 0;
    }
    return normalised(negative, a.exponent - b.exponent - precision - 2,
                      quotient << 1 | (rest != 0));
}

static inline number square_root(number x, int32_t precision) {
    if (x.kind != FINITE || x.negative) {
        return x.negative && x.kind != ZERO ? special(NOT_A_NUMBER, false) : x;
    }
    const int32_t odd = x.exponent & 1, steps = precision + 1;
    uint64_t pairs = x.digits << odd, root = 0, rest = 0;
    for (int32_t step = 0; step < steps; step++, pairs <<= 2) {
        const uint64_t trial = root << 2 | 1;
        rest = rest << 2 | pairs >> 62;
        root = root << 1 | (rest >= trial);
        rest -= rest >= trial ? trial : 0;
    }
    return normalised(false, (x.exponent - odd) / 2 + 31 - steps,
                      root << 1 | ((rest | pairs) != 0));
}

/* Gives -1, 0 or 1, or `unordered` if either is not a number. */
static inline int compare(number a, number b, int unordered) {
    if (a.kind == NOT_A_NUMBER || b.kind == NOT_A_NUMBER) {
        return unordered;
    }
    if (a.negative != b.negative && (a.kind != ZERO || b.kind != ZERO)) {
        return a.negative ? -1 : 1;
    }
    const int order = is_smaller(b, a) - is_smaller(a, b);
    return a.negative ? -order : order;
}

static inline number from_integer(int64_t value) {
    return normalised(value < 0, 0, value < 0 ? -(uint64_t)value : (uint64_t)value);
}

/* Rounds towards zero. C leaves the result undefined where it does not fit. */
static inline uint64_t to_integer(number x) {
    if (x.kind != FINITE || x.exponent < -62 || x.exponent > 1) {
        return 0;
    }
    const uint64_t magnitude = x.digits << 1 >> (1 - x.exponent);
    return x.negative ? -magnitude : magnitude;
}

#endif
