/* What the runner needs from a board or an operating system. */
#ifndef BL_PORT_H
#define BL_PORT_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Sleeps until a byte has arrived, then stores between 1 and `capacity` bytes and says how many. */
uint32_t bl_port_read(uint8_t *buffer, uint32_t capacity);

/* Returns once the UART has taken every byte. Fault handlers call it too, so it must poll. */
void bl_port_write(const uint8_t *data, uint32_t count);

/* A free-running counter of core cycles that wraps at 2^32. */
uint32_t bl_port_cycles(void);

/* The lowest usable address of the stack that the runner is called on, 4-byte aligned. */
uint32_t *bl_port_stack_limit(void);

#ifdef __cplusplus
}
#endif

#endif
