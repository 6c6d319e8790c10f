/* Treats a short arena in each of the ways that TFLM can: a refusal, a crash, an abort, a failure
 * that shows only in inference, and a silent overrun. It works in 5,004 bytes and no fewer. */
#include <stdarg.h>
#include <stdint.h>

static uint8_t *arena;
static uint32_t size;

__attribute__((noinline)) void DebugLog(const char *format, va_list arguments) {
    *(const char *volatile *)0x40000000 = format + va_arg(arguments, int);
}

__attribute__((noinline)) void abort(void) {
    for (;;) {
        __asm__ volatile("nop");
    }
}

static void say(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    DebugLog(format, arguments);
    va_end(arguments);
}

int32_t bl_tflm_prepare(uint8_t *start, uint32_t bytes) {
    arena = start;
    size = bytes;
    if (bytes < 1000) {
        return *(volatile int32_t *)0x50000000;
    }
    if (bytes < 2500) {
        abort();
    }
    if (bytes < 3000) {
        say("%s needs %d, or %f times more\n", "CONV_2D", 3000, 1.5);
        return 1;
    }
    return 0;
}

int32_t bl_tflm_invoke(void) {
    arena[5003] = 1;
    return size < 4000;
}
