/* Learns the signal on an ADC pin, and says each second how well it was forecast. */
#include <boardless.h>
#include <stdlib.h>
#include <zephyr/drivers/adc.h>
#include <zephyr/kernel.h>

#include "recipe_config.h"

#if !DT_NODE_HAS_PROP(DT_PATH(zephyr_user), io_channels)
#error "The spiking recipe has no ADC for this board. Add an overlay to its zephyr/boards folder."
#endif

BUILD_ASSERT(IN_RANGE(RECIPE_SAMPLE_RATE_HZ, 1, CONFIG_SYS_CLOCK_TICKS_PER_SEC / 2),
             "sample_rate_hz must be positive, and at most half the tick rate");

/* Errors are summed in converter steps. */
struct second {
    uint32_t number, error, repeat_error, late, failed;
};

static const struct adc_dt_spec converter = ADC_DT_SPEC_GET(DT_PATH(zephyr_user));
K_MSGQ_DEFINE(seconds, sizeof(struct second), 4, 4);

/* The converter's full scale stands for the model's range, whatever unit that is in. */
static int learn(int16_t sample, struct second *totals) {
    static int16_t previous;
    const float unit = (RECIPE_HIGH - RECIPE_LOW) / (float)BIT(converter.resolution);
    *(float *)boardless_input(0) = RECIPE_LOW + unit * sample;
    const int error = boardless_invoke();
    const float forecast = (*(const float *)boardless_output(0) - RECIPE_LOW) / unit;
    totals->error += abs(sample - (int)(forecast + 0.5f));
    totals->repeat_error += abs(sample - previous);
    previous = sample;
    return error;
}

static void sample_for_ever(void *a, void *b, void *c) {
    ARG_UNUSED(a);
    ARG_UNUSED(b);
    ARG_UNUSED(c);
    int16_t sample;
    struct adc_sequence sequence = {.buffer = &sample, .buffer_size = sizeof(sample)};
    (void)adc_sequence_init_dt(&converter, &sequence);
    int64_t start = k_uptime_ticks();
    for (uint32_t number = 1;; number++, start += CONFIG_SYS_CLOCK_TICKS_PER_SEC) {
        struct second totals = {.number = number};
        /* A period is no whole number of ticks, so each deadline counts from the second's start. */
        for (int n = 1; n <= RECIPE_SAMPLE_RATE_HZ; n++) {
            const int64_t due = start + n * CONFIG_SYS_CLOCK_TICKS_PER_SEC / RECIPE_SAMPLE_RATE_HZ;
            totals.late += k_uptime_ticks() > due;
            k_sleep(K_TIMEOUT_ABS_TICKS(due));
            totals.failed += adc_read_dt(&converter, &sequence) != 0 || learn(sample, &totals) != 0;
        }
        (void)k_msgq_put(&seconds, &totals, K_NO_WAIT);
    }
}

/* A line of text takes longer than a period, so the sampler outranks the thread that prints. */
K_THREAD_DEFINE(sampler, 4096, sample_for_ever, NULL, NULL, NULL, K_PRIO_COOP(1), 0,
                SYS_FOREVER_MS);

int main(void) {
    int error = adc_is_ready_dt(&converter) ? adc_channel_setup_dt(&converter) : -ENODEV;
    error = error != 0 ? error : boardless_init();
    if (error != 0) {
        printk("spiking: the ADC or the network did not start (error %d)\n", error);
        return 0;
    }
    printk("spiking: sampling at %d Hz. Not a medical device.\n", RECIPE_SAMPLE_RATE_HZ);
    k_thread_start(sampler);
    for (;;) {
        struct second totals;
        (void)k_msgq_get(&seconds, &totals, K_FOREVER);
        printk("second %u: mean error %u steps, %u by repeating, %u late, %u failed\n",
               totals.number, totals.error / RECIPE_SAMPLE_RATE_HZ,
               totals.repeat_error / RECIPE_SAMPLE_RATE_HZ, totals.late, totals.failed);
    }
}
