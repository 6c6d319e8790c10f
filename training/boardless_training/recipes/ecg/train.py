"""Training and scoring, on a split by record or patient."""

from __future__ import annotations

from collections import Counter

import numpy as np

from boardless.errors import InputError
from boardless_training import metrics
from boardless_training.run import Array, Evaluation, EvaluationRun, Trained, TrainingRun
from boardless_training.splits import split_groups

from . import learning, networks, records
from .clocks import clock_tables
from .normalise import LABELS, STEPS_PER_SIGMA, network_input

STUDIES = {"clocks": clock_tables}

_DATA = "a folder or zip file of WFDB records with rhythm annotations, or of CinC 2017 records"
_CALIBRATION_WINDOWS = 300


def train(run: TrainingRun) -> Trained:
    network = run.settings["network"]
    if network not in networks.FEATURES:
        raise InputError(f"There is no network {network!r}.", "Choose paper or small.")
    if run.settings["teachers"] > 0 and run.settings["teacher_epoch_ratio"] < 1:
        raise InputError("teacher_epoch_ratio is below 1.", "To do without them, set teachers=0.")
    found = records.load(run.require_data(_DATA), run.settings["lead"], with_other=True)
    other = [stretch for stretch in found.stretches if stretch.label == records.OTHER]
    scored = [stretch for stretch in found.stretches if stretch.label != records.OTHER]
    split = split_groups(_strata(scored))
    training, validation = (_within(scored, split[name]) for name in ("train", "validation"))
    training += other
    for note in [*found.notes, _census(training)]:
        run.log(note)
    trained = learning.learn(run, network, training, validation)
    return Trained(
        data=" ".join([found.credit, *found.notes, _census(training)]),
        model=networks.for_deployment(network, trained),
        calibration=_calibration(training, run.rng()),
        labels=LABELS,
        split=split,
    )


def evaluate(run: EvaluationRun) -> Evaluation:
    found = records.load(run.require_data(_DATA), run.settings["lead"])
    chosen = [stretch for stretch in found.stretches if run.selects(stretch.group)]
    if not chosen:
        raise InputError(
            f"{run.data} has no record of this model's {run.split} split.",
            "Leave out --split to score all of it.",
        )
    raw, truth = records.windows(chosen)
    run.log(f"running {len(raw):,} windows through the float model")
    float_classes = run.predict_float(network_input(raw)).argmax(axis=1)
    run.log(f"running {len(raw):,} windows through the int8 model")
    deployed_classes = run.deployment.reference([raw])[1].ravel()
    notes = ["A sample is one window of 2049 values.", *found.notes]
    if absent := [label for number, label in enumerate(LABELS) if number not in truth]:
        notes.append(f"There is no {' or '.join(absent)} here: macro scores cover the rest.")
    return Evaluation(
        deployed=metrics.classification(truth, deployed_classes, LABELS),
        float_model=metrics.classification(truth, float_classes, LABELS),
        notes=notes,
    )


def _strata(stretches: list[records.Stretch]) -> dict[str, int]:
    """Each group's rarest class, so that every split gets its share of those."""
    strata: dict[str, int] = {}
    for stretch in stretches:
        strata[stretch.group] = max(stretch.label, strata.get(stretch.group, 0))
    # A few patients cannot be shared out class by class.
    return strata if max(Counter(strata.values()).values()) >= 3 else dict.fromkeys(strata, 0)


def _within(stretches: list[records.Stretch], groups: list[str]) -> list[records.Stretch]:
    members = set(groups)
    return [stretch for stretch in stretches if stretch.group in members]


def _census(training: list[records.Stretch]) -> str:
    counts = Counter[int]()
    for stretch in training:
        counts[stretch.label] += stretch.window_count
    names = enumerate(networks.TRAINING_LABELS)
    return f"Training windows: {', '.join(f'{counts[i]:,} {name}' for i, name in names)}."


def _calibration(training: list[records.Stretch], rng: np.random.Generator) -> Array:
    drawn = [training[i] for i in rng.permutation(len(training))[:_CALIBRATION_WINDOWS]]
    inputs = network_input(rng.permutation(records.windows(drawn)[0])[:_CALIBRATION_WINDOWS])
    # With both ends of the range present, the converter picks the scale that the C writes in.
    inputs[0, :2, 0] = np.array([-128, 127]) / STEPS_PER_SIGMA
    return inputs
