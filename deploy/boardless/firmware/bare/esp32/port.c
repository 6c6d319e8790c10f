/* The runner's port on the ESP32's UART0, or on the host's standard streams under QEMU. */
#include "bl_bare.h"
#include "bl_port.h"
#include "bl_runner.h"

#define UART_FIFO REGISTER(0x3FF40000)
#define UART_INT_CLR REGISTER(0x3FF40010)
#define UART_STATUS REGISTER(0x3FF4001C)
/* Writes in quick succession can be lost at the FIFO's other address. */
#define UART_FIFO_AHB REGISTER(0x60000000)

enum { UART_INTERRUPT = 5, FIFO_BYTES = 128 };
enum { HOST_EXIT = 1, HOST_READ = 3, HOST_WRITE = 4, HOST_PAGE_BYTES = 4096 };

static uint32_t hosted;

/* Gives a count of bytes, and ends the emulator if the host has gone. */
static uint32_t transfer(uint32_t service, uint32_t stream, const void *data, uint32_t count) {
    int32_t done;
    const uint32_t call[] = {service, stream, (uint32_t)data, count};
    __asm__ volatile("l32i a2, %1, 0\n l32i a3, %1, 4\n l32i a4, %1, 8\n l32i a5, %1, 12\n"
                     ".byte 0x00, 0x51, 0x00\n" /* SIMCALL */
                     "or %0, a2, a2"
                     : "=r"(done)
                     : "r"(call)
                     : "a2", "a3", "a4", "a5", "memory");
    return done > 0 ? (uint32_t)done : transfer(HOST_EXIT, 0, 0, 0);
}

static uint32_t received(void) {
    return UART_STATUS & 0xFF;
}

uint32_t bl_port_read(uint8_t *buffer, uint32_t capacity) {
    if (hosted) {
        /* QEMU reads once for each page, and a second read could wait for bytes that never come. */
        const uint32_t in_page = HOST_PAGE_BYTES - (uint32_t)buffer % HOST_PAGE_BYTES;
        return transfer(HOST_READ, 0, buffer, capacity < in_page ? capacity : in_page);
    }
    for (UART_INT_CLR = 1; !received(); UART_INT_CLR = 1) {
        uint32_t mask = 1u << UART_INTERRUPT;
        __asm__ volatile("wsr %0, intenable\n waiti 0\n rsil %0, 7" : "+r"(mask) : : "memory");
    }
    uint32_t count = 0;
    do {
        buffer[count++] = (uint8_t)UART_FIFO;
    } while (count < capacity && received());
    return count;
}

void bl_port_write(const uint8_t *data, uint32_t count) {
    while (count > 0) {
        uint32_t sent = 0;
        if (hosted) {
            sent = transfer(HOST_WRITE, 1, data, count);
        } else if ((UART_STATUS >> 16 & 0xFF) < FIFO_BYTES - 1) {
            UART_FIFO_AHB = *data;
            sent = 1;
        }
        data += sent;
        count -= sent;
    }
}

uint32_t bl_port_cycles(void) {
    uint32_t cycles;
    __asm__ volatile("rsr %0, ccount" : "=r"(cycles));
    return cycles;
}

void bl_start(uint32_t under_qemu) {
    bl_initialise_memory();
    hosted = under_qemu;
    if (!hosted) {
        bl_apply_startup_steps();
    }
    bl_runner_main();
}

void bl_fault(uint32_t pc, uint32_t cause, uint32_t address) {
    bl_runner_report_fault(pc, cause, address);
    for (uint8_t ignored;;) {
        bl_port_read(&ignored, 1);
    }
}

/* A trap is compiled as a call to this. */
void abort(void) {
    for (;;) {
        __asm__ volatile(".byte 0, 0, 0"); /* ILL */
    }
}
