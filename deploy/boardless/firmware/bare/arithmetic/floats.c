/* Software floating point under the names that the compiler calls. Xtensa passes floats in
 * integer registers, so these take and give their bits. */
#include "bl_soft_float.h"

#define BINARY(name, bits, f, expression)                                                          \
    bits name(bits left, bits right) {                                                             \
        const number a = unpack_##f(left), b = unpack_##f(right);                                  \
        return pack_##f(expression);                                                               \
    }

#define COMPARISON(name, bits, f, unordered)                                                       \
    int name(bits left, bits right) {                                                              \
        return compare(unpack_##f(left), unpack_##f(right), unordered);                            \
    }

#define CONVERSIONS(from, to, integer, bits, f, expression)                                        \
    bits from(integer value) {                                                                     \
        return pack_##f(expression);                                                               \
    }                                                                                              \
    integer to(bits value) {                                                                       \
        return (integer)to_integer(unpack_##f(value));                                             \
    }

#define FORMAT(f, bits, fraction, root)                                                            \
    static number unpack_##f(bits value) {                                                         \
        return unpack(value, 8 * sizeof(bits), fraction);                                          \
    }                                                                                              \
    static bits pack_##f(number value) {                                                           \
        return (bits)pack(value, 8 * sizeof(bits), fraction);                                      \
    }                                                                                              \
    bits root(bits value) {                                                                        \
        return pack_##f(square_root(unpack_##f(value), fraction + 1));                             \
    }                                                                                              \
    int __unord##f##2(bits left, bits right) {                                                     \
        return compare(unpack_##f(left), unpack_##f(right), 2) == 2;                               \
    }                                                                                              \
    BINARY(__add##f##3, bits, f, add(a, b))                                                        \
    BINARY(__sub##f##3, bits, f, add(a, negated(b)))                                               \
    BINARY(__mul##f##3, bits, f, multiply(a, b))                                                   \
    BINARY(__div##f##3, bits, f, divide(a, b, fraction + 1))                                       \
    COMPARISON(__eq##f##2, bits, f, 1)                                                             \
    COMPARISON(__ne##f##2, bits, f, 1)                                                             \
    COMPARISON(__lt##f##2, bits, f, 1)                                                             \
    COMPARISON(__le##f##2, bits, f, 1)                                                             \
    COMPARISON(__gt##f##2, bits, f, -1)                                                            \
    COMPARISON(__ge##f##2, bits, f, -1)                                                            \
    CONVERSIONS(__floatsi##f, __fix##f##si, int32_t, bits, f, from_integer(value))                 \
    CONVERSIONS(__floatdi##f, __fix##f##di, int64_t, bits, f, from_integer(value))                 \
    CONVERSIONS(__floatunsi##f, __fixuns##f##si, uint32_t, bits, f, from_integer(value))           \
    CONVERSIONS(__floatundi##f, __fixuns##f##di, uint64_t, bits, f, normalised(false, 0, value))

FORMAT(sf, uint32_t, 23, sqrtf)
FORMAT(df, uint64_t, 52, sqrt)

uint64_t __extendsfdf2(uint32_t value) {
    return pack_df(unpack_sf(value));
}

uint32_t __truncdfsf2(uint64_t value) {
    return pack_sf(unpack_df(value));
}
