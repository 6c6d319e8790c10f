/* The few library routines that a compiler may call by itself. Built with -fno-builtin. */
#include <stddef.h>
#include <stdint.h>

#ifdef __ARM_FEATURE_UNALIGNED
typedef uint32_t __attribute__((may_alias, aligned(1))) word;
#define WORDS_ALLOWED(addresses) 1
#else
typedef uint32_t __attribute__((may_alias)) word;
#define WORDS_ALLOWED(addresses) (((addresses) & 3) == 0)
#endif

/* Copies upwards, so memmove can use it whenever the target lies below the source. */
static inline void copy_upwards(uint8_t *to, const uint8_t *from, size_t count) {
    if (WORDS_ALLOWED((uintptr_t)to | (uintptr_t)from)) {
        for (; count >= 16; count -= 16, to += 16, from += 16) {
            const word *words = (const word *)from;
            const uint32_t a = words[0], b = words[1], c = words[2], d = words[3];
            ((word *)to)[0] = a;
            ((word *)to)[1] = b;
            ((word *)to)[2] = c;
            ((word *)to)[3] = d;
        }
        for (; count >= 4; count -= 4, to += 4, from += 4) {
            *(word *)to = *(const word *)from;
        }
    }
    while (count-- > 0) {
        *to++ = *from++;
    }
}

void *memcpy(void *target, const void *source, size_t count) {
    copy_upwards(target, source, count);
    return target;
}

void *memmove(void *target, const void *source, size_t count) {
    if ((uintptr_t)target - (uintptr_t)source >= count) {
        return memcpy(target, source, count);
    }
    while (count-- > 0) {
        ((uint8_t *)target)[count] = ((const uint8_t *)source)[count];
    }
    return target;
}

void *memset(void *target, int value, size_t count) {
    uint8_t *to = target;
    const uint32_t pattern = (uint8_t)value * 0x01010101u;
    for (; count > 0 && !WORDS_ALLOWED((uintptr_t)to); count--) {
        *to++ = (uint8_t)value;
    }
    for (; count >= 16; count -= 16, to += 16) {
        ((word *)to)[0] = ((word *)to)[1] = ((word *)to)[2] = ((word *)to)[3] = pattern;
    }
    for (; count >= 4; count -= 4, to += 4) {
        *(word *)to = pattern;
    }
    while (count-- > 0) {
        *to++ = (uint8_t)value;
    }
    return target;
}

int memcmp(const void *left, const void *right, size_t count) {
    for (const uint8_t *a = left, *b = right; count > 0; count--, a++, b++) {
        if (*a != *b) {
            return *a - *b;
        }
    }
    return 0;
}
