"""Plots, drawn without a display and without pyplot's global state."""

from __future__ import annotations

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure


def figure(rows: int = 1, columns: int = 1) -> tuple[Figure, list[Any]]:
    """A figure and its axes, row by row."""
    drawing = Figure(figsize=(max(8, 5 * columns), 2 + 2 * rows), layout="constrained")
    return drawing, list(drawing.subplots(rows, columns, squeeze=False).flat)


def confusion(scores: Mapping[str, Mapping[str, Any]], title: str) -> Figure:
    """A panel for each model's `metrics.classification`, shaded by the share of each true class."""
    drawing, panels = figure(1, len(scores))
    for axes, (name, result) in zip(panels, scores.items(), strict=True):
        labels = list(result["classes"])
        side = max(4.5, 0.6 * len(labels))
        drawing.set_size_inches((side + 0.5) * len(scores), side)
        counts = np.array(result["confusion"])
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        for row, column in zip(*np.nonzero(counts), strict=True):
            share = shares[row, column]
            text, colour = (
                f"{share:.0%}\n{counts[row, column]}",
                "white" if share > 0.6 else "black",
            )
            axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)
        ticks = range(len(labels))
        axes.set_xticks(ticks, labels, rotation=30, ha="right", parse_math=False)
        axes.set_yticks(ticks, labels, parse_math=False)
        axes.set(xlabel="predicted", ylabel="true")
        axes.set_title(f"{name}: macro F1 {result['macro_f1']:.3f}")
    drawing.suptitle(title, parse_math=False)
    return drawing


def png(drawing: Figure) -> bytes:
    buffer = io.BytesIO()
    drawing.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()
