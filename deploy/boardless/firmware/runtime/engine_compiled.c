/* The runner's engine for generated C, alone or inside a recipe's pipeline. */
#include "bl_engine.h"
#include "bl_interface.h"
#include "bl_pipeline.h"
#include "bl_runner.h"
#include "model.h"

#ifndef BL_ARENA_ATTRIBUTES
#define BL_ARENA_ATTRIBUTES
#endif

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

typedef struct {
    uint32_t offset;
    uint32_t bytes;
} span;

static const span inputs[] = {BL_INPUT_SPANS};
static const span outputs[] = {BL_OUTPUT_SPANS};

/* A pipeline's own inputs and outputs follow the model's part of the arena. */
BL_ARENA_ATTRIBUTES
__attribute__((aligned(16))) uint8_t bl_arena[BL_GUARD_BYTES + BL_ARENA_BYTES + BL_GUARD_BYTES];
#define ARENA (bl_arena + BL_GUARD_BYTES)

static bl_buffer locate(const span *spans, uint32_t count, uint32_t index) {
    return index < count ? (bl_buffer){ARENA + spans[index].offset, spans[index].bytes}
                         : (bl_buffer){0, 0};
}

bl_buffer bl_engine_arena(void) {
    return (bl_buffer){ARENA, BL_ARENA_BYTES};
}

int32_t bl_engine_init(uint32_t arena_bytes) {
    if (arena_bytes != BL_ARENA_BYTES) {
        return 1;
    }
    bl_engine_reset();
    return 0;
}

uint32_t bl_engine_arena_used(void) {
    return BL_ARENA_BYTES;
}

void bl_engine_reset(void) {
    model_reset(ARENA);
#if BL_HAS_PIPELINE
    bl_pipeline_reset();
#endif
}

bl_buffer bl_engine_input(uint32_t index) {
    return locate(inputs, COUNT(inputs), index);
}

bl_buffer bl_engine_output(uint32_t index) {
    return locate(outputs, COUNT(outputs), index);
}

bl_buffer bl_engine_layer_output(uint32_t layer) {
    (void)layer;
    return (bl_buffer){0, 0};
}

int32_t bl_engine_invoke(void) {
#if BL_HAS_PIPELINE
    const void *sources[COUNT(inputs)];
    void *results[COUNT(outputs)];
    for (uint32_t i = 0; i < COUNT(inputs); i++) {
        sources[i] = ARENA + inputs[i].offset;
    }
    for (uint32_t i = 0; i < COUNT(outputs); i++) {
        results[i] = ARENA + outputs[i].offset;
    }
    /* The recipe's code is charged to one more layer, after the model's last. */
    bl_layer_hook(MODEL_LAYER_COUNT);
    bl_pipeline_invoke(sources, results, ARENA);
#else
    model_invoke(ARENA);
#endif
    return 0;
}
