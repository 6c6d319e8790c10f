/* From radar scans to the network's input, in 32-bit integers. spectrum.py is the NumPy twin. */
#ifndef SPECTRUM_H
#define SPECTRUM_H

#include <stdint.h>

#define SPECTRUM_SCANS 200
#define SPECTRUM_RANGE_BINS 53
#define SPECTRUM_FFT_POINTS 256
#define SPECTRUM_FREQUENCIES 43
#define SPECTRUM_FEATURES (SPECTRUM_RANGE_BINS * SPECTRUM_FREQUENCIES * 2)

typedef struct {
    int32_t re, im;
} spectrum_complex;

/* All the memory that the preprocessing needs. */
typedef struct {
    int16_t scans[SPECTRUM_SCANS][SPECTRUM_RANGE_BINS];
    spectrum_complex transform[SPECTRUM_FFT_POINTS];
} spectrum_workspace;

/* Consumes the scans. Returns the [range bin][frequency][re, im] features, inside `work`. */
const int8_t *spectrum_features(spectrum_workspace *work);

#endif
