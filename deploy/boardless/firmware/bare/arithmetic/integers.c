/* 64-bit integer helpers, for a compiler that comes without its run-time library. */
#include <stdint.h>

typedef union {
    uint64_t whole;
    struct {
        uint32_t low, high;
    };
} halves;

uint64_t __ashldi3(uint64_t value, int shift) {
    const halves in = {value};
    if (shift >= 32) {
        return (halves){.low = 0, .high = in.low << (shift - 32)}.whole;
    }
    const uint32_t carried = in.low >> 1 >> (31 - shift);
    return (halves){.low = in.low << shift, .high = in.high << shift | carried}.whole;
}

uint64_t __lshrdi3(uint64_t value, int shift) {
    const halves in = {value};
    if (shift >= 32) {
        return in.high >> (shift - 32);
    }
    const uint32_t carried = in.high << 1 << (31 - shift);
    return (halves){.low = in.low >> shift | carried, .high = in.high >> shift}.whole;
}

int64_t __ashrdi3(int64_t value, int shift) {
    const uint64_t sign = value < 0 ? UINT64_MAX : 0;
    return (int64_t)(__lshrdi3((uint64_t)value ^ sign, shift) ^ sign);
}

static uint64_t divide(uint64_t dividend, uint64_t divisor, uint64_t *remainder) {
    if (divisor == 0 || (dividend | divisor) >> 32 == 0) {
        *remainder = (uint32_t)dividend % (uint32_t)divisor;
        return (uint32_t)dividend / (uint32_t)divisor;
    }
    uint64_t quotient = 0;
    int steps = dividend < divisor ? -1 : __builtin_clzll(divisor) - __builtin_clzll(dividend);
    for (divisor <<= steps & 63; steps >= 0; steps--, divisor >>= 1) {
        quotient <<= 1;
        if (dividend >= divisor) {
            dividend -= divisor;
            quotient |= 1;
        }
    }
    *remainder = dividend;
    return quotient;
}

static uint64_t negate_if(int negative, uint64_t value) {
    return negative ? -value : value;
}

uint64_t __udivdi3(uint64_t a, uint64_t b) {
    uint64_t remainder;
    return divide(a, b, &remainder);
}

uint64_t __umoddi3(uint64_t a, uint64_t b) {
    uint64_t remainder;
    divide(a, b, &remainder);
    return remainder;
}

int64_t __divdi3(int64_t a, int64_t b) {
    return negate_if((a ^ b) < 0, __udivdi3(negate_if(a < 0, a), negate_if(b < 0, b)));
}

int64_t __moddi3(int64_t a, int64_t b) {
    return negate_if(a < 0, __umoddi3(negate_if(a < 0, a), negate_if(b < 0, b)));
}
