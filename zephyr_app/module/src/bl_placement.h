/* Chooses the memory for an arena of BL_ARENA_BYTES, as BL_ARENA_ATTRIBUTES. */
#ifndef BL_PLACEMENT_H
#define BL_PLACEMENT_H

#include <zephyr/devicetree.h>
#include <zephyr/linker/section_tags.h>
#include <zephyr/toolchain.h>

#include "bl_engine.h"

#define BL_GUARDED_ARENA_BYTES (BL_ARENA_BYTES + 2 * BL_GUARD_BYTES)

/* The ESP32 keeps 96 KB apart for uninitialised data, where the threads' stacks also are. */
#define BL_ESP32_NOINIT_BYTES (80 * 1024)

#if DT_HAS_CHOSEN(zephyr_dtcm)
#define BL_DTCM_BYTES DT_REG_SIZE(DT_CHOSEN(zephyr_dtcm))
#else
#define BL_DTCM_BYTES 0
#endif

#if defined(CONFIG_BOARDLESS_ARENA_RAM)
#define BL_ARENA_ATTRIBUTES

#elif BL_GUARDED_ARENA_BYTES <= BL_DTCM_BYTES
#define BL_ARENA_ATTRIBUTES __dtcm_noinit_section
#define BL_ARENA_IN_DTCM 1

#elif DT_NODE_HAS_STATUS_OKAY(DT_NODELABEL(ocram2))
#define BL_ARENA_ATTRIBUTES __attribute__((section("OCRAM2")))
#define BL_ARENA_IN_OCRAM2 1

#elif defined(CONFIG_SOC_SERIES_ESP32) && BL_GUARDED_ARENA_BYTES > BL_ESP32_NOINIT_BYTES
#define BL_ARENA_ATTRIBUTES

#else
#define BL_ARENA_ATTRIBUTES __noinit
#endif

#endif
