"""What the firmware computes, in NumPy."""

from __future__ import annotations

import math

import numpy as np

from boardless.errors import InputError
from boardless.recipes import Deployment, Port
from boardless_training.run import Array

from . import synthetic
from .normalise import LABELS, SAMPLE_RATE_HZ, STEPS_PER_SIGMA, WINDOW, normalise


def ports(deployment: Deployment) -> tuple[list[Port], list[Port]]:
    tensor = deployment.graph.inputs[0] if deployment.graph else None
    if not tensor or tensor.zero_point or not math.isclose(tensor.scale * STEPS_PER_SIGMA, 1):
        raise InputError(
            f"{deployment.model_path} does not take z-scores in steps of 1/{STEPS_PER_SIGMA}.",
            "Make the model with `boardless train`, which fixes that scale.",
        )
    # Integers are counts of any converter, and floats are millivolts.
    window = Port("ecg", (WINDOW,), "int16", scale=0.001)
    return [window], [Port("scores", (len(LABELS),), "int8"), Port("rhythm", (1,), "uint8")]


def samples(deployment: Deployment, count: int, rng: np.random.Generator) -> list[Array]:
    """Each class in turn as a 12-bit converter sees it, and the extremes of the arithmetic."""
    extremes = {3: np.full(WINDOW, 4095), 4: rng.choice([-32768, 32767], WINDOW)}
    windows = []
    for number in range(count):
        millivolts = synthetic.recording(LABELS[number % len(LABELS)], WINDOW, SAMPLE_RATE_HZ, rng)
        windows.append(extremes.get(number, np.clip(2048 + 800 * millivolts, 0, 4095)))
    return [np.array(windows).astype(np.int16)]


def reference(deployment: Deployment, inputs: list[Array]) -> list[Array]:
    scores = deployment.run_network([normalise(inputs[0])])[0].reshape(-1, len(LABELS))
    return [scores, scores.argmax(axis=1)]
