"""Works out every tensor's true shape, and folds the operators whose results are then constant.

With an open batch size the converter stores placeholder shapes, and leaves arithmetic in the graph
to find the real ones. The desktop runtime does that arithmetic; TFLM trusts the placeholders.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from boardless.graph import limits
from boardless.graph.model import Graph, Operator, Shape, Tensor
from boardless.operators import describe
from boardless.operators.rules.shapes import bounded, output_shapes

_BAD_OPERANDS = (ArithmeticError, LookupError, TypeError, ValueError)
_LARGEST_FOLD = 1 << 16
"""Elements. Past this a constant would cost more flash than the operator that makes it."""


@dataclass
class Settlement:
    folded: list[Operator] = field(default_factory=list)
    resized: list[Operator] = field(default_factory=list)
    malformed: list[tuple[Operator, str]] = field(default_factory=list)
    unchecked: list[Operator] = field(default_factory=list)
    """Their operands' true shapes are not known, so only the stored ones have been tried."""
    unsettled: list[Operator] = field(default_factory=list)
    """Their stored shapes are placeholders that do not even agree with each other."""


def settle(graph: Graph) -> Settlement:
    """Changes the graph in place, but not its subgraphs, whose layers are only checked."""
    outcome = Settlement()
    tensors = graph.tensors()
    is_open = any(tensor.open_axes for tensor in tensors)
    is_sure = {tensor for tensor in tensors if not tensor.open_axes} | set(graph.inputs)
    budget = limits.MAX_BYTES_READ  # The reader could only count the stored shapes.
    for operator in graph.operators:
        operands = [tensor for tensor in operator.inputs if tensor]
        if any(tensor.foreign_type for tensor in (*operands, *operator.outputs)):
            # A variable has the shape that it is stored with, whatever batch is left open.
            is_sure.update(t for t in operator.outputs if t.open_axes in ((), (0,)))
            outcome.unchecked += [operator] * (describe(operator).shapes is not None)
            _check_as_stored(operator, outcome, is_open=False)
            continue
        if not is_sure.issuperset(operands):
            outcome.unchecked.append(operator)
            _check_as_stored(operator, outcome, is_open=True)
            continue
        try:
            budget -= sum(tensor.size for tensor in operands if tensor.data is None)
            if budget < 0:
                raise ValueError("with the layers before it, it moves too much data")
            with np.errstate(all="raise", under="ignore"):
                if _settle_shapes(operator, is_open, outcome) or len(is_sure) == len(tensors):
                    is_sure.update(operator.outputs)
                if _fold(operator, graph):
                    is_sure.update(operator.outputs)
                    outcome.folded.append(operator)
        except _BAD_OPERANDS as error:
            outcome.malformed.append((operator, _reason(error)))
    for subgraph in graph.subgraphs:
        has_placeholders = any(tensor.open_axes for tensor in subgraph.tensors())
        for operator in subgraph.operators:
            _check_as_stored(operator, outcome, is_open=has_placeholders)
    folded = set(outcome.folded)
    graph.operators = [operator for operator in graph.operators if operator not in folded]
    for tensor in is_sure.difference(graph.inputs):
        tensor.open_axes = ()
    return outcome


def _reason(error: Exception) -> str:
    return str(error).strip().rstrip(".")


def _check_as_stored(operator: Operator, outcome: Settlement, *, is_open: bool) -> None:
    """TFLM and the rewrites take a layer that cannot be settled as it is, so it must be sound."""
    tensors = filter(None, (*operator.inputs, *operator.outputs))
    if any(tensor.foreign_type not in ("", "RESOURCE") for tensor in tensors):
        return  # It is refused for its type, and the shape of a list or a string means little.
    try:
        with np.errstate(all="raise", under="ignore"):
            for tensor, shape in _shapes_by_output(operator) or ():
                if math.prod(shape) != tensor.size:
                    raise _other_shape(tensor, shape)
    except _BAD_OPERANDS as error:
        if is_open:
            outcome.unsettled.append(operator)
        else:
            outcome.malformed.append((operator, _reason(error)))


def _shapes_by_output(operator: Operator) -> list[tuple[Tensor, Shape]] | None:
    shapes = output_shapes(operator)
    if shapes is None:
        if describe(operator).shapes and not operator.outputs:
            raise ValueError("it has no output")
        return None
    if len(shapes) != len(operator.outputs):
        raise ValueError(f"it has {len(operator.outputs)} outputs, not {len(shapes)}")
    return list(zip(operator.outputs, map(bounded, shapes), strict=True))


def _other_shape(tensor: Tensor, shape: Shape) -> ValueError:
    return ValueError(f"its inputs give the shape {list(shape)}, not {list(tensor.shape)}")


def _settle_shapes(operator: Operator, is_open: bool, outcome: Settlement) -> bool:
    shapes = _shapes_by_output(operator)
    if shapes is None:
        # With no rule of ours, an output that is open only in its batch follows its input.
        batches = {t.shape[:1] for t in operator.inputs if t and t.data is None}
        return batches == {(1,)} and all(t.open_axes in ((), (0,)) for t in operator.outputs)
    is_resized = False
    for tensor, shape in shapes:
        if shape == tensor.shape or (not is_open and math.prod(shape) == tensor.size):
            continue
        if not is_open or len(shape) > limits.MAX_RANK:
            raise _other_shape(tensor, shape)
        tensor.shape, is_resized = shape, True
    if is_resized:
        outcome.resized.append(operator)
    return True


def _fold(operator: Operator, graph: Graph) -> bool:
    outputs = operator.outputs
    if not outputs or any(t.size > _LARGEST_FOLD or t in graph.outputs for t in outputs):
        return False
    fold = describe(operator).fold
    results = fold(operator) if fold else None
    if results is None:
        return False
    values = [
        np.array(result).astype(tensor.dtype).reshape(tensor.shape)
        for tensor, result in zip(outputs, results, strict=True)
    ]
    for tensor, data in zip(outputs, values, strict=True):
        tensor.data, tensor.index = data, None
    return True
