"""The NumPy twin of motion.c: gravity is filtered out and the rest turned into the Earth's frame.

All of it is integer arithmetic, so the two agree to the bit. Samples are in thousandths of g,
with time on the last axis but one and x, y, z on the last.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

SAMPLE_RATE_HZ = 25
CUT_OFF_HZ = 0.4
WINDOW = 24
FRACTION_BITS = 16
"""Of the filter's 24-bit words, in which 1.0 is 1,024 thousandths of g."""
WORD_LIMIT = 2**23
MILLI_G_SHIFT = 6
VECTOR_LIMIT = 2**14
"""16 g, under which a sum of three products fits 32 bits."""
EARTH_STEP_SHIFT = 4
SENSOR_STEP_SHIFT = 5
"""One step of the network's input is 16 mg, or 32 mg where gravity takes up half its range."""


def lattice_coefficients(fraction_bits: int = FRACTION_BITS) -> Array:
    """The five multipliers of the Butterworth filter as two all-pass branches.

    The poles go to the branches in turn: the real pole and the sharpest pair to the first, the
    pair between them to the second. A pair has an outer and an inner cell.
    """
    analog = np.tan(np.pi * CUT_OFF_HZ / SAMPLE_RATE_HZ) * -np.exp(0.2j * np.pi * np.arange(3))
    real, middle, sharpest = (1 + analog) / (1 - analog)
    multipliers = [real.real]
    for pole in (sharpest, middle):
        multipliers += [-(abs(pole) ** 2), 2 * pole.real / (1 + abs(pole) ** 2)]
    return np.asarray(np.rint(np.array(multipliers) * 2**fraction_bits), np.int64)


def _cell(multiplier: int, incoming: Array, stored: Array) -> tuple[Array, Array]:
    """One multiplication and three sums: what the cell puts out and what it passes inward."""
    change = (multiplier * (stored - incoming) + 2 ** (FRACTION_BITS - 1)) >> FRACTION_BITS
    return stored + change, np.minimum(np.maximum(incoming + change, -WORD_LIMIT), WORD_LIMIT - 1)


def gravity_of(samples: Array) -> Array:
    """The low-pass output of a recording. The filter starts at rest on the first window's mean."""
    words = np.moveaxis(samples.astype(np.int64), -2, 0) << MILLI_G_SHIFT
    k = lattice_coefficients().tolist()
    state = [_divide(words[:WINDOW].sum(axis=0), np.array(WINDOW))] * len(k)
    both = np.empty_like(words)
    for time, word in enumerate(words):
        first, state[0] = _cell(k[0], word, state[0])
        inner, state[2] = _cell(k[2], state[1], state[2])
        first, state[1] = _cell(k[1], first, inner)
        inner, state[4] = _cell(k[4], state[3], state[4])
        second, state[3] = _cell(k[3], word, inner)
        both[time] = first + second
    mean = (both + 2**MILLI_G_SHIFT) >> (MILLI_G_SHIFT + 1)
    return np.asarray(np.clip(np.moveaxis(mean, 0, -2), -VECTOR_LIMIT, VECTOR_LIMIT - 1))


def earth_frame(gravity: Array, motion: Array) -> Array:
    """Turn windows of motion by the shortest arc that takes gravity to the z axis.

    No arc is shortest from straight down, so a window that starts with gravity below the
    horizon is first turned over about x.
    """
    side = np.where(gravity[..., :1, 2:] < 0, np.array([1, -1, -1]), 1)
    g = gravity * side
    a = np.clip(motion, -VECTOR_LIMIT, VECTOR_LIMIT - 1) * side
    length = _length(g)
    up = _divide((g * a).sum(axis=-1, keepdims=True), length)
    divisor = np.maximum(length + g[..., 2:], (length >> 4) + 1)
    level = a[..., :2] - _divide(g[..., :2] * (up + a[..., 2:]), divisor)
    return np.concatenate([level, up], axis=-1)


def _length(vector: Array) -> Array:
    """Two of Newton's steps, from a guess that is within 30%. Never 0."""
    square = (vector * vector).sum(axis=-1, keepdims=True)
    root: Array = (np.abs(vector).sum(axis=-1, keepdims=True) * 3 >> 2) + 1
    for _ in range(2):
        root = (root + square // root + 1) >> 1
    return root


def _divide(dividend: Array, divisor: Array) -> Array:
    """C's division by a positive number, which rounds towards zero."""
    return np.asarray(np.sign(dividend) * (np.abs(dividend) // divisor))


def step_shift(preprocess: bool) -> int:
    return EARTH_STEP_SHIFT if preprocess else SENSOR_STEP_SHIFT


def network_input(samples: Array, gravity: Array, preprocess: bool = True) -> NDArray[np.int8]:
    """Windows of (24, 3) samples and their gravity as the network's (3, 24, 1) input."""
    values = samples.astype(np.int64)
    if preprocess:
        values = earth_frame(gravity, values - gravity)
    shift = step_shift(preprocess)
    steps = np.clip((values + (1 << shift >> 1)) >> shift, -128, 127)
    return np.asarray(np.swapaxes(steps, -1, -2)[..., None], np.int8)


def windows(recording: Array) -> Array:
    """Consecutive whole windows, as the firmware is given them."""
    return recording[: len(recording) // WINDOW * WINDOW].reshape(-1, WINDOW, 3)


def recording_input(recording: Array, preprocess: bool = True) -> NDArray[np.int8]:
    """The network's input for each window of a recording, from a reset."""
    return network_input(windows(recording), windows(gravity_of(recording)), preprocess)


def frame_means(probabilities: Array, frame_windows: int) -> Array:
    """For each window, the mean over it and those just before it. Integers round down."""
    totals = np.cumsum(probabilities, axis=0)
    totals[frame_windows:] -= totals[:-frame_windows].copy()
    counts = np.minimum(np.arange(len(totals)) + 1, frame_windows)[:, None]
    means = totals // counts if probabilities.dtype.kind == "i" else totals / counts
    return np.asarray(means, probabilities.dtype)
