"""Measures what quantisation cost, with the desktop runtime's reference kernels."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from ai_edge_litert.interpreter import Interpreter, OpResolverType

from boardless.errors import InputError
from boardless.graph.model import Array, Graph, Tensor
from boardless.graph.reader import parse_model
from boardless_training.export.report import LayerCost, OutputCost

EXACT_DB = 120.0
"""Stands for no noise at all, since JSON has no infinity."""
MAX_LAYER_SAMPLES = 200
MAX_CLASSES = 2**16


def _decibels(signal: float, noise: float) -> float:
    if noise == 0:
        return EXACT_DB
    return round(float(np.clip(10 * math.log10(signal / noise + 1e-30), -EXACT_DB, EXACT_DB)), 2)


def _energy(values: Array) -> float:
    return float(np.square(values, dtype=np.float64).sum())


def output_cost(position: int, real: Array, approximate: Array) -> OutputCost:
    error = real - approximate.reshape(real.shape)
    level = _decibels(_energy(real), _energy(error))
    return OutputCost(f"output_{position}", level, float(np.abs(error).max()))


def class_count(outputs: Array, *, required: bool) -> int:
    """How many classes the output tells apart, or 0 if it is not one row of scores a sample."""
    if outputs.dtype.kind != "f" and outputs[0].size == 1:
        return MAX_CLASSES  # The model picks the class itself.
    if outputs.dtype.kind == "f" and outputs[0].size == outputs.shape[-1]:
        return max(int(outputs.shape[-1]), 2)
    if required:
        raise InputError(
            f"Labels need one row of class scores a sample, and the output is {outputs.shape[1:]}.",
            "Leave the labels out; the signal to noise ratio is still reported.",
        )
    return 0


def predictions(outputs: Array) -> Array:
    rows = outputs.reshape(len(outputs), -1)
    if rows.shape[1] > 1:
        return np.asarray(rows.argmax(axis=1))
    if rows.dtype.kind != "f":
        return rows[:, 0]
    is_probability = rows.min() >= 0 and rows.max() <= 1
    return np.asarray(rows[:, 0] > (0.5 if is_probability else 0), np.int64)


def _real(values: Array, tensor: Tensor) -> Array:
    if tensor.quantization is None or tensor.dtype.kind == "f":
        return values
    return (values.astype(np.float32) - tensor.zero_point) * tensor.scale


def _invocations(model: bytes, graph: Graph, inputs: list[Array], keep: bool) -> Iterator[Any]:
    """The interpreter, after each sample in turn."""
    interpreter = Interpreter(
        model_content=model,
        experimental_op_resolver_type=OpResolverType.BUILTIN_REF,
        experimental_preserve_all_tensors=keep,
    )
    interpreter.allocate_tensors()
    for sample in zip(*inputs, strict=True):
        for tensor, values in zip(graph.inputs, sample, strict=True):
            if values.dtype != tensor.dtype:
                limits = np.iinfo(tensor.dtype)
                steps = np.round(values / tensor.scale) + tensor.zero_point
                values = np.clip(steps, limits.min, limits.max).astype(tensor.dtype)
            interpreter.set_tensor(tensor.index, values)
        interpreter.invoke()
        yield interpreter


def run_model(model: bytes, inputs: list[Array]) -> list[Array]:
    """Real outputs for real inputs, with the sample first."""
    graph = parse_model(model, "the exported model")
    results = [
        [_real(interpreter.get_tensor(tensor.index), tensor) for tensor in graph.outputs]
        for interpreter in _invocations(model, graph, inputs, keep=False)
    ]
    return [np.stack(column) for column in zip(*results, strict=True)]


def _twins(exact: Graph, quantised: Graph) -> dict[Tensor, Tensor]:
    """Each quantised tensor's float twin. Names drift between conversions; the order does not."""
    sides = [
        [op for op in graph.operators if op.kind not in ("QUANTIZE", "DEQUANTIZE")]
        for graph in (quantised, exact)
    ]
    keys = [[(op.kind, *(t.shape for t in op.outputs)) for op in side] for side in sides]
    runs = [(0, 0, len(keys[0]))]
    if keys[0] != keys[1]:
        runs = [
            *difflib.SequenceMatcher(None, keys[0], keys[1], autojunk=False).get_matching_blocks()
        ]
    twins = dict(zip(quantised.inputs, exact.inputs, strict=True))
    for ours, theirs, length in runs:
        for step in range(length):
            pair = sides[0][ours + step].outputs, sides[1][theirs + step].outputs
            twins.update(zip(*pair, strict=True))
    for operator in quantised.operators:
        source = operator.inputs[0] if operator.kind in ("QUANTIZE", "DEQUANTIZE") else None
        if source and source in twins:
            twins[operator.outputs[0]] = twins[source]
    return twins


def layer_costs(
    float_model: bytes, converted: bytes, mended: bytes, inputs: list[Array], written: Graph
) -> tuple[LayerCost, ...]:
    """Runs `mended` beside the float model, and numbers the layers as in the `written` graph.

    `converted` lines up with the float model, and its tensors keep their names in the others.
    """
    exact, quantised = parse_model(float_model, "float"), parse_model(mended, "int8")
    named = {t.name: twin for t, twin in _twins(exact, parse_model(converted, "int8")).items()}
    twins = {tensor: named[tensor.name] for tensor in quantised.tensors() if tensor.name in named}
    chosen = np.unique(np.linspace(0, len(inputs[0]) - 1, MAX_LAYER_SAMPLES).astype(int))
    inputs = [array[chosen] for array in inputs]
    energies = {tensor.name: np.zeros(2) for tensor in twins}
    for theirs, ours in zip(
        _invocations(float_model, exact, inputs, keep=True),
        _invocations(mended, quantised, inputs, keep=True),
        strict=True,
    ):
        for tensor, twin in twins.items():
            real = theirs.get_tensor(twin.index)
            noise = real - _real(ours.get_tensor(tensor.index), tensor)
            energies[tensor.name] += (_energy(real), _energy(noise))
    costs = []
    for operator in written.operators:
        outputs = [energies[t.name] for t in operator.outputs if t.name in energies]
        if outputs:
            level = _decibels(*np.sum(outputs, axis=0))
            sources = [energies[t.name] for t in operator.inputs if t and t.name in energies]
            before = min((_decibels(*energy) for energy in sources), default=EXACT_DB)
            # Whatever first rounds an exact value has lost nothing that could have been kept.
            lost = 0.0 if before == EXACT_DB else round(before - level, 2)
            costs.append(LayerCost(operator.index, operator.kind, operator.name, level, lost))
    return tuple(costs)
