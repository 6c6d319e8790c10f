/* One sample in. Out come its forecast, made a call earlier, and the forecast of the next. */
#include "bl_pipeline.h"
#include "network.h"

#define STEPS_PER_UNIT ((SPIKING_LATEST - SPIKING_EARLIEST) / (RECIPE_HIGH - RECIPE_LOW))

static spiking_network network;

static float encode(float sample) {
    sample = sample < RECIPE_LOW ? RECIPE_LOW : sample > RECIPE_HIGH ? RECIPE_HIGH : sample;
    return SPIKING_EARLIEST + (sample - RECIPE_LOW) * STEPS_PER_UNIT;
}

static float decode(float time) {
    return RECIPE_LOW + (time - SPIKING_EARLIEST) / STEPS_PER_UNIT;
}

void bl_pipeline_reset(void) {
    spiking_reset(&network);
}

void bl_pipeline_invoke(const void *const inputs[], void *const outputs[], void *arena) {
    (void)arena;
    *(float *)outputs[0] = decode(network.output.time);
    const float sample = *(const float *)inputs[0];
    if (!__builtin_isnan(sample)) { /* A missing sample teaches nothing. */
        spiking_learn(&network, encode(sample));
    }
    *(float *)outputs[1] = decode(network.output.time);
}
