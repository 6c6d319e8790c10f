/* A recipe's C: what needs a run-time library, on pairs of doubles, floats and integers. */
#include "bl_pipeline.h"
#include "model.h"

enum { PAIRS = 400 };

#define FLOAT_RESULTS(type, index, root, other)                                                    \
    for (int i = 0; i < PAIRS; i++) {                                                              \
        const type a = ((const type *)inputs[index])[2 * i];                                       \
        const type b = ((const type *)inputs[index])[2 * i + 1];                                   \
        type *result = (type *)outputs[index] + 9 * i;                                             \
        result[0] = a + b;                                                                         \
        result[1] = a - b;                                                                         \
        result[2] = a * b;                                                                         \
        result[3] = a / b;                                                                         \
        result[4] = root(a);                                                                       \
        result[5] = (type)((a < b) + 2 * (a == b) + 4 * (a >= b));                                 \
        result[6] = (type)(other)a;                                                                \
        result[7] = (type)integers[2 * i];                                                         \
        result[8] = a > -1e18f && a < 1e18f ? (type)(int64_t)a : 0;                                \
    }

void bl_pipeline_reset(void) {
}

void bl_pipeline_invoke(const void *const inputs[], void *const outputs[], void *arena) {
    const int64_t *integers = inputs[2];
    *(uint8_t *)arena = 0;
    model_invoke(arena);
    FLOAT_RESULTS(double, 0, __builtin_sqrt, float)
    FLOAT_RESULTS(float, 1, __builtin_sqrtf, double)
    for (int i = 0; i < PAIRS; i++) {
        const int64_t a = integers[2 * i], b = integers[2 * i + 1];
        int64_t *result = (int64_t *)outputs[2] + 5 * i;
        result[0] = (int64_t)((uint64_t)a * (uint64_t)b);
        result[1] = a / b;
        result[2] = (int64_t)((uint64_t)a % (uint64_t)b);
        result[3] = a >> (b & 63);
        result[4] = (int64_t)(int32_t)a * (int32_t)b;
    }
    model_invoke(arena);
}
