/* Floating point of the kind that a recipe's preprocessing does. */
#include "bl_pipeline.h"

void bl_pipeline_reset(void) {
}

void bl_pipeline_invoke(const void *const inputs[], void *const outputs[], void *arena) {
    const float *x = inputs[0];
    (void)arena;
    *(float *)outputs[0] = (x[0] * x[1] + x[2]) / x[3];
}
