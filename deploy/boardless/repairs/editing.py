"""Small steps that rewrites share."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from boardless.graph.model import Graph, Operator, Quantization, Shape, Tensor
from boardless.graph.schema import default_options
from boardless.operators.concatenate import MOST_JOINED
from boardless.operators.rules.ranges import is_plain_reshape


def integers(name: str, values: ArrayLike) -> Tensor:
    data = np.array(values, np.int32)
    return Tensor(name, data.shape, data.dtype, data=data)


def like(tensor: Tensor, shape: Shape) -> Tensor:
    """A new tensor for the same kind of values."""
    return replace(reshaped(tensor, shape), origin=None)


def reshaped(tensor: Tensor, shape: Shape) -> Tensor:
    """A new tensor for the very same values."""
    return replace(tensor, shape=shape, data=None, index=None, is_variable=False, open_axes=())


def new_operator(
    kind: str, inputs: list[Tensor], output: Tensor, origin: Operator, **options: Any
) -> Operator:
    """It takes the layer number of the operator that it stands for."""
    return Operator(kind, [*inputs], [output], default_options(kind) | options, origin.index)


def reshape(source: Tensor, output: Tensor, origin: Operator) -> Operator:
    shape = integers(f"{output.name}/shape", output.shape)
    return new_operator("RESHAPE", [source, shape], output, origin)


def join_columns(blocks: list[Tensor], origin: Operator) -> tuple[list[Operator], Tensor]:
    """The layers that put matrices side by side, as few at a time as TFLM needs, and the result."""
    layers, parts = [], list(blocks)
    while len(parts) > 1:
        joined = parts[:MOST_JOINED]
        result = like(joined[0], (joined[0].shape[0], sum(part.shape[1] for part in joined)))
        layers.append(new_operator("CONCATENATION", joined, result, origin, axis=1))
        parts[:MOST_JOINED] = [result]
    return layers, parts[0]


def set_bias(layer: Operator, values: ArrayLike) -> None:
    weights = layer.operand(1)
    assert weights.quantization
    bias = integers(f"{weights.name}/bias", values)
    scales = np.float32(layer.operand(0).scale) * np.array(weights.quantization.scales, np.float32)
    bias.quantization = Quantization(tuple(scales.tolist()), (0,) * len(scales))
    layer.inputs[2:] = [bias]


def substitute(graph: Graph, replacements: dict[Operator, list[Operator]]) -> None:
    graph.operators = [new for old in graph.operators for new in replacements.get(old, [old])]


def remove_unused(graph: Graph) -> list[Operator]:
    """Drops the operators that no output depends on, and returns them."""
    needed: set[Tensor | None] = set(graph.outputs)
    kept, dropped = [], []
    for operator in reversed(graph.operators):
        has_effects = (
            not operator.outputs
            or operator.kind == "CUSTOM"
            or bool(operator.subgraph_numbers())
            or any(t.is_variable or t.foreign_type for t in operator.inputs if t)
        )
        if has_effects or not needed.isdisjoint(operator.outputs):
            needed.update(operator.inputs)
            kept.append(operator)
        else:
            dropped.append(operator)
    graph.operators = kept[::-1]
    return dropped


def merge_reshapes(graph: Graph) -> int:
    """Makes one of each run of reshapes, or none. TFLM copies the tensor at every one."""
    before = len(graph.operators)
    origins: dict[Tensor, Tensor] = {}
    aliases: dict[Tensor | None, Tensor] = {}
    replacements = {}
    for operator in graph.operators:
        operator.inputs = [aliases.get(tensor, tensor) for tensor in operator.inputs]
        if is_plain_reshape(operator):
            source, output = operator.operand(0), operator.outputs[0]
            origin = origins[output] = origins.get(source, source)
            if origin.shape == output.shape:
                aliases[output] = origin
            if origin is not source or operator.kind != "RESHAPE":
                replacements[operator] = [reshape(origin, output, operator)]
    substitute(graph, replacements)
    remove_unused(graph)
    return max(before - len(graph.operators), 0)
