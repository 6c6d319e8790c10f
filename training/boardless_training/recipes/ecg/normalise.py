"""The NumPy twin of `ecg_normalise.c`: a z-score of each window, in integers."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

LABELS = ("normal", "arrhythmia", "noise")
SAMPLE_RATE_HZ = 250
WINDOW = 2049
STEPS_PER_SIGMA = 16

_GAIN_BITS = 20
_GAIN_NUMERATOR = round(STEPS_PER_SIGMA * math.sqrt(WINDOW) * 2**_GAIN_BITS)


def normalise(windows: NDArray[np.int16]) -> NDArray[np.int8]:
    """(count, WINDOW) samples in any unit to sixteenths of each window's standard deviation."""
    samples = windows.astype(np.int64)
    centred = samples - (samples.sum(axis=1, keepdims=True) + WINDOW // 2) // WINDOW
    roots = [max(1, math.isqrt(energy)) for energy in np.square(centred).sum(axis=1).tolist()]
    gains = _GAIN_NUMERATOR // np.array(roots, np.int64)[:, None]
    steps = (centred * gains + (1 << (_GAIN_BITS - 1))) >> _GAIN_BITS
    result: NDArray[np.int8] = np.clip(steps, -128, 127).astype(np.int8)
    return result


def network_input(windows: NDArray[np.int16]) -> NDArray[np.float32]:
    """What the float network sees: the very values that the device computes."""
    return (normalise(windows) / STEPS_PER_SIGMA).astype(np.float32)[..., None]
