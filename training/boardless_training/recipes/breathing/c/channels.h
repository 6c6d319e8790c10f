/* The network's two channels, from the echoes of the bin that moves. */
#ifndef BREATHING_CHANNELS_H
#define BREATHING_CHANNELS_H

#include "extractor.h"

/* Writes RECIPE_WINDOW pairs: speed and displacement, or I and Q under RECIPE_RAW_IQ. */
void breathing_channels(const breathing_iq echoes[BREATHING_POINTS], int8_t *channels);

#endif
