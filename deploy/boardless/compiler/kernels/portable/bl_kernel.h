/* What every kernel shares. Kernels are static, so that any number of models link together. */
#ifndef BL_KERNEL_H
#define BL_KERNEL_H

#include <stddef.h>
#include <stdint.h>

/* One copy of a kernel serves all the layers that call it. */
#define BL_KERNEL static __attribute__((noinline, unused))
#define BL_INLINE static inline __attribute__((always_inline, unused))

/* A build that copies the weights to faster memory gives their section here. */
#ifndef BL_WEIGHT_ATTRIBUTES
#define BL_WEIGHT_ATTRIBUTES
#endif
#define BL_WEIGHTS __attribute__((aligned(4))) BL_WEIGHT_ATTRIBUTES

/* Keeps a loop as it is written, where unrolling would only cost flash. */
#define BL_ROLLED _Pragma("GCC unroll 1")

BL_INLINE int32_t bl_min(int32_t a, int32_t b) {
    return a < b ? a : b;
}

BL_INLINE int32_t bl_max(int32_t a, int32_t b) {
    return a > b ? a : b;
}

BL_INLINE int32_t bl_clamp(int32_t value, int32_t low, int32_t high) {
    return bl_min(bl_max(value, low), high);
}

#endif
