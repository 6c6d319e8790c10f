/* Serves the model to `boardless check`. The host passes over whatever is printed here. */
#include <boardless.h>
#include <zephyr/sys/printk.h>

#include "bl_engine.h"
#include "bl_runner.h"

int main(void) {
    const int status = boardless_init();
    if (status == 0) {
        printk("Boardless: the model is ready in %u bytes of arena\n", bl_engine_arena_used());
    } else {
        printk("Boardless: the model cannot be prepared in %u bytes of arena (status %d)\n",
               bl_engine_arena().bytes, status);
    }
    bl_runner_main();
}
