#include <boardless.h>

#include "bl_engine.h"
#include "bl_runner.h"

int boardless_init(void) {
    return bl_engine_init(bl_engine_arena().bytes);
}

void boardless_reset(void) {
    bl_engine_reset();
}

void *boardless_input(unsigned index) {
    return bl_engine_input(index).data;
}

size_t boardless_input_bytes(unsigned index) {
    return bl_engine_input(index).bytes;
}

const void *boardless_output(unsigned index) {
    return bl_engine_output(index).data;
}

size_t boardless_output_bytes(unsigned index) {
    return bl_engine_output(index).bytes;
}

int boardless_invoke(void) {
    return bl_engine_invoke();
}

#ifndef CONFIG_BOARDLESS_RUNNER
void bl_layer_hook(uint32_t layer) {
    (void)layer;
}
#endif
