/* One decision from the next 24 samples. The filter and the average carry on from the call before.
 */
#include "bl_pipeline.h"
#include "model.h"
#include "motion.h"
#include "recipe_config.h"

_Static_assert(MODEL_INPUT_0_BYTES == MOTION_AXES * MOTION_WINDOW, "The network takes 3 x 24");

static motion_filter filter;

/* The last few windows' probabilities, from 0 to 255, and their sum for each class. */
static struct {
    uint32_t next, count;
    uint16_t totals[RECIPE_LABEL_COUNT];
    uint8_t windows[RECIPE_FRAME_WINDOWS][RECIPE_LABEL_COUNT];
} frame;

/* One second can fall between two jumps, so a decision averages several. */
static void average(const int8_t *probabilities, int8_t *means) {
    uint8_t *oldest = frame.windows[frame.next];
    frame.next = (frame.next + 1) % RECIPE_FRAME_WINDOWS;
    frame.count += frame.count < RECIPE_FRAME_WINDOWS;
    for (int index = 0; index < RECIPE_LABEL_COUNT; index++) {
        const uint8_t newest = (uint8_t)(probabilities[index] + 128);
        frame.totals[index] = (uint16_t)(frame.totals[index] + newest - oldest[index]);
        oldest[index] = newest;
        means[index] = (int8_t)((int32_t)(frame.totals[index] / frame.count) - 128);
    }
}

void bl_pipeline_reset(void) {
    filter.started = false;
    __builtin_memset(&frame, 0, sizeof frame);
}

void bl_pipeline_invoke(const void *const inputs[], void *const outputs[], void *arena) {
    const motion_window *samples = (const motion_window *)inputs[0];
    if (RECIPE_PREPROCESS) {
        motion_window gravity;
        motion_gravity(&filter, *samples, gravity);
        motion_earth_frame(*samples, gravity, model_input_0(arena));
    } else {
        motion_sensor_frame(*samples, model_input_0(arena));
    }
    model_invoke(arena);
    average(model_output_0(arena), (int8_t *)outputs[0]);
}
