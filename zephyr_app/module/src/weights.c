/* Copies the weights to OCRAM2 at start-up, if that is their place. */
#include <string.h>
#include <zephyr/init.h>

#include "bl_weight_placement.h"

#ifdef BL_WEIGHTS_IN_OCRAM2
extern char bl_weights_start[], bl_weights_end[], bl_weights_load_start[];

static int copy_weights(void) {
    memcpy(bl_weights_start, bl_weights_load_start, (size_t)(bl_weights_end - bl_weights_start));
    return 0;
}

SYS_INIT(copy_weights, PRE_KERNEL_2, 0);
#endif
