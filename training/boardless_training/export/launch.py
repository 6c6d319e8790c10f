"""Runs the conversion in a child process, since the converter can take its process down."""

from __future__ import annotations

import dataclasses
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, cast

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from boardless import errors
from boardless.base.dataset import Dataset
from boardless.base.files import StrPath
from boardless.base.installation import how_to_add_extra
from boardless.base.interrupts import supervised
from boardless.base.keras_files import is_keras_model
from boardless.base.progress import announce
from boardless.base.wording import printable
from boardless.errors import InputError, ToolError, UnsupportedModelError
from boardless.graph.model_files import model_path, read_model_file, write_model_file
from boardless.graph.schema import FILE_IDENTIFIER
from boardless.pipeline.original import RUIN_MARK, parse_bar
from boardless_training.export import job as files
from boardless_training.export.advice import advised, ruin_mark
from boardless_training.export.job import INTERFACES, PRECISIONS, Job, Outcome
from boardless_training.export.report import ExportReport
from boardless_training.export.variables import with_metadata

Interface = Literal["int8", "uint8", "float32"]
Precision = Literal["int8", "int16", "float32"]
Samples = StrPath | ArrayLike | Sequence[ArrayLike]

LOG_LINES_SHOWN = 6
_KILLED = -9


class _Preference(str):
    """A default that may give way. The same word from the caller is binding."""


_WHERE_IT_WILL_DO = cast(Interface, _Preference("int8"))


def export_model(
    model: Any,
    calibration: Samples,
    output: StrPath,
    *,
    labels: StrPath | ArrayLike | None = None,
    evaluation: Samples | None = None,
    interface: Interface = _WHERE_IT_WILL_DO,
    precision: Precision = "int8",
    min_agreement: float | str | None = None,
) -> ExportReport:
    """Convert a Keras model, the path of a saved one, or a float .tflite file, for firmware.

    `calibration` sets the range of every tensor. It is a file, an array, or a list with an array
    for each input; samples come first and hold real values. The cost of quantisation is measured
    on `evaluation`, or on `calibration` if that is all there is. `labels` are their classes or
    real targets. `interface` is the type of the file's inputs and outputs: by default that
    of `precision`, but float32 for an input whose raw features need scaling on the device.

    A file that falls below `min_agreement` is still written. The report's `ruin` then says so.
    """
    output = Path(output)
    if output.is_dir():
        raise InputError(f"{output} is a folder.", "Name the .tflite file to write.")
    for given in (model, calibration, evaluation, labels):
        if isinstance(given, str | os.PathLike) and model_path(given).resolve() == output.resolve():
            raise InputError(f"{output} is also an input.", "Choose another name for the output.")
    asked = None if isinstance(interface, _Preference) else interface
    bar = parse_bar(min_agreement)
    with tempfile.TemporaryDirectory(prefix="boardless-export-") as name:
        folder = Path(name)
        outcome = export_into(folder, model, calibration, evaluation, labels, asked, precision, bar)
        data = (folder / files.MODEL_FILE).read_bytes()
    report = outcome.report
    if report.ruin:
        data = with_metadata(data, RUIN_MARK, ruin_mark(outcome))
    write_model_file(output, data)
    return dataclasses.replace(report, path=output, size_bytes=len(data))


def export_into(
    folder: Path,
    model: Any,
    calibration: Samples,
    evaluation: Samples | None = None,
    labels: StrPath | ArrayLike | None = None,
    interface: str | None = None,
    precision: str = "int8",
    bar: float | None = None,
) -> Outcome:
    """Leaves the files that `job` names in the folder."""
    is_saved = isinstance(model, str | os.PathLike)
    _check_request(Path(model) if is_saved else None, interface, precision)
    given = {"calibration": calibration, "evaluation": evaluation, "labels": labels}
    job = Job(
        folder=str(folder),
        model=os.fspath(model) if is_saved else str(getattr(model, "name", "the model")),
        calibration=_as_file(calibration, folder / "calibration"),
        evaluation=None if evaluation is None else _as_file(evaluation, folder / "evaluation"),
        labels=None if labels is None else _as_file(labels, folder / "labels"),
        interface=interface,
        precision=precision,
        min_agreement=bar,
        options={role: data.options for role, data in given.items() if isinstance(data, Dataset)},
    )
    try:
        if not is_saved:
            # Traced here, where the classes of its custom layers exist.
            from boardless_training.export.trace import trace_job

            trace_job(job, model)
        _run_child(job)
        if (folder / files.ERROR_FILE).exists():
            kind, *texts = json.loads((folder / files.ERROR_FILE).read_text(encoding="utf-8"))
            raise getattr(errors, kind, InputError)(*texts)
    except errors.BoardlessError as error:
        raise type(error)(*(text.replace(f"{folder}{os.sep}", "") for text in error.args)) from None
    return advised(files.read_outcome(folder), job)


def _check_request(model: Path | None, interface: str | None, precision: str) -> None:
    for what, value, known in (
        ("interface", interface or INTERFACES[0], INTERFACES),
        ("precision", precision, PRECISIONS),
    ):
        if value not in known:
            raise InputError(f"There is no {what} {value!r}.", f"Choose one of {', '.join(known)}.")
    if precision != "int8" and interface not in (None, "float32"):
        raise InputError(
            f"An {interface} interface would round away what {precision} keeps.",
            "Leave out --interface, or make it float32.",
        )
    if model and not model_path(model).exists():
        raise InputError(f"{model} does not exist.", "Check the path.")
    # Says what is wrong with a file before TensorFlow takes its time to start.
    if model and not is_keras_model(model) and (model.is_dir() or not _is_tflite(model)):
        raise InputError(
            f"{model} is not a .keras, .h5 or .tflite file, or a SavedModel folder.",
            'Save the model with model.save("model.keras").',
        )
    if not all(map(importlib.util.find_spec, ("tensorflow", "keras"))):
        raise ToolError(
            "Exporting needs TensorFlow and Keras, which are not installed.",
            how_to_add_extra("train"),
        )


def _is_tflite(model: Path) -> bool:
    return read_model_file(model)[4:8] == FILE_IDENTIFIER


def _as_file(given: Any, stem: Path) -> str:
    """Arrays go through the same reader as files, and so get the same checks."""
    if isinstance(given, str | os.PathLike):
        return str(Path(given))
    is_several = (
        stem.name != "labels"
        and isinstance(given, list | tuple)
        and all(hasattr(item, "shape") for item in given)
    )
    try:
        if is_several:
            files.save_arrays(stem.with_suffix(".npz"), [np.asarray(item) for item in given])
            return str(stem.with_suffix(".npz"))
        np.save(stem.with_suffix(".npy"), np.asarray(given), allow_pickle=False)
    except (TypeError, ValueError):
        raise InputError(
            f"`{stem.name}` is not an array of numbers.",
            "Pass a path, an array with the sample first, or a list of one array for each input.",
        ) from None
    return str(stem.with_suffix(".npy"))


def _child_command(job_file: Path) -> list[str]:
    # -P keeps a user's own keras.py or random.py in the working folder from being imported.
    return [sys.executable, "-P", "-m", "boardless_training.export.child", str(job_file)]


def _start_child(job_file: Path) -> subprocess.Popen[str]:
    settings = {
        "KERAS_BACKEND": "tensorflow",
        "CUDA_VISIBLE_DEVICES": "-1",
        "TF_CPP_MIN_LOG_LEVEL": "2",
        # Its results depend on the processor, and an export should not.
        "TF_ENABLE_ONEDNN_OPTS": "0",
    }
    return subprocess.Popen(
        _child_command(job_file),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | settings,
        encoding="utf-8",
        errors="replace",
    )


def _run_child(job: Job) -> None:
    job_file = Path(job.folder) / files.JOB_FILE
    job_file.write_bytes(msgspec.json.encode(job))
    log: deque[str] = deque(maxlen=LOG_LINES_SHOWN)
    activity = "starting TensorFlow"
    announce(activity)
    with supervised(lambda: _start_child(job_file)) as child:
        for line in child.stdout or ():
            if line.startswith(files.PROGRESS_PREFIX):
                activity = line.removeprefix(files.PROGRESS_PREFIX).strip()
                announce(activity)
            elif line.strip():
                log.append(printable(line.rstrip())[:300])
    if child.returncode:
        raise UnsupportedModelError(
            f"TensorFlow stopped with status {child.returncode} while {activity} ({job.model}).",
            *log,
            "The system killed it, which usually means that memory ran out. Give fewer samples."
            if child.returncode == _KILLED
            else "Try --precision float32, or cut the model down to find the layer.",
        )
