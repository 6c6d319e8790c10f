"""Which rows of its inputs a layer needs for a band of its output."""

from __future__ import annotations

from dataclasses import dataclass

from boardless.compiler.program import Unsupported
from boardless.compiler.registry import supported_operators
from boardless.compiler.window import CONVOLUTIONS, POOLS, RESHAPES, Axis, sliding_window
from boardless.graph.model import Operator, Tensor

Rows = tuple[int, int]


def row_axis(tensor: Tensor) -> int | None:
    """The first axis longer than 1, along which a band is one run of bytes. Never the channels."""
    return next((axis for axis, size in enumerate(tensor.shape[:-1]) if size > 1), None)


def row_count(tensor: Tensor) -> int:
    axis = row_axis(tensor)
    return 1 if axis is None else tensor.shape[axis]


def band_bytes(tensor: Tensor, rows: Rows) -> int:
    return tensor.nbytes // row_count(tensor) * (rows[1] - rows[0])


def varying_inputs(operator: Operator) -> list[Tensor]:
    return [tensor for tensor in operator.inputs if tensor and tensor.data is None]


def input_rows(axis: Axis, rows: Rows) -> Rows:
    first, last = rows[0] * axis.stride - axis.pad, (rows[1] - 1) * axis.stride - axis.pad
    return max(first, 0), min(last + axis.reach, axis.inputs)


def row_geometry(operator: Operator) -> Axis | None:
    """How the operator slides along its rows, or None if it cannot run in bands."""
    inputs = varying_inputs(operator)
    if len(operator.outputs) != 1 or not inputs or any(t.is_variable for t in inputs):
        return None
    output = operator.outputs[0]
    axis, rows = row_axis(output), row_count(output)
    if axis is None:
        return None
    if operator.kind in CONVOLUTIONS | POOLS:
        return _window_axis(operator, axis) if row_axis(inputs[0]) == axis else None
    constants = [t.data for t in operator.inputs if t and t.data is not None]
    support = supported_operators().get(operator.kind)
    if operator.kind in RESHAPES:
        is_row_wise = len(inputs) == 1 and row_count(inputs[0]) == rows
    elif operator.kind == "PAD":
        is_row_wise = len(constants) == 1 and not constants[0][: axis + 1].any()
    else:
        within_row = len(output.shape) - axis - 1
        is_row_wise = (
            bool(support and support.tabulate)
            and all(tensor.shape == output.shape for tensor in inputs)
            and all(set(data.shape[:-within_row]) <= {1} for data in constants)
        )
    return Axis(rows, rows) if is_row_wise else None


def _window_axis(operator: Operator, axis: int) -> Axis | None:
    source, options = varying_inputs(operator)[0], operator.options
    weights = operator.inputs[1] if operator.kind in CONVOLUTIONS else None
    if weights:
        taps = weights.shape[1], weights.shape[2]
    else:
        taps = options["filter_height"], options["filter_width"]
    try:
        window = sliding_window(operator, source, operator.outputs[0], taps)
    except Unsupported:
        return None
    return {1: window.y, 2: window.x}.get(axis)


@dataclass(frozen=True)
class Region:
    """Layers `start` up to `stop` of the graph, run in so many bands."""

    start: int
    stop: int
    bands: int


def needed_rows(
    layers: list[tuple[Operator, Axis]], results: list[Tensor], band: int, bands: int
) -> dict[Tensor, Rows]:
    """The rows of every tensor that go into one band of the region's results."""
    needed = {
        tensor: (row_count(tensor) * band // bands, row_count(tensor) * (band + 1) // bands)
        for tensor in results
    }
    for operator, axis in reversed(layers):
        rows = input_rows(axis, needed[operator.outputs[0]])
        for tensor in varying_inputs(operator):
            others = needed.get(tensor, rows)
            needed[tensor] = min(rows[0], others[0]), max(rows[1], others[1])
    return needed
