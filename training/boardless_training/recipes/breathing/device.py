"""What the firmware is given and answers: a frame of raw samples in; rate, status and bin out."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from boardless.errors import InputError
from boardless.recipes import Deployment, Port

from . import decision, features, periodicity, radar, simulator, untidy
from .extractor import GATE_FRAMES, Status, extract
from .radar import Array
from .windows import RATE_CENTRE, RATE_UNIT

STEPS_PER_BREATH = 100
"""The rate is in hundredths of a breath a minute."""
# The upper limits keep the C's sums within 64 bits.
_LIMITS = {"window": (GATE_FRAMES, 128), "presence_ratio": (1, 1000), "wander_percent": (1, 1000)}


def check_settings(settings: Mapping[str, Any]) -> None:
    for key, (low, high) in _LIMITS.items():
        if not low <= settings[key] <= high:
            raise InputError(f"Cannot use {key}={settings[key]}.", f"Give {low} to {high}.")


def is_periodic(deployment: Deployment) -> bool:
    """Whether this is the default network, and not one of the paper's."""
    return bool(deployment.parameters.get("periodic"))


def window_frames(deployment: Deployment) -> int:
    return periodicity.WINDOW if is_periodic(deployment) else int(deployment.settings["window"])


def ports(deployment: Deployment) -> tuple[list[Port], list[Port]]:
    check_settings(deployment.settings)
    if is_periodic(deployment) and deployment.graph:
        given = deployment.graph.inputs[0]
        if given.zero_point or not math.isclose(given.scale * decision.FEATURE_UNIT, 1):
            raise InputError(
                f"{deployment.model_path} does not take steps of 1/{decision.FEATURE_UNIT}.",
                "Make the model with `boardless train`, which fixes that scale.",
            )
    results = [Port("rate", (1,), "int16"), Port("status", (1,), "uint8")]
    return [Port("frame", radar.FRAME_SHAPE, "int16")], [*results, Port("bin", (1,), "uint8")]


def workspace_bytes(deployment: Deployment) -> int:
    """The default's C is done with the frame before the network runs, so the two share memory."""
    return 2 * math.prod(radar.FRAME_SHAPE) if is_periodic(deployment) else 0


def samples(deployment: Deployment, count: int, rng: np.random.Generator) -> list[Array]:
    """A subject who breathes until there are `count` rates, and then pauses or moves."""
    still = window_frames(deployment) + count
    if is_periodic(deployment):
        story = untidy.Story(rng.uniform(12, 24), holds=((still / radar.FRAME_HZ, 60),))
        return [radar.frames_with(untidy.simulate(story, still + 2 * GATE_FRAMES, rng).echoes)]
    scene = simulator.Scene(rng.uniform(*simulator.RATES), rng.uniform(1.0, 2.0))
    elsewhere = simulator.Scene(scene.rate, scene.distance_m + 0.5)
    parts = [simulator.simulate(scene, still, rng), simulator.simulate(elsewhere, 2, rng)]
    return [np.concatenate([part.frames for part in parts])]


def _scaling(deployment: Deployment) -> dict[str, int]:
    """Gains in 65536ths, from features to the network and from the network to the rate."""
    assert deployment.graph is not None
    given, answer = deployment.graph.inputs[0], deployment.graph.outputs[0]
    return {
        "INPUT_GAIN": round(2**16 / (features.UNIT * given.scale)),
        "INPUT_ZERO": given.zero_point,
        "RATE_GAIN": round(2**16 * STEPS_PER_BREATH * RATE_UNIT * answer.scale),
        "RATE_ZERO": answer.zero_point,
        "RATE_CENTRE": round(STEPS_PER_BREATH * RATE_CENTRE),
    }


def estimate(deployment: Deployment, channels: Array) -> Array:
    """The rate that the firmware gives for each window of features."""
    scaling = _scaling(deployment)
    steps = (channels.astype(np.int64) * scaling["INPUT_GAIN"] + 2**15) >> 16
    given = np.clip(steps + scaling["INPUT_ZERO"], -128, 127).astype(np.int8)
    answer = deployment.run_network([given])[0].ravel().astype(np.int64) - scaling["RATE_ZERO"]
    rate: Array = scaling["RATE_CENTRE"] + ((answer * scaling["RATE_GAIN"] + 2**15) >> 16)
    return rate


def follow(deployment: Deployment, recordings: list[periodicity.Observed]) -> list[list[Array]]:
    """For each recording, the default network's rate, status and bin in every frame from a reset.

    They go through the network together, since each run of it starts a process.
    """
    outputs = deployment.run_network([np.concatenate([seen.features for seen in recordings])])
    starts = np.cumsum([len(seen.features) for seen in recordings[:-1]], dtype=int)
    by_recording = (np.split(output[:, 0].astype(np.int64), starts) for output in outputs)
    answers = []
    for seen, scores, chances in zip(recordings, *by_recording, strict=True):
        status = decision.statuses(scores, seen.jumped, seen.silent)
        rate = decision.median_rate(chances + 128) * (status == Status.BREATHING)
        answers.append([rate, status, seen.winner])
    return answers


def reference(deployment: Deployment, inputs: list[Array]) -> list[Array]:
    echoes = radar.filter_frames(inputs[0])
    if is_periodic(deployment):
        return follow(deployment, [periodicity.observe(echoes)])[0]
    found = extract(echoes, deployment.settings)
    rated = found.status == Status.BREATHING
    rate = np.zeros(len(rated), np.int16)
    channels = features.features(found.points[rated], deployment.settings["raw_iq"])
    rate[rated] = estimate(deployment, channels)
    return [rate, found.status, found.winner]


def c_files(deployment: Deployment) -> dict[str, str]:
    taps = "{" + ", ".join(map(str, radar.filter_taps())) + "}"
    periodic = is_periodic(deployment)
    values = {"PERIODIC": int(periodic), "WINDOW": window_frames(deployment), "TAPS": taps}
    values |= {} if periodic else _scaling(deployment)
    lines = (f"#define BREATHING_{name} {value}\n" for name, value in values.items())
    return {"breathing_tables.h": "".join(lines)}
