/* One decision from 200 scans. They arrive in the arena, which the network then takes over. */
#include "bl_pipeline.h"
#include "model.h"
#include "spectrum.h"

_Static_assert(MODEL_INPUT_0_BYTES == SPECTRUM_FEATURES, "The network takes 53 x 86 bytes");

void bl_pipeline_reset(void) {
}

void bl_pipeline_invoke(const void *const inputs[], void *const outputs[], void *arena) {
    /* Writable, and with room for the transform, as workspace_bytes in device.py asks. */
    spectrum_workspace *work = (spectrum_workspace *)(uintptr_t)inputs[0];
    __builtin_memmove(model_input_0(arena), spectrum_features(work), SPECTRUM_FEATURES);
    model_invoke(arena);
    __builtin_memcpy(outputs[0], model_output_0(arena), MODEL_OUTPUT_0_BYTES);
}
