/* A recipe's C that runs the model as often as the first input byte says. */
#include "bl_pipeline.h"
#include "model.h"

void bl_pipeline_reset(void) {
}

void bl_pipeline_invoke(const void *const inputs[], void *const outputs[], void *arena) {
    for (uint8_t runs = *(const uint8_t *)inputs[0]; runs > 0; runs--) {
        __builtin_memset(arena, 0, BYTES);
        model_invoke(arena);
    }
    __builtin_memcpy(outputs[0], (uint8_t *)arena + BYTES, BYTES);
}
