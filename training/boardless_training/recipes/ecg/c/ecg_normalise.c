/* Integers throughout, so that every core gives the bytes that training saw. */
#include "ecg_normalise.h"

#define GAIN_BITS 20
/* ECG_STEPS_PER_SIGMA * sqrt(ECG_WINDOW) * 2^GAIN_BITS */
#define GAIN_NUMERATOR 759435466u

/* Rounds down. A window's energy is below 2^44. */
static uint32_t square_root(uint64_t value) {
    uint64_t root = 0;
    for (uint64_t bit = (uint64_t)1 << 44; bit != 0; bit >>= 2) {
        const uint64_t trial = root + bit;
        root >>= 1;
        if (value >= trial) {
            value -= trial;
            root += bit;
        }
    }
    return (uint32_t)root;
}

static int32_t rounded_mean(const int16_t samples[ECG_WINDOW]) {
    /* Shifted to be positive, since C's division rounds towards zero. */
    uint32_t sum = ECG_WINDOW / 2;
    for (int i = 0; i < ECG_WINDOW; i++) {
        sum += (uint32_t)(samples[i] - INT16_MIN);
    }
    return (int32_t)(sum / ECG_WINDOW) + INT16_MIN;
}

void ecg_normalise(const int16_t samples[ECG_WINDOW], int8_t scores[ECG_WINDOW]) {
    const int32_t mean = rounded_mean(samples);
    uint64_t energy = 0;
    for (int i = 0; i < ECG_WINDOW; i++) {
        /* The square is below 2^32, so unsigned arithmetic is exact for either sign. */
        const uint32_t centred = (uint32_t)(samples[i] - mean);
        energy += centred * centred;
    }
    const uint32_t root = square_root(energy);
    const int32_t gain = (int32_t)(GAIN_NUMERATOR / (root == 0 ? 1 : root));
    for (int i = 0; i < ECG_WINDOW; i++) {
        /* No sample is further from the mean than root, so the product fits. */
        const int32_t steps = ((samples[i] - mean) * gain + (1 << (GAIN_BITS - 1))) >> GAIN_BITS;
        scores[i] = (int8_t)(steps < INT8_MIN ? INT8_MIN : steps > INT8_MAX ? INT8_MAX : steps);
    }
}
