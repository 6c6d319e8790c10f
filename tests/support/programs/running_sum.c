/* Layer 0 copies the input, layer 1 does what its first byte asks, layer 2 adds the state. */
#include "model.h"

#ifndef TABLE_BYTES
#define TABLE_BYTES 4
#endif

enum { WILD_WRITE = 200, FLASH_WRITE, PAST_ARENA, BEFORE_ARENA, SPIN, RECURSE, TRAP, DEEP };

static const uint8_t table[TABLE_BYTES] = {0, 0, 0, 1};

__attribute__((noinline)) static uint32_t recurse(uint32_t depth) {
    volatile uint32_t frame[16];
    frame[depth % 16] = depth;
    return depth ? recurse(depth - 1) + frame[depth % 16] : 0;
}

static void misbehave(volatile uint8_t *arena) {
    const uint8_t *volatile constant = table;
    switch (arena[0]) {
    case WILD_WRITE:
        *(volatile uint8_t *)0x30000000 = 1;
        break;
    case FLASH_WRITE:
        *(volatile uint8_t *)constant = 1;
        break;
    case PAST_ARENA:
        arena[3 * BYTES] = 1;
        break;
    case BEFORE_ARENA:
        arena[-1] = 1;
        break;
    case SPIN:
        while (arena[0]) {
        }
        break;
    case RECURSE:
        arena[1] = (uint8_t)recurse(100000);
        break;
    case TRAP:
        __builtin_trap();
    case DEEP:
        arena[BYTES] = (uint8_t)recurse(arena[1]);
        break;
    default:
        arena[BYTES] += constant[0];
    }
}

void model_reset(void *arena) {
    __builtin_memset((uint8_t *)arena + 2 * BYTES, 0, BYTES);
}

void model_invoke(void *arena) {
    uint8_t *input = arena, *output = input + BYTES, *state = output + BYTES;
    MARK_LAYER(0);
    __builtin_memcpy(output, input, BYTES);
    MARK_LAYER(1);
    misbehave(arena);
    MARK_LAYER(2);
    for (uint32_t i = 0; i < BYTES; i++) {
        output[i] = state[i] += output[i];
    }
    MARK_LAYER(3);
}
