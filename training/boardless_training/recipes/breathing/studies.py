"""The paper's tables: its range bins, and its twelve networks before and after rounding."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from boardless.errors import InputError
from boardless_training import metrics
from boardless_training.run import EvaluationRun, Table, TrainingRun

from . import radar
from .dataset import prepare
from .learning import Learner
from .networks import ARCHITECTURES
from .windows import Windows

DEPTHS = (1, 2, 3, 4)


def interval(values: Sequence[float]) -> str | None:
    return "{:.2f} ± {:.2f}".format(*metrics.confidence_interval(values)) if values[1:] else None


def table1(run: EvaluationRun) -> list[Table]:
    rows = [
        [f"{slope:.1f} MHz/µs", f"{near:.2f} m", f"{far:.2f} m"]
        for slope, (near, far) in zip(radar.SLOPES_MHZ_PER_US, radar.bin_ranges(), strict=True)
    ]
    title = "Table 1: distances that beat between {:,.0f} and {:,.0f} Hz".format(*radar.BAND_HZ)
    return [Table(title, ["Chirp slope", "Minimum distance", "Maximum distance"], rows)]


def _fingerprint(run: TrainingRun, training: Windows) -> str:
    """Names the checkpoints, so that a study resumes its own and never another's."""
    settings = sorted((key, value) for key, value in run.settings.items() if key != "repeats")
    content = repr(settings).encode() + training.features.tobytes() + training.rate.tobytes()
    return hashlib.sha256(content).hexdigest()[:8]


def tables(run: EvaluationRun) -> list[Table]:
    repeats = run.settings["repeats"]
    if repeats < 2:
        raise InputError(
            f"{repeats} runs give no confidence interval.", "Set repeats to 2 or more."
        )
    data = prepare(run.training())
    training, validation, test = map(data.windows, ("train", "validation", "test"))
    scored = (training[:: max(1, len(training) // len(test))], test)
    rows: tuple[list[Any], list[Any]] = ([], [])
    for architecture, depth in product(ARCHITECTURES, DEPTHS):
        shared = run.training(architecture=architecture, layers=depth)
        learner = Learner(shared, training, validation)
        name = f"{architecture}-{depth}-{_fingerprint(shared, training)}"
        errors = np.empty((len(rows), len(scored), repeats))
        for repeat, seed in enumerate(range(run.seed, run.seed + repeats)):
            stages = learner.learn(replace(shared, seed=seed), f"{name}-seed{seed}")
            for stage, weights in enumerate(stages):
                learner.model.set_weights(weights)
                errors[stage, :, repeat] = [learner.error(windows) for windows in scored]
        identity = [ARCHITECTURES[architecture], depth, learner.model.count_params()]
        for table, found in zip(rows, errors.tolist(), strict=True):
            table.append([*identity, *map(interval, found)])
    header = ["Architecture", "Hidden layers", "Parameters", "Mean train error", "Mean test error"]
    method = (
        f"Breaths a minute on {'SIMULATED' if data.source.simulated else 'recorded'} subjects, "
        f"with the 95% interval over {repeats} seeds"
    )
    titles = ("Table 2: float weights", f"Table 3: {run.settings['weight_bits']}-bit weights")
    return [Table(f"{t}. {method}", header, r) for t, r in zip(titles, rows, strict=True)]
