/* Runs the model, then goes wrong in the way that the first input byte names. */
#include <stdint.h>

#include "bl_pipeline.h"
#include "model.h"

#define PAST_THE_END_OF_RAM 0x20060000u
#define NO_CODE 0x30000001u
#define AIRCR 0xE000ED0Cu
#define RESET_REQUEST 0x05FA0004u

void bl_pipeline_reset(void) {
}

void bl_pipeline_invoke(const void *const inputs[], void *const outputs[], void *arena) {
    (void)outputs;
    model_invoke(arena);
    switch (*(const int8_t *)inputs[0]) {
    case 1:
        *(volatile uint32_t *)PAST_THE_END_OF_RAM = 1;
        break;
    case 2:
        ((void (*)(void))NO_CODE)();
        break;
    case 3:
        __builtin_trap();
    case 4:
        *(volatile uint32_t *)AIRCR = RESET_REQUEST;
        __attribute__((fallthrough));
    case 5:
        for (;;) {
            __asm__ volatile("");
        }
    }
}
