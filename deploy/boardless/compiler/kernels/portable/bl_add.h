/* ADD and SUB by TFLM's steps: both inputs go to a common scale, and their sum to the output's. */
#ifndef BL_ADD_H
#define BL_ADD_H

#include "bl_broadcast.h"
#include "bl_requantize.h"

#define BL_ADD_HEADROOM (1 << 20)

typedef struct {
    int32_t a_zero_point, b_zero_point;
    bl_multiplier_t a_multiplier, b_multiplier;
    int32_t b_sign;
    bl_multiplier_t multiplier;
    bl_output_t output;
} bl_add_t;

/* bl_requantize for a multiplier of at most 1. */
BL_INLINE int32_t bl_scale_down(int32_t value, bl_multiplier_t multiplier) {
    return bl_rounding_shift(bl_multiply_high(value, multiplier.significand), -multiplier.shift);
}

BL_KERNEL void bl_add(const void *params, const int8_t *a, int32_t a_step, const int8_t *b,
                      int32_t b_step, int8_t *output, int32_t count) {
    const bl_add_t *p = params;
    BL_ROLLED for (; count > 0; count--, a += a_step, b += b_step) {
        const int32_t left =
            bl_scale_down((*a - p->a_zero_point) * BL_ADD_HEADROOM, p->a_multiplier);
        const int32_t right =
            bl_scale_down((*b - p->b_zero_point) * BL_ADD_HEADROOM, p->b_multiplier);
        *output++ = bl_finish(bl_scale_down(left + p->b_sign * right, p->multiplier), p->output);
    }
}

#endif
