/* Layer 1 goes round a loop of known instructions as often as the first input byte says. */
#include "model.h"

void model_reset(void *arena) {
    (void)arena;
}

/* Each level uses a register window, so on Xtensa enough of them spill and refill. */
__attribute__((noinline)) static void nest(volatile uint8_t *arena, uint32_t depth) {
    if (depth > 0) {
        nest(arena, depth - 1);
    }
    arena[BYTES] = 0;
}

void model_invoke(void *arena) {
    MARK_LAYER(0);
    nest(arena, ((uint8_t *)arena)[1]);
    MARK_LAYER(1);
    uint32_t count = *(uint8_t *)arena, a, b;
#ifdef __XTENSA__
    __asm__ volatile("1: l32i %1, %3, 0\n mulsh %2, %1, %1\n addi %0, %0, -1\n bnez %0, 1b"
                     : "+r"(count), "=&r"(a), "=&r"(b)
                     : "r"(arena));
#else
    __asm__ volatile("1: ldr %1, [%3]\n ldr %2, [%3, #4]\n subs %0, #1\n bne 1b"
                     : "+r"(count), "=&r"(a), "=&r"(b)
                     : "r"(arena)
                     : "cc");
#endif
    MARK_LAYER(2);
}
