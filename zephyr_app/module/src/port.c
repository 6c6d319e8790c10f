/* The runner's port to Zephyr: it receives by interrupt and sleeps while the line is quiet. */
#include <zephyr/drivers/uart.h>
#include <zephyr/init.h>
#include <zephyr/kernel.h>
#include <zephyr/sys/ring_buffer.h>
#include <zephyr/timing/timing.h>

#include "bl_port.h"

#define RECEIVE_BYTES 256

static const struct device *const uart = DEVICE_DT_GET(DT_CHOSEN(zephyr_console));

RING_BUF_DECLARE(received, RECEIVE_BYTES);
static K_SEM_DEFINE(arrived, 0, 1);

static void receive(const struct device *device, void *unused) {
    ARG_UNUSED(unused);
    while (uart_irq_update(device) > 0 && uart_irq_rx_ready(device) > 0) {
        uint8_t *space;
        const uint32_t capacity = ring_buf_put_claim(&received, &space, RECEIVE_BYTES);
        if (capacity == 0) {
            /* The rest waits in the UART. Over USB, that holds the host back. */
            uart_irq_rx_disable(device);
            break;
        }
        const int count = uart_fifo_read(device, space, (int)capacity);
        ring_buf_put_finish(&received, MAX(count, 0));
        if (count <= 0) {
            break;
        }
    }
    k_sem_give(&arrived);
}

uint32_t bl_port_read(uint8_t *buffer, uint32_t capacity) {
    uint32_t count;
    while ((count = ring_buf_get(&received, buffer, capacity)) == 0) {
        uart_irq_rx_enable(uart);
        k_sem_take(&arrived, K_FOREVER);
    }
    return count;
}

void bl_port_write(const uint8_t *data, uint32_t count) {
    for (uint32_t i = 0; i < count; i++) {
        uart_poll_out(uart, data[i]);
    }
}

uint32_t bl_port_cycles(void) {
    return (uint32_t)timing_counter_get();
}

uint32_t *bl_port_stack_limit(void) {
    return (uint32_t *)k_current_get()->stack_info.start;
}

static int start_port(void) {
    timing_init();
    timing_start();
    const int status = uart_irq_callback_set(uart, receive);
    if (status == 0) {
        uart_irq_rx_enable(uart);
    }
    return status;
}

SYS_INIT(start_port, APPLICATION, CONFIG_APPLICATION_INIT_PRIORITY);
