#include <stdint.h>

#include "bl_pipeline.h"
#include "recipe_config.h"

static int16_t peak;

void bl_pipeline_reset(void) {
    peak = INT16_MIN;
}

void bl_pipeline_invoke(const void *const inputs[], void *const outputs[], void *arena) {
    (void)arena;
    const int16_t *block = inputs[0];
    int32_t sum = 0;
    for (int i = 0; i < RECIPE_LENGTH; i++) {
        peak = block[i] > peak ? block[i] : peak;
        sum += block[i];
    }
    *(int16_t *)outputs[0] = peak;
    *(float *)outputs[1] = (float)sum * RECIPE_GAIN / RECIPE_LENGTH;
}
