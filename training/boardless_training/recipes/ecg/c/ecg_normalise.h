#ifndef ECG_NORMALISE_H
#define ECG_NORMALISE_H

#include <stdint.h>

#define ECG_SAMPLE_RATE_HZ 250
#define ECG_WINDOW 2049
#define ECG_STEPS_PER_SIGMA 16

/* The z-score of each sample within its window, in sixteenths, saturating at 8 deviations.
 * The converter's offset and gain drop out, and a flat window gives zeros. */
void ecg_normalise(const int16_t samples[ECG_WINDOW], int8_t scores[ECG_WINDOW]);

#endif
