"""How closely, and how soon, a forecast follows its signal."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats

from .network import Array

SPAN, HOLD, ALLOWANCE = 50, 1000, 1.5


def repeat_last(signal: Array) -> Array:
    """The baseline's forecast. It has none for the first sample."""
    return np.concatenate([[np.nan], signal[:-1]])


def settles_at(signal: Array, forecast: Array) -> int | None:
    """The first sample from which the error stays near that of repeating the last sample.

    For HOLD samples on end, the RMSE over the next SPAN is at most ALLOWANCE times the baseline's.
    A fixed band would not do: every heartbeat leaves it, however much has been learned.
    """
    ours, theirs = (
        sliding_window_view(np.nan_to_num(np.square(signal - each)), SPAN).sum(axis=1)
        for each in (forecast, repeat_last(signal))
    )
    near = ours <= ALLOWANCE**2 * theirs
    held = sliding_window_view(near, min(HOLD, len(near) // 2)).all(axis=1)
    return int(held.argmax()) if held.any() else None


def rms(error: Array) -> float:
    return float(np.sqrt(np.square(error).mean()))


def score(signal: Array, forecast: Array, low: float, high: float) -> dict[str, Any]:
    """Only the `_all` scores include glitches: samples far out of range, and the ones after."""
    signal = signal.astype(np.float64)
    error, baseline = signal - forecast, signal - repeat_last(signal)
    known = np.isfinite(baseline)
    glitch = np.abs(signal - (low + high) / 2) > high - low
    clean = known & ~glitch & ~np.roll(glitch, 1)
    settled = settles_at(signal, forecast)
    steady = error[clean & (np.arange(len(signal)) >= (settled or 0))]
    # The paper's test is against the standard normal, which depends on the signal's unit.
    standard, shape = stats.kstest(steady, "norm"), stats.kstest(stats.zscore(steady), "norm")
    return {
        "samples": len(signal),
        "samples_to_convergence": settled,
        "rmse": rms(error[clean]),
        "repeat_last_rmse": rms(baseline[clean]),
        "bias": float(steady.mean()),
        "glitches": int(glitch.sum()),
        "rmse_all": rms(error[known]),
        "repeat_last_rmse_all": rms(baseline[known]),
        "ks_standard_normal": float(standard.statistic),
        "ks_standard_normal_p": float(standard.pvalue),
        "ks_standardised": float(shape.statistic),
        "ks_standardised_p": float(shape.pvalue),
    }
