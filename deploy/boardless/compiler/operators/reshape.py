"""Operators that keep every element: new shapes, new orders of axes and repeats."""

from __future__ import annotations

import numpy as np

from boardless.compiler.checks import input_at, only_output, require
from boardless.compiler.lowering import Lowering
from boardless.compiler.movement import extract, integers, layout, resolve_axis
from boardless.compiler.registry import lowers
from boardless.graph.model import Operator


@lowers("RESHAPE", "SQUEEZE", "EXPAND_DIMS", note="Free: no code and no memory")
def lower_reshape(lowering: Lowering, operator: Operator) -> None:
    source = input_at(operator, 0)
    extract(lowering, operator, source, layout(source), only_output(operator))


@lowers("TRANSPOSE", note="Free where only axes of size 1 move")
def lower_transpose(lowering: Lowering, operator: Operator) -> None:
    source = input_at(operator, 0)
    rank = len(source.shape)
    order = [resolve_axis(axis, rank) for axis in integers(operator, 1, rank)]
    require(len(set(order)) == rank, f"its order {order} names an axis twice")
    extract(lowering, operator, source, layout(source).transpose(order), only_output(operator))


@lowers("REVERSE_V2", note="Any axes")
def lower_reverse(lowering: Lowering, operator: Operator) -> None:
    source = input_at(operator, 0)
    axes = {resolve_axis(axis, len(source.shape)) for axis in integers(operator, 1)}
    part = np.flip(layout(source), tuple(axes)) if axes else layout(source)
    extract(lowering, operator, source, part, only_output(operator))


@lowers("BROADCAST_TO", note="To a fixed shape")
def lower_broadcast(lowering: Lowering, operator: Operator) -> None:
    source, output = input_at(operator, 0), only_output(operator)
    pairs = zip(source.shape[::-1], output.shape[::-1], strict=False)
    require(
        len(source.shape) <= len(output.shape) and all(old in (1, new) for old, new in pairs),
        f"{source.shape} does not broadcast to {output.shape}",
    )
    extract(lowering, operator, source, np.broadcast_to(layout(source), output.shape), output)


@lowers("SPACE_TO_DEPTH", "DEPTH_TO_SPACE", note="Any block size")
def lower_block_shuffle(lowering: Lowering, operator: Operator) -> None:
    source, output = input_at(operator, 0), only_output(operator)
    block = operator.options.get("block_size", 0)
    wide, deep = (source, output) if operator.kind == "SPACE_TO_DEPTH" else (output, source)
    require(len(wide.shape) == len(deep.shape) == 4, "its input and output are not 4-D")
    batches, rows, columns, channels = *deep.shape[:3], wide.shape[3]
    require(
        block > 0
        and wide.shape == (batches, rows * block, columns * block, channels)
        and deep.shape[3] == channels * block**2,
        f"its shapes do not follow from a block size of {block}",
    )
    middle = (block, columns) if source is wide else (columns, block)
    part = layout(source).reshape(batches, rows, *middle, block, channels).swapaxes(2, 3)
    extract(lowering, operator, source, part, output)
