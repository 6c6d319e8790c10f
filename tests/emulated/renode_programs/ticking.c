/* Runs the model under a SysTick interrupt whose period is the input, and outputs the ticks. */
#include <stdint.h>

#include "bl_pipeline.h"
#include "model.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_VALUE REGISTER(0xE000E018)
#define VECTOR_TABLE REGISTER(0xE000ED08)

enum { VECTORS = 128, SYSTICK_VECTOR = 15, RUNNING_WITH_INTERRUPT = 7 };

static void (*volatile vectors[VECTORS])(void) __attribute__((aligned(4 * VECTORS)));
static volatile uint32_t ticks;

static void ignore(void) {
}

static void tick(void) {
    ticks++;
}

void bl_pipeline_reset(void) {
}

void bl_pipeline_invoke(const void *const inputs[], void *const outputs[], void *arena) {
    const uint32_t usual_table = VECTOR_TABLE;
    for (int i = 0; i < VECTORS; i++) {
        vectors[i] = i == SYSTICK_VECTOR ? tick : ignore;
    }
    __builtin_memset(model_input_0(arena), 1, MODEL_INPUT_0_BYTES);
    ticks = 0;
    VECTOR_TABLE = (uint32_t)vectors;
    SYSTICK_RELOAD = *(const uint32_t *)inputs[0];
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = RUNNING_WITH_INTERRUPT;
    __asm__ volatile("cpsie i" : : : "memory");
    model_invoke(arena);
    SYSTICK_CONTROL = 0;
    __asm__ volatile("isb\n cpsid i" : : : "memory");
    VECTOR_TABLE = usual_table;
    *(uint32_t *)outputs[0] = ticks;
}
