#include "bl_bare.h"
#include "bl_port.h"

typedef struct {
    uint32_t address, clear, set, wait_mask, wait_value;
} register_step;

typedef struct {
    const uint32_t *source;
    uint32_t *start, *end;
} copy_record;

extern const copy_record bl_copy_table[], bl_copy_table_end[];
extern uint32_t bl_bss_start[], bl_bss_end[];

BL_BOOT_TABLE static const register_step steps[] = {BL_STARTUP_STEPS};

BL_BOOT_CODE void bl_apply_startup_steps(void) {
    for (const register_step *step = steps; step->address != 0; step++) {
        if (step->clear == UINT32_MAX) {
            REGISTER(step->address) = step->set;
        } else if (step->clear | step->set) {
            REGISTER(step->address) = (REGISTER(step->address) & ~step->clear) | step->set;
        }
        while (step->wait_mask && (REGISTER(step->address) & step->wait_mask) != step->wait_value) {
        }
    }
}

/* The stores are volatile, or they would become calls to a memcpy that is not yet in place. */
BL_BOOT_CODE void bl_initialise_memory(void) {
    for (const copy_record *record = bl_copy_table; record < bl_copy_table_end; record++) {
        const uint32_t *source = record->source;
        if (source != record->start) {
            for (volatile uint32_t *word = record->start; word < record->end; word++) {
                *word = *source++;
            }
        }
    }
    for (volatile uint32_t *word = bl_bss_start; word < bl_bss_end; word++) {
        *word = 0;
    }
}

uint32_t *bl_port_stack_limit(void) {
    return bl_stack_limit;
}
