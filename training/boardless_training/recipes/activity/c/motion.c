#include "motion.h"

#include "motion_filter.h"

/* The filter's words have 24 bits, 16 of them after the point, and 1.0 is 1,024 mg. */
#define WORD_BITS 24
#define FRACTION_BITS 16
#define ONE (1 << FRACTION_BITS)
#define MILLI_G_SHIFT 6
/* 16 g, under which a sum of three products fits 32 bits. */
#define VECTOR_BITS 15
#define EARTH_STEP_SHIFT 4
#define SENSOR_STEP_SHIFT 5

#define INLINE static inline __attribute__((always_inline))

static const int32_t multipliers[MOTION_CELLS] = MOTION_MULTIPLIERS;

#ifdef __ARM_FEATURE_DSP
/* Compilers find these two instructions only now and then. */
#define SATURATE(value, bits) ((int32_t)__builtin_arm_ssat(value, bits))

INLINE int32_t add_upper_word(int32_t sum, int32_t a, int32_t b) {
    int32_t result;
    __asm__("smmlar %0, %1, %2, %3" : "=r"(result) : "r"(a), "r"(b), "r"(sum));
    return result;
}
#else
#define SATURATE(value, bits) clamp(value, 1 << ((bits) - 1))

INLINE int32_t clamp(int32_t value, int32_t limit) {
    return value < -limit ? -limit : value >= limit ? limit - 1 : value;
}

INLINE int32_t add_upper_word(int32_t sum, int32_t a, int32_t b) {
    return sum + (int32_t)(((int64_t)a * b + 0x80000000) >> 32);
}
#endif

INLINE int8_t to_steps(int32_t milli_g, int shift) {
    return (int8_t)SATURATE((milli_g + (1 << (shift - 1))) >> shift, 8);
}

/* One all-pass cell: a multiplication and three sums. Returns its output.
 *
 * With so low a cut-off every multiplier is near 1 or -1. Only what it lacks of that is
 * multiplied, as a 32-bit fraction, so that the rounded result is the product's upper word. */
INLINE int32_t cell(int index, int32_t incoming, int32_t stored, int32_t *inward) {
    const int32_t multiplier = multipliers[index], difference = stored - incoming;
    const int32_t rest = multiplier > 0 ? multiplier - ONE : multiplier + ONE;
    const int32_t sum = add_upper_word(multiplier > 0 ? stored : incoming,
                                       rest * (1 << (32 - FRACTION_BITS)), difference);
    *inward = SATURATE(multiplier > 0 ? sum : sum - difference, WORD_BITS);
    return multiplier > 0 ? sum + difference : sum;
}

/* At rest on the first window's mean, so that the first seconds are not all transient. */
static void start(motion_filter *filter, const motion_window samples) {
    for (int axis = 0; axis < MOTION_AXES; axis++) {
        int32_t sum = 0;
        for (int time = 0; time < MOTION_WINDOW; time++) {
            sum += samples[time][axis];
        }
        for (int index = 0; index < MOTION_CELLS; index++) {
            filter->cells[axis][index] = sum * (1 << MILLI_G_SHIFT) / MOTION_WINDOW;
        }
    }
    filter->started = true;
}

/* Half the sum of a third-order and a second-order all-pass is the low-pass. */
void motion_gravity(motion_filter *filter, const motion_window samples, motion_window gravity) {
    if (!filter->started) {
        start(filter, samples);
    }
    _Pragma("GCC unroll 1") for (int axis = 0; axis < MOTION_AXES; axis++) {
        int32_t state[MOTION_CELLS];
        __builtin_memcpy(state, filter->cells[axis], sizeof state);
        _Pragma("GCC unroll 1") for (int time = 0; time < MOTION_WINDOW; time++) {
            const int32_t word = samples[time][axis] * (1 << MILLI_G_SHIFT);
            int32_t first = cell(0, word, state[0], &state[0]);
            first = cell(1, first, cell(2, state[1], state[2], &state[2]), &state[1]);
            const int32_t second = cell(3, word, cell(4, state[3], state[4], &state[4]), &state[3]);
            const int32_t mean = (first + second + (1 << MILLI_G_SHIFT)) >> (MILLI_G_SHIFT + 1);
            gravity[time][axis] = (int16_t)SATURATE(mean, VECTOR_BITS);
        }
        __builtin_memcpy(filter->cells[axis], state, sizeof state);
    }
}

/* Two of Newton's steps, from a guess that is within 30%. Never 0. */
INLINE int32_t length(int32_t x, int32_t y, int32_t z) {
    const uint32_t square = (uint32_t)(x * x + y * y + z * z);
    uint32_t root = (uint32_t)(__builtin_abs(x) + __builtin_abs(y) + __builtin_abs(z)) * 3 / 4 + 1;
    root = (root + square / root + 1) / 2;
    return (int32_t)((root + square / root + 1) / 2);
}

/* The shortest arc from gravity to the z axis takes one square root and three divisions. */
void motion_earth_frame(const motion_window samples, const motion_window gravity, int8_t *steps) {
    /* No arc is shortest from straight down, so such a window is first turned over about x. */
    const int32_t side = gravity[0][2] < 0 ? -1 : 1;
    _Pragma("GCC unroll 1") for (int time = 0; time < MOTION_WINDOW; time++) {
        const int32_t gx = gravity[time][0], gy = gravity[time][1], gz = gravity[time][2];
        const int32_t ax = SATURATE(samples[time][0] - gx, VECTOR_BITS);
        const int32_t ay = SATURATE(samples[time][1] - gy, VECTOR_BITS);
        const int32_t az = SATURATE(samples[time][2] - gz, VECTOR_BITS);
        const int32_t size = length(gx, gy, gz);
        const int32_t up = (gx * ax + gy * ay + gz * az) / size;
        const int32_t lift = up + side * az, span = size + side * gz;
        const int32_t divisor = span > size >> 4 ? span : (size >> 4) + 1;
        steps[time] = to_steps(ax - gx * lift / divisor, EARTH_STEP_SHIFT);
        steps[MOTION_WINDOW + time] = to_steps(side * (ay - gy * lift / divisor), EARTH_STEP_SHIFT);
        steps[2 * MOTION_WINDOW + time] = to_steps(up, EARTH_STEP_SHIFT);
    }
}

void motion_sensor_frame(const motion_window samples, int8_t *steps) {
    for (int axis = 0; axis < MOTION_AXES; axis++) {
        for (int time = 0; time < MOTION_WINDOW; time++) {
            *steps++ = to_steps(samples[time][axis], SENSOR_STEP_SHIFT);
        }
    }
}
