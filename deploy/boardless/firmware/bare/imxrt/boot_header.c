/* What the i.MX RT1060's boot ROM reads from a quad SPI flash before it jumps to bl_reset. */
#include <stdint.h>

#define AT(offset) [(offset) / 4]
#define SEQUENCE(index) AT(0x80 + (index) * 16)

/* One FlexSPI look-up word holds two instructions: an opcode, log2 of the pads, an operand. */
#define STEP(opcode, pads, operand) ((uint32_t)(opcode) << 10 | (pads) << 8 | (operand))
#define STEPS(first, second) ((first) | (second) << 16)
#define SEND(command) STEP(0x01, 0, command)
#define ADDRESS(pads) STEP(0x02, pads, 24)
#define WRITE(pads) STEP(0x08, pads, 4)
#define READ(pads) STEP(0x09, pads, 4)
#define WAIT(pads, clocks) STEP(0x0C, pads, clocks)

enum { SINGLE = 0, QUAD = 2, CLOCK_133_MHZ = 8, SERIAL_NOR = 1 };

extern const char bl_flash_start[], bl_image_bytes[];
void bl_reset(void);

__attribute__((section(".boot.flash_config"), used)) const uint32_t bl_flash_config[128] = {
    AT(0x00) = 0x42464346, /* "FCFB" */
    AT(0x04) = 0x56010000,
    AT(0x0C) = 0x00030301, /* sample on the DQS loop-back; select held and set up for 3 clocks */
    AT(0x44) = CLOCK_133_MHZ << 16 | 4 << 8 | SERIAL_NOR,
    AT(0x50) = BL_FLASH_CHIP_BYTES,
    SEQUENCE(0) = STEPS(SEND(0xEB), ADDRESS(QUAD)), /* fast read */
    STEPS(WAIT(QUAD, 6), READ(QUAD)),
    SEQUENCE(1) = STEPS(SEND(0x05), READ(SINGLE)),    /* status */
    SEQUENCE(3) = SEND(0x06),                         /* write enable */
    SEQUENCE(5) = STEPS(SEND(0x20), ADDRESS(SINGLE)), /* erase sector */
    SEQUENCE(8) = STEPS(SEND(0xD8), ADDRESS(SINGLE)), /* erase block */
    SEQUENCE(9) = STEPS(SEND(0x02), ADDRESS(SINGLE)), /* program page */
    WRITE(SINGLE),
    SEQUENCE(11) = SEND(0x60), /* erase chip */
    AT(0x1C0) = 256,           /* page */
    AT(0x1C4) = 4096,          /* sector */
    AT(0x1C8) = 1,
    AT(0x1D0) = 65536, /* block */
};

typedef struct {
    uint32_t header;
    void (*entry)(void);
    uint32_t reserved, device_configuration;
    const void *boot_data, *self;
    uint32_t signature, reserved_too;
    const char *image_start, *image_bytes;
    uint32_t plugin;
} image_table;

__attribute__((section(".boot.image_table"), used)) const image_table bl_image_table = {
    .header = 0x402000D1,
    .entry = bl_reset,
    .boot_data = &bl_image_table.image_start,
    .self = &bl_image_table,
    .image_start = bl_flash_start,
    .image_bytes = bl_image_bytes,
};
