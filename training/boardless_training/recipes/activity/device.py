"""What the firmware is given and answers: the next 24 samples in, each class's probability out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from boardless.errors import InputError
from boardless.recipes import Deployment, Port

from . import motion
from .motion import SAMPLE_RATE_HZ, WINDOW, Array

MAX_FRAME_WINDOWS = 256


def frame_windows(settings: Mapping[str, Any]) -> int:
    count: int = settings["frame_windows"]
    if not 1 <= count <= MAX_FRAME_WINDOWS:
        raise InputError(
            f"Cannot average {count} windows.", f"Set frame_windows from 1 to {MAX_FRAME_WINDOWS}."
        )
    return count


def ports(deployment: Deployment) -> tuple[list[Port], list[Port]]:
    acceleration = Port("milli_g", (WINDOW, 3), "int16")
    return [acceleration], [Port("probabilities", (len(deployment.labels),), "int8")]


def samples(deployment: Deployment, count: int, rng: np.random.Generator) -> list[Array]:
    """Gravity at some angle, and strides whose pace and force change with every window."""
    gravity = rng.normal(size=3)
    force = rng.permutation(np.geomspace(1500, 10, count))[:, None, None]
    cycles = rng.uniform(0.8, 3, (count, 1, 1)) * np.arange(WINDOW)[:, None] / SAMPLE_RATE_HZ
    strides = np.sin(2 * np.pi * (cycles + rng.random((count, 1, 3))))
    moving = force * (strides + 0.3 * rng.normal(size=strides.shape))
    return [np.rint(1000 * gravity / np.linalg.norm(gravity) + moving).astype(np.int16)]


def reference(deployment: Deployment, inputs: list[Array]) -> list[Array]:
    windows = motion.recording_input(inputs[0].reshape(-1, 3), deployment.settings["preprocess"])
    probabilities = deployment.run_network([windows])[0].reshape(len(windows), -1)
    return [motion.frame_means(probabilities, frame_windows(deployment.settings))]


def c_files(deployment: Deployment) -> dict[str, str]:
    multipliers = ", ".join(map(str, motion.lattice_coefficients()))
    return {"motion_filter.h": f"#define MOTION_MULTIPLIERS {{{multipliers}}}\n"}
