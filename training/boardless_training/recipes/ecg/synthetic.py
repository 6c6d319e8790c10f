"""Simulated ECG, for checking firmware and for tests. No model is trained or scored on it."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

# Each wave's offset from the R peak in seconds, its width in seconds and its height in millivolts.
_P_WAVE = (-0.17, 0.025, 0.11)
_QRST_WAVES = ((-0.03, 0.009, -0.1), (0.0, 0.012, 0.9), (0.03, 0.011, -0.2), (0.25, 0.05, 0.25))


def recording(
    rhythm: str, length: int, rate_hz: float, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Millivolts of "normal" rhythm, of "arrhythmia" (atrial fibrillation) or of "noise"."""
    times = np.arange(length) / rate_hz
    count = int(times[-1] * 4) + 4
    if rhythm == "arrhythmia":
        gaps = rng.uniform(0.36, 0.95, count)
        waves = [*_QRST_WAVES]
        signal = 0.03 * np.sin(2 * np.pi * 6 * times + np.cumsum(rng.normal(0, 0.15, length)))
    else:
        gaps = rng.uniform(0.7, 1.0) * rng.normal(1, 0.015, count)
        waves = [_P_WAVE, *_QRST_WAVES]
        signal = np.zeros(length)
    for peak in np.cumsum(gaps) - 1:
        for offset, width, height in waves:
            signal += height * np.exp(-0.5 * np.square((times - peak - offset) / width))
    if rhythm == "noise":
        smoothing = np.hanning(round(rate_hz / 12))
        signal += np.convolve(rng.standard_t(3, length) * 0.2, smoothing, "same")
    wander = 0.04 * np.sin(2 * np.pi * (0.25 * times + rng.random()))
    noisy: NDArray[np.float64] = signal + wander + rng.normal(0, 0.006, length)
    return noisy
