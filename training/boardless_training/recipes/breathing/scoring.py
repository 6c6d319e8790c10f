"""Scores for any of the networks, beside the spectral peak and a constant guess."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from boardless.errors import InputError
from boardless_training import metrics, plots
from boardless_training.run import Evaluation, EvaluationRun, Table

from . import decision, device, periodicity, studies
from .dataset import Source
from .extractor import GATE_FRAMES, Status
from .radar import FRAME_HZ, Array
from .windows import Recording, Windows, cut, require_window, spectral_rate, to_rate, truth_at

LISTED_RECORDINGS = 50
RECORDINGS_AT_ONCE = 20


def evaluate(run: EvaluationRun) -> Evaluation:
    source = Source(run)
    chosen = source.of([subject for subject in source.subjects if run.selects(subject)])
    if not chosen:
        raise InputError(
            f"None of these recordings is in the model's {run.split} split.",
            "Give the data that it was trained with, or leave --split out.",
        )
    periodic = device.is_periodic(run.deployment)
    windows, rates, notes = (_follow if periodic else _follow_papers)(run, chosen)
    given = windows[windows.status == Status.BREATHING]
    tables = [_status_table(windows)]
    if len(chosen) <= LISTED_RECORDINGS:
        tables.append(_recording_table(chosen, windows, given, rates))
    counts = {"windows": len(windows), "rated_windows": len(given), **_shares(windows)}
    scored, deployed = given[given.rate > 0], rates[given.rate > 0]
    if not len(scored):
        return Evaluation(
            deployed=counts,
            simulated=source.simulated,
            tables=tables,
            notes=[*notes, "No rated window has a reference rate, so there is no error to report."],
        )
    spectral = spectral_rate(scored.steps)
    constant = np.full(len(scored), run.deployment.parameters["constant_guess"])
    estimators = {"int8 network": deployed, "spectral peak": spectral, "constant guess": constant}
    subjects = np.array([recording.subject for recording in chosen])[scored.recording]
    rows = [[name, *_errors(scored.rate, each, subjects)] for name, each in estimators.items()]
    header = ["Estimator", "Mean absolute error", "Median", "RMSE", "By subject, 95% interval"]
    baselines = {"spectral_mae": rows[1][1], "constant_mae": rows[2][1]}
    return Evaluation(
        deployed=metrics.regression(scored.rate, deployed) | baselines | counts,
        float_model=metrics.regression(scored.rate, _float_rates(run, scored)),
        simulated=source.simulated,
        notes=notes,
        tables=[Table("Error in breaths a minute, on the same windows", header, rows), *tables],
        plots={"rates": _scatter(scored.rate, deployed, spectral, source.simulated)},
    )


def _follow(run: EvaluationRun, chosen: list[Recording]) -> tuple[Windows, Array, list[str]]:
    """The default network's windows, one a second; the rates of the rated ones; and notes."""
    for recording in chosen:
        require_window(recording, GATE_FRAMES)
    parts = []
    for number, (seen, (rates, status, _)) in enumerate(_answers(run, chosen)):
        at = np.arange(GATE_FRAMES, len(status), FRAME_HZ)
        truth = truth_at(chosen[number], at, periodicity.WINDOW)
        numbers = np.full(len(at), number)
        parts.append((rates[at], numbers, status[at], seen.features[at], seen.steps[at], *truth))
    rates, *columns = map(np.concatenate, zip(*parts, strict=True))
    windows = Windows(*columns)
    notes = [
        f"{key} has no effect here: it is a setting of breathing:paper and breathing:long."
        for key in ("presence_ratio", "wander_percent", "window", "raw_iq")
        if run.settings[key] != run.deployment.record.settings.get(key)
    ]
    return windows, rates[windows.status == Status.BREATHING] / device.STEPS_PER_BREATH, notes


def _answers(
    run: EvaluationRun, chosen: list[Recording]
) -> Iterator[tuple[periodicity.Observed, list[Array]]]:
    for start in range(0, len(chosen), RECORDINGS_AT_ONCE):
        some = chosen[start : start + RECORDINGS_AT_ONCE]
        seen = [periodicity.observe(recording.echoes) for recording in some]
        yield from zip(seen, device.follow(run.deployment, seen), strict=True)


def _follow_papers(run: EvaluationRun, chosen: list[Recording]) -> tuple[Windows, Array, list[str]]:
    if run.settings["window"] != run.deployment.record.settings["window"]:
        raise InputError("The network was built for another window.", "Train one for this window.")
    windows = cut(chosen, run.settings, FRAME_HZ)
    rates = device.estimate(run.deployment, windows.features[windows.status == Status.BREATHING])
    notes = []
    if (windows.status == Status.MOVING).mean() > 0.5:
        notes.append(
            "Most windows were suspended for motion. If the subjects were still, use the default "
            f"variant, or raise wander_percent from {run.settings['wander_percent']} with --set."
        )
    return windows, rates / device.STEPS_PER_BREATH, notes


def _float_rates(run: EvaluationRun, windows: Windows) -> Array:
    if not device.is_periodic(run.deployment):
        return to_rate(run.predict_float(windows.inputs(run.float_model.input_shape[1:]))[:, 0])
    chances = np.asarray(run.float_model(decision.real(windows.features))[1])
    return decision.median_rate(np.rint(2**16 * chances).astype(np.int64)) / device.STEPS_PER_BREATH


def _kinds(windows: Windows) -> dict[str, Array]:
    calm = ~windows.moving & ~windows.paused
    return {
        "still subject": (windows.rate > 0) & calm,
        "breath held for 5 s or more": windows.paused & ~windows.moving,
        "large motion in the window": windows.moving,
        "empty room": windows.rate == 0,
        "no reference": np.isnan(windows.rate) & calm,
    }


def _shares(windows: Windows) -> dict[str, float]:
    still, held, *_ = _kinds(windows).values()
    hits = {
        "rated_share": windows.status[still] == Status.BREATHING,
        "pause_recall": windows.status[held] == Status.PAUSE,
    }
    return {name: float(each.mean()) for name, each in hits.items() if each.size}


def _errors(truth: Array, estimate: Array, subjects: Array) -> list[Any]:
    scores, error = metrics.regression(truth, estimate), np.abs(estimate - truth)
    each = [error[subjects == subject].mean() for subject in np.unique(subjects)]
    return [scores["mae"], float(np.median(error)), scores["rmse"], studies.interval(each)]


def _status_table(windows: Windows) -> Table:
    rows = [
        [kind, int(among.sum()), *(float((windows.status[among] == s).mean()) for s in Status)]
        for kind, among in _kinds(windows).items()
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
        axes.set(xlabel="reference", ylabel="estimate", title=name, ylim=(4, 42))
    drawing.suptitle(f"Breaths a minute, {'SIMULATED' if simulated else 'recorded'} subjects")
    return drawing
