/* From an accelerometer's samples to the network's input. motion.py is the NumPy twin. */
#ifndef MOTION_H
#define MOTION_H

#include <stdbool.h>
#include <stdint.h>

#define MOTION_SAMPLE_RATE_HZ 25
#define MOTION_WINDOW 24
#define MOTION_AXES 3
#define MOTION_CELLS 5

/* Thousandths of g. */
typedef int16_t motion_window[MOTION_WINDOW][MOTION_AXES];

/* Zero it to start a new recording. */
typedef struct {
    bool started;
    int32_t cells[MOTION_AXES][MOTION_CELLS];
} motion_filter;

/* A fifth-order 0.4 Hz Butterworth low-pass, over the windows of a recording in turn. */
void motion_gravity(motion_filter *filter, const motion_window samples, motion_window gravity);

/* The samples less gravity, as [level x, level y, up][time], in steps of 16 mg. */
void motion_earth_frame(const motion_window samples, const motion_window gravity, int8_t *steps);

/* The samples as they are, as [x, y, z][time], in steps of 32 mg. */
void motion_sensor_frame(const motion_window samples, int8_t *steps);

#endif
