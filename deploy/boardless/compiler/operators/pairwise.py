"""MAXIMUM, MINIMUM, PRELU and SQUARED_DIFFERENCE."""

from __future__ import annotations

import numpy as np

from boardless.compiler.binary import binary_operands, lower_binary, tabulate_binary
from boardless.compiler.lowering import Lowering
from boardless.compiler.program import Kernel, Struct
from boardless.compiler.quantize import Multiplier, quantize_multiplier
from boardless.compiler.registry import lowers, tabulates
from boardless.graph.model import Array, Operator

HEADER = "bl_pairwise.h"
DIFFERENCE_HEADROOM_BITS = 7


@tabulates("MAXIMUM", "MINIMUM")
def tabulate_extreme(operator: Operator) -> Array | None:
    return tabulate_binary(operator, np.maximum if operator.kind == "MAXIMUM" else np.minimum)


@lowers("MAXIMUM", "MINIMUM", note="With broadcasting")
def lower_extreme(lowering: Lowering, operator: Operator) -> None:
    lower_binary(lowering, operator, Kernel(f"bl_{operator.kind.lower()}", HEADER), None)


def _prelu_multipliers(operator: Operator) -> tuple[Multiplier, Multiplier]:
    source, slopes, output = binary_operands(operator)
    return (
        quantize_multiplier(source.scale / output.scale),
        quantize_multiplier(source.scale * slopes.scale / output.scale),
    )


@tabulates("PRELU")
def tabulate_prelu(operator: Operator) -> Array | None:
    source, slopes, output = binary_operands(operator)
    above, below = _prelu_multipliers(operator)

    def combine(values: Array, factors: Array) -> Array:
        centred = values - source.zero_point
        scaled = below.apply(centred * (factors - slopes.zero_point))
        steps = np.where(centred < 0, scaled, above.apply(centred))
        return np.asarray(np.clip(steps + output.zero_point, -128, 127))

    return tabulate_binary(operator, combine)


@lowers("PRELU", note="Slopes shared over any axes")
def lower_prelu(lowering: Lowering, operator: Operator) -> None:
    source, slopes, output = binary_operands(operator)
    above, below = _prelu_multipliers(operator)
    params = Struct(
        "bl_prelu_t",
        input_zero_point=source.zero_point,
        slope_zero_point=slopes.zero_point,
        output_zero_point=output.zero_point,
        above=above.struct(),
        below=below.struct(),
    )
    lower_binary(lowering, operator, Kernel("bl_prelu", HEADER), params)


@lowers("SQUARED_DIFFERENCE", note="With broadcasting")
def lower_squared_difference(lowering: Lowering, operator: Operator) -> None:
    a, b, output = binary_operands(operator)
    common = 2 * max(a.scale, b.scale)
    rescale = common * common / (4**DIFFERENCE_HEADROOM_BITS * output.scale)
    params = Struct(
        "bl_squared_difference_t",
        a_zero_point=a.zero_point,
        b_zero_point=b.zero_point,
        output_zero_point=output.zero_point,
        a_multiplier=quantize_multiplier(a.scale / common).struct(),
        b_multiplier=quantize_multiplier(b.scale / common).struct(),
        multiplier=quantize_multiplier(rescale).struct(),
    )
    lower_binary(lowering, operator, Kernel("bl_squared_difference", HEADER), params)
