/* The part of a generated header that the runner needs. */
#include <stdint.h>

#define MARK_LAYER BOARDLESS_LAYER_HOOK

void BOARDLESS_LAYER_HOOK(uint32_t layer);
void model_reset(void *arena);
void model_invoke(void *arena);
