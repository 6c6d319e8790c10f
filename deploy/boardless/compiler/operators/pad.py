"""Constant and mirrored borders."""

from __future__ import annotations

import numpy as np

from boardless.compiler.checks import (
    constant,
    expect_shape,
    input_at,
    int8,
    only_output,
    optional_input,
    require,
)
from boardless.compiler.lowering import Lowering
from boardless.compiler.movement import copy_params, gather, integers, layout, offset_of
from boardless.compiler.program import Kernel, Out
from boardless.compiler.registry import lowers
from boardless.graph.model import Operator

PAD = Kernel("bl_pad", "bl_copy.h")
MIRROR_MODES = {0: "reflect", 1: "symmetric"}


def _borders(operator: Operator) -> list[tuple[int, int, int]]:
    """(before, size, after) for each axis."""
    source = input_at(operator, 0)
    widths = integers(operator, 1, 2 * len(source.shape))
    require(min(widths, default=0) >= 0, "it has a negative border")
    borders = list(zip(widths[::2], source.shape, widths[1::2], strict=True))
    expect_shape(only_output(operator), tuple(map(sum, borders)))
    return borders


@lowers("PAD", "PADV2", note="Any rank and any constant")
def lower_pad(lowering: Lowering, operator: Operator) -> None:
    source, output = int8(input_at(operator, 0)), int8(only_output(operator))
    borders = _borders(operator)
    value = output.zero_point
    if (filler := optional_input(operator, 2)) is not None:
        require(filler.dtype == np.int8 and filler.size == 1, "its filler is not one int8 value")
        value = int(constant(filler).item())
    if source.shape == output.shape:
        lowering.view(output, source)
        return
    inside = layout(output)[tuple(slice(before, before + size) for before, size, _ in borders)]
    params = copy_params(layout(source), inside)
    end = offset_of(inside[(slice(-1, None),) * inside.ndim]) + 1
    leads = {source: end - source.size}
    lowering.call(operator, PAD, params, source, Out(output), output.size, value, leads=leads)


@lowers("MIRROR_PAD", note="Reflecting and symmetric")
def lower_mirror_pad(lowering: Lowering, operator: Operator) -> None:
    mode = operator.options.get("mode", 0)
    require(mode in MIRROR_MODES, "its mode is neither REFLECT nor SYMMETRIC")
    skip = MIRROR_MODES[mode] == "reflect"
    picks = []
    for before, size, after in _borders(operator):
        require(max(before, after) <= size - skip, "its border is wider than what it mirrors")
        left, right = np.arange(before)[::-1] + skip, size - 1 - skip - np.arange(after)
        picks.append(np.concatenate([left, np.arange(size), right]))
    gather(lowering, operator, input_at(operator, 0), picks, operator.outputs[0])
