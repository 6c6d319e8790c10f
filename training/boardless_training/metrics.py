"""Scores for classifiers and regressors, as plain data that JSON can hold."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def classification(truth: ArrayLike, predicted: ArrayLike, labels: Sequence[str]) -> dict[str, Any]:
    """Scores from class numbers. Macro averages cover the classes that occur in `truth`."""
    count = len(labels)
    cells = np.asarray(truth, np.int64) * count + np.asarray(predicted, np.int64)
    confusion = np.bincount(cells, minlength=count * count).reshape(count, count)
    hits, support, claimed = np.diag(confusion), confusion.sum(axis=1), confusion.sum(axis=0)
    scores = {
        "precision": hits / np.maximum(claimed, 1),
        "recall": hits / np.maximum(support, 1),
        "f1": 2 * hits / np.maximum(support + claimed, 1),
    }
    return {
        "accuracy": float(hits.sum() / support.sum()),
        **{f"macro_{name}": float(score[support > 0].mean()) for name, score in scores.items()},
        "samples": int(support.sum()),
        "classes": {
            label: {name: float(score[i]) for name, score in scores.items()}
            | {"support": int(support[i])}
            for i, label in enumerate(labels)
        },
        "confusion": confusion.tolist(),
    }


def regression(truth: ArrayLike, predicted: ArrayLike) -> dict[str, Any]:
    error = np.ravel(np.asarray(predicted, np.float64)) - np.ravel(truth)
    return {
        "mae": float(np.abs(error).mean()),
        "rmse": float(np.sqrt(np.square(error).mean())),
        "bias": float(error.mean()),
        "samples": error.size,
    }


def confidence_interval(values: ArrayLike, level: float = 0.95) -> tuple[float, float]:
    """The mean of repeated runs or folds, and the half-width of Student's interval around it."""
    from scipy import stats

    array = np.asarray(values, np.float64)
    half_width = stats.t.ppf((1 + level) / 2, array.size - 1) * stats.sem(array)
    return float(array.mean()), float(half_width)
