"""The folder through which the caller and the converting process talk."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from boardless.graph.model import Array

GRAPH_FILE = "graph.pb"
JOB_FILE = "job.json"
MODEL_FILE = "model.tflite"
REPORT_FILE = "report.json"
ERROR_FILE = "error.json"
PROGRESS_PREFIX = "boardless: "


@dataclass(frozen=True)
class Job:
    folder: str
    model: str
    """The file to load, or only a name for messages once the folder holds the traced graph."""
    calibration: str
    evaluation: str | None
    labels: str | None
    interface: str


def save_arrays(path: Path, arrays: list[Array]) -> None:
    np.savez(path, allow_pickle=False, **{f"input_{i}": array for i, array in enumerate(arrays)})


def read_arrays(path: Path) -> list[Array]:
    with np.load(path, allow_pickle=False) as stored:
        return [stored[f"input_{i}"] for i in range(len(stored.files))]
