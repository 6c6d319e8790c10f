#include "spectrum.h"

#include "spectrum_tables.h"

#define GUARD_BITS 4
#define TWIDDLE_BITS 15
#define LOG_BITS 8
#define GAIN_BITS 16
#define QUARTER (SPECTRUM_FFT_POINTS / 4)

static const uint16_t quarter_sine[QUARTER + 1] = SPECTRUM_QUARTER_SINE;

/* value * twiddle / 2^15, rounded. In two halves, since a 64-bit product is slow on an ESP32. */
static inline int32_t scale(int32_t value, int32_t twiddle) {
    const int32_t low = value & ((1 << TWIDDLE_BITS) - 1);
    return (value >> TWIDDLE_BITS) * twiddle +
           ((low * twiddle + (1 << (TWIDDLE_BITS - 1))) >> TWIDDLE_BITS);
}

static unsigned reversed(unsigned index) {
    index = (index & 0x0Fu) << 4 | index >> 4;
    index = (index & 0x33u) << 2 | (index >> 2 & 0x33u);
    return (index & 0x55u) << 1 | (index >> 1 & 0x55u);
}

/* Radix-2 Cooley-Tukey on points in bit-reversed order. 21 bits in grow to at most 29. */
static void transform(spectrum_complex *points) {
    for (int half = 1; half < SPECTRUM_FFT_POINTS; half *= 2) {
        for (int k = 0; k < half; k++) {
            const int angle = k * (2 * QUARTER / half);
            const int32_t sine = quarter_sine[angle <= QUARTER ? angle : 2 * QUARTER - angle];
            const int32_t cosine =
                angle <= QUARTER ? quarter_sine[QUARTER - angle] : -quarter_sine[angle - QUARTER];
            for (int i = k; i < SPECTRUM_FFT_POINTS; i += 2 * half) {
                const spectrum_complex a = points[i], b = points[i + half];
                const int32_t re = scale(b.re, cosine) + scale(b.im, sine);
                const int32_t im = scale(b.im, cosine) - scale(b.re, sine);
                points[i] = (spectrum_complex){a.re + re, a.im + im};
                points[i + half] = (spectrum_complex){a.re - re, a.im - im};
            }
        }
    }
}

/* The z-score of log2(1 + |part|), in the steps of the network's input. */
static int8_t feature(int32_t part) {
    const uint32_t magnitude = (uint32_t)(part < 0 ? -part : part) + (1u << GUARD_BITS);
    const int32_t zeros = __builtin_clz(magnitude);
    const int32_t fraction = (int32_t)(magnitude << zeros << 1 >> (32 - LOG_BITS));
    const int32_t bow = (fraction * ((1 << LOG_BITS) - fraction) * 89 + (1 << 15)) >> 16;
    const int32_t logarithm = ((31 - zeros - GUARD_BITS) << LOG_BITS) + fraction + bow;
    const int32_t steps = (logarithm * SPECTRUM_GAIN + SPECTRUM_OFFSET) >> GAIN_BITS;
    return (int8_t)(steps < -128 ? -128 : steps > 127 ? 127 : steps);
}

static int32_t level(const spectrum_workspace *work, int scan, int bin) {
    return bin < SPECTRUM_RANGE_BINS ? work->scans[scan][bin] * (1 << GUARD_BITS) : 0;
}

/* A range bin's features take the place of its first scans, which are no longer needed. */
static void keep(spectrum_workspace *work, int frequency, int bin, int32_t re, int32_t im) {
    if (bin < SPECTRUM_RANGE_BINS) {
        int8_t *pair = (int8_t *)&work->scans[frequency][bin];
        pair[0] = feature(re);
        pair[1] = feature(im);
    }
}

/* Two range bins go through one transform, as its real and its imaginary input. */
static void transform_pair(spectrum_workspace *work, int bin) {
    spectrum_complex mean = {0, 0};
    for (int scan = 0; scan < SPECTRUM_SCANS; scan++) {
        mean.re += level(work, scan, bin);
        mean.im += level(work, scan, bin + 1);
    }
    mean.re /= SPECTRUM_SCANS;
    mean.im /= SPECTRUM_SCANS;
    for (int scan = 0; scan < SPECTRUM_FFT_POINTS; scan++) {
        spectrum_complex point = {0, 0};
        if (scan < SPECTRUM_SCANS) {
            point.re = level(work, scan, bin) - mean.re;
            point.im = level(work, scan, bin + 1) - mean.im;
        }
        work->transform[reversed((unsigned)scan)] = point;
    }
    transform(work->transform);
    keep(work, 0, bin, mean.re, 0);
    keep(work, 0, bin + 1, mean.im, 0);
    for (int frequency = 1; frequency < SPECTRUM_FREQUENCIES; frequency++) {
        const spectrum_complex up = work->transform[frequency];
        const spectrum_complex down = work->transform[SPECTRUM_FFT_POINTS - frequency];
        keep(work, frequency, bin, (up.re + down.re) >> 1, (up.im - down.im) >> 1);
        keep(work, frequency, bin + 1, (up.im + down.im) >> 1, (down.re - up.re) >> 1);
    }
}

const int8_t *spectrum_features(spectrum_workspace *work) {
    for (int bin = 0; bin < SPECTRUM_RANGE_BINS; bin += 2) {
        transform_pair(work, bin);
    }
    int16_t *transposed = (int16_t *)(void *)work + SPECTRUM_FEATURES / 2;
    for (int bin = 0; bin < SPECTRUM_RANGE_BINS; bin++) {
        for (int frequency = 0; frequency < SPECTRUM_FREQUENCIES; frequency++) {
            transposed[bin * SPECTRUM_FREQUENCIES + frequency] = work->scans[frequency][bin];
        }
    }
    return (const int8_t *)transposed;
}
