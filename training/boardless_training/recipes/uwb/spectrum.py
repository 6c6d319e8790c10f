"""The NumPy twin of spectrum.c: FFT along time, the low frequencies, a logarithm and a z-score.

All of it is integer arithmetic, so the two agree to the bit.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

SCAN_RATE_HZ = 10
SCANS = 200
RANGE_BINS = 53
FFT_POINTS = 256
FREQUENCIES = 43
"""Up to 1.66 Hz, each as a real and an imaginary part."""
GUARD_BITS = 4
TWIDDLE_BITS = 15
LOG_BITS = 8
MAX_LOG = 25 << LOG_BITS
GAIN_BITS = 16


def low_frequencies(scans: Array) -> Array:
    """From (..., 200, 53) counts to (..., 53, 86) parts, in sixteenths of a count.

    Static echoes are far stronger than breathing, and padding would smear them over the whole
    spectrum. So each range bin's mean is taken out first, and stands alone at frequency 0.
    """
    series = np.moveaxis(scans.astype(np.int64), -2, 0) << GUARD_BITS
    total = series.sum(axis=0)
    mean = np.sign(total) * (np.abs(total) // SCANS)
    # Two range bins share a complex transform.
    padded = np.zeros((FFT_POINTS, *series.shape[1:-1], RANGE_BINS + 1), np.int64)
    padded[:SCANS, ..., :RANGE_BINS] = series - mean
    real, imaginary = _fft(padded[..., 0::2], padded[..., 1::2])
    up, down = np.arange(FREQUENCIES), -np.arange(FREQUENCIES)
    parts = np.empty((FREQUENCIES, 2, *padded.shape[1:]), np.int64)
    parts[:, 0, ..., 0::2] = (real[up] + real[down]) >> 1
    parts[:, 1, ..., 0::2] = (imaginary[up] - imaginary[down]) >> 1
    parts[:, 0, ..., 1::2] = (imaginary[up] + imaginary[down]) >> 1
    parts[:, 1, ..., 1::2] = (real[down] - real[up]) >> 1
    parts = parts[..., :RANGE_BINS]
    parts[0, 0] = mean
    return np.moveaxis(parts.reshape(2 * FREQUENCIES, *mean.shape), 0, -1)


def _fft(real: Array, imaginary: Array) -> tuple[Array, Array]:
    """Radix-2 Cooley-Tukey along the first axis, rounding each product as the C does."""
    order = [int(f"{index:08b}"[::-1], 2) for index in range(FFT_POINTS)]
    shape = real.shape
    real, imaginary = real[order], imaginary[order]
    for half in 2 ** np.arange(8):
        angle = np.pi * np.arange(half)[:, None] / half
        cos, sin = (np.rint(f(angle) * 2**TWIDDLE_BITS).astype(np.int64) for f in (np.cos, np.sin))
        re, im = (part.reshape(FFT_POINTS // (2 * half), 2, half, -1) for part in (real, imaginary))
        turned_re = _scale(re[:, 1], cos) + _scale(im[:, 1], sin)
        turned_im = _scale(im[:, 1], cos) - _scale(re[:, 1], sin)
        real = np.stack([re[:, 0] + turned_re, re[:, 0] - turned_re], axis=1)
        imaginary = np.stack([im[:, 0] + turned_im, im[:, 0] - turned_im], axis=1)
    return real.reshape(shape), imaginary.reshape(shape)


def _scale(values: Array, twiddle: Array) -> Array:
    return np.asarray((values * twiddle + 2 ** (TWIDDLE_BITS - 1)) >> TWIDDLE_BITS)


def logarithm(parts: Array) -> Array:
    """log2(1 + |part| in counts), in 256ths, by a parabola within each octave."""
    magnitude = np.abs(parts) + 2**GUARD_BITS
    octave = np.frexp(magnitude)[1].astype(np.int64) - 1
    fraction = (magnitude << LOG_BITS >> octave) - 2**LOG_BITS
    bow = (fraction * (2**LOG_BITS - fraction) * 89 + 2**15) >> 16
    return np.asarray(((octave - GUARD_BITS) << LOG_BITS) + fraction + bow)


def log_spectra(scans: Array) -> Array:
    """(recordings, 53, 86, 1) int16, a few recordings at a time to stay within the cache."""
    pieces = [logarithm(low_frequencies(scans[i : i + 4])) for i in range(0, len(scans), 4)]
    return np.concatenate(pieces).astype(np.int16)[..., None]


@dataclass(frozen=True)
class Standardiser:
    """The z-score, with the mean and standard deviation of the training set's log spectra."""

    mean: float
    deviation: float

    def real(self, logs: Array) -> NDArray[np.float32]:
        return np.asarray((logs - np.float32(self.mean)) / np.float32(self.deviation), np.float32)

    def gain_and_offset(self, scale: float, zero_point: int) -> tuple[int, int]:
        """The z-score and the model's input quantisation as one multiplication and one sum."""
        gain = 2**GAIN_BITS / (self.deviation * scale)
        return round(gain), round((zero_point + 0.5) * 2**GAIN_BITS - self.mean * gain)


def quantise(logs: Array, gain: int, offset: int) -> NDArray[np.int8]:
    steps = (logs.astype(np.int64) * gain + offset) >> GAIN_BITS
    return np.asarray(np.clip(steps, -128, 127), np.int8)
