"""Training and evaluation of the breathing-rate regressor."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from boardless.errors import InputError
from boardless_training import metrics, plots
from boardless_training.run import Evaluation, EvaluationRun, Table, Trained, TrainingRun

from . import device, networks, studies
from .dataset import Source, prepare
from .extractor import Status
from .learning import Learner
from .radar import FRAME_HZ, Array
from .windows import Recording, Windows, cut, spectral_rate, to_rate

CALIBRATION_WINDOWS = 300
LISTED_RECORDINGS = 50
STUDIES = {"table1": studies.table1, "tables": studies.tables}


def train(run: TrainingRun) -> Trained:
    model = networks.build(run.settings)
    data = prepare(run)
    training, validation = data.windows("train"), data.windows("validation")
    model.set_weights(Learner(run, training, validation).learn(run, "model")[1])
    origin = (
        "Simulated by this recipe's `simulator.py`: a minute in each of "
        f"{len(data.source.subjects):,} rooms, at 8 to 30 breaths a minute or empty."
        if data.source.simulated
        else "Radar recordings that were supplied with `--data`."
    )
    calibration = training[:: max(1, len(training) // CALIBRATION_WINDOWS)]
    return Trained(
        data=f"{origin} {len(training):,} windows to train on. Errors are in breaths a minute.",
        simulated=data.source.simulated,
        model=model,
        calibration=calibration.inputs(model.input_shape[1:]),
        parameters={"constant_guess": round(float(np.median(training.rate)), 2)},
        split=data.split,
    )


def evaluate(run: EvaluationRun) -> Evaluation:
    source = Source(run)
    chosen = source.of([subject for subject in source.subjects if run.selects(subject)])
    if not chosen:
        raise InputError(
            f"None of these recordings is in the model's {run.split} split.",
            "Give the data that it was trained with, or leave --split out.",
        )
    if run.settings["window"] != run.deployment.record.settings["window"]:
        raise InputError("The network was built for another window.", "Train one for this window.")
    windows = cut(chosen, run.settings, FRAME_HZ)
    given = windows[windows.status == Status.BREATHING]
    rates = device.estimate(run.deployment, given.features) / device.STEPS_PER_BREATH
    tables = [_status_table(windows)]
    if len(chosen) <= LISTED_RECORDINGS:
        tables.append(_recording_table(chosen, windows, given, rates))
    notes = []
    if (windows.status == Status.MOVING).mean() > 0.5:
        notes.append(
            "Most windows were suspended for motion. If the subjects were still, raise "
            f"wander_percent from {run.settings['wander_percent']} with --set."
        )
    scored, deployed = given[given.rate > 0], rates[given.rate > 0]
    if not len(scored):
        return Evaluation(
            deployed={"windows": len(windows), "rated_windows": len(given)},
            simulated=source.simulated,
            tables=tables,
            notes=[*notes, "No rated window has a reference rate, so there is no error to report."],
        )
    floating = to_rate(run.predict_float(scored.inputs(run.float_model.input_shape[1:]))[:, 0])
    spectral = spectral_rate(scored.steps)
    constant = np.full(len(scored), run.deployment.parameters["constant_guess"])
    estimators = {"int8 network": deployed, "spectral peak": spectral, "constant guess": constant}
    subjects = np.array([recording.subject for recording in chosen])[scored.recording]
    rows = [[name, *_errors(scored.rate, each, subjects)] for name, each in estimators.items()]
    header = ["Estimator", "Mean absolute error", "Median", "RMSE", "By subject, 95% interval"]
    baselines = {"spectral_mae": rows[1][1], "constant_mae": rows[2][1]}
    return Evaluation(
        deployed=metrics.regression(scored.rate, deployed) | baselines,
        float_model=metrics.regression(scored.rate, floating),
        simulated=source.simulated,
        notes=notes,
        tables=[Table("Error in breaths a minute, on the same windows", header, rows), *tables],
        plots={"rates": _scatter(scored.rate, deployed, spectral, source.simulated)},
    )


def _errors(truth: Array, estimate: Array, subjects: Array) -> list[Any]:
    scores, error = metrics.regression(truth, estimate), np.abs(estimate - truth)
    each = [error[subjects == subject].mean() for subject in np.unique(subjects)]
    return [scores["mae"], float(np.median(error)), scores["rmse"], studies.interval(each)]


def _status_table(windows: Windows) -> Table:
    kinds = {
        "still subject": (windows.rate > 0) & ~windows.moving,
        "large motion in the window": windows.moving,
        "empty room": windows.rate == 0,
        "no reference": np.isnan(windows.rate) & ~windows.moving,
    }
    rows = [
        [kind, int(among.sum()), *(float((windows.status[among] == s).mean()) for s in Status)]
        for kind, among in kinds.items()
        if among.any()
    ]
    header = ["Truth", "Windows", *(status.name.lower() for status in Status)]
    return Table("Share of windows, one a second, with each status", header, rows)


def _recording_table(
    chosen: list[Recording], every: Windows, given: Windows, rates: Array
) -> Table:
    rows = []
    for number, recording in enumerate(chosen):
        own = given.recording == number
        columns = (given.rate[own], rates[own], spectral_rate(given.steps[own]))
        count = int((every.recording == number).sum())
        rows.append([recording.name, count, int(own.sum()), *map(_spread, columns)])
    header = ["Recording", "Windows", "Rated", "Reference", "int8 network", "Spectral peak"]
    return Table("Breaths a minute: median (quartiles)", header, rows)


def _spread(rates: Array) -> str | None:
    if np.isnan(rates).all():
        return None
    return "{:.1f} ({:.1f} to {:.1f})".format(*np.nanpercentile(rates, [50, 25, 75]))


def _scatter(truth: Array, network: Array, spectral: Array, simulated: bool) -> Figure:
    drawing, panels = plots.figure(1, 2)
    for axes, name, rates in zip(
        panels, ("int8 network", "spectral peak"), (network, spectral), strict=True
    ):
        axes.plot(truth, rates, ".", markersize=2, alpha=0.3)
        axes.axline((15, 15), slope=1, color="black", linewidth=0.8)
        axes.set(xlabel="reference", ylabel="estimate", title=name, ylim=(4, 38))
    drawing.suptitle(f"Breaths a minute, {'SIMULATED' if simulated else 'recorded'} subjects")
    return drawing
