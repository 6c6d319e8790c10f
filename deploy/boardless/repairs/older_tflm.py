"""Rewrites the 16-bit layers that Zephyr 4.3's copy of TFLM lacks into ones that it has.

They cost copies and layers, so only the tflm engine gets them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from boardless.graph.model import Graph, Operator, Padding, Quantization, Tensor
from boardless.operators.concatenate import MOST_JOINED
from boardless.repairs import editing


def replace_missing_kernels(graph: Graph) -> list[Operator]:
    """Changes the graph in place, and returns the layers that it replaced."""
    replaced = []
    for each in (graph, *graph.subgraphs):
        replacements = {
            operator: layers
            for operator in each.operators
            if operator.kind in _REWRITES and operator.operand(0).dtype == np.int16
            if (layers := _REWRITES[operator.kind](operator))
        }
        if replacements:
            editing.substitute(each, replacements)
            replaced += replacements
    return replaced


def _dense_as_convolution(dense: Operator) -> list[Operator]:
    """That dense kernel refuses a scale for each channel, and reads any bias as 64 bits."""
    source, weights, result = dense.operand(0), dense.operand(1), dense.outputs[0]
    bias = next(iter(dense.inputs[2:]), None)
    if weights.data is None or weights.quantization is None or weights.dtype != np.int8:
        return []
    if len(weights.quantization.scales) == 1 and (bias is None or bias.dtype == np.int64):
        return []
    units, depth = weights.shape
    rows = source.size // depth
    before = editing.reshaped(source, (1, 1, rows, depth))
    after = editing.reshaped(result, (1, 1, rows, units))
    data = weights.data.reshape(units, 1, 1, depth)
    filters = replace(weights, shape=data.shape, data=data, index=None)
    convolution = editing.new_operator(
        "CONV_2D",
        [before, filters, bias or _zero_bias(source, weights)],
        after,
        dense,
        padding=Padding.VALID,
        stride_w=1,
        stride_h=1,
        fused_activation_function=dense.options["fused_activation_function"],
    )
    return [
        editing.reshape(source, before, dense),
        convolution,
        editing.reshape(after, result, dense),
    ]


def _zero_bias(source: Tensor, weights: Tensor) -> Tensor:
    """A 64-bit one, for the rounding that a dense layer has with none."""
    assert weights.quantization
    scales = tuple(float(np.float32(source.scale * each)) for each in weights.quantization.scales)
    zeros, quantization = np.zeros(len(scales), np.int64), Quantization(scales, (0,) * len(scales))
    return Tensor(f"{weights.name}/bias", zeros.shape, zeros.dtype, quantization, data=zeros)


def _unpack_as_split(unpack: Operator) -> list[Operator]:
    source = unpack.operand(0)
    axis = unpack.options["axis"] % len(source.shape)
    shape = (*source.shape[:axis], 1, *source.shape[axis + 1 :])
    parts = [editing.reshaped(output, shape) for output in unpack.outputs]
    inputs = [editing.integers(f"{source.name}/axis", axis), source]
    split = editing.new_operator("SPLIT", inputs, parts[0], unpack, num_splits=len(parts))
    pairs = zip(parts, unpack.outputs, strict=True)
    return [replace(split, outputs=[*parts]), *(editing.reshape(*pair, unpack) for pair in pairs)]


def _pack_as_concatenation(pack: Operator) -> list[Operator]:
    result = pack.outputs[0]
    rows = math.prod(result.shape[: pack.options["axis"] % len(result.shape)])
    layers, parts = [], []
    for source in filter(None, pack.inputs):
        parts.append(editing.like(result, (rows, source.size // rows)))
        layers.append(editing.reshape(source, parts[-1], pack))
    while len(parts) > 1:
        width = sum(part.shape[1] for part in parts[:MOST_JOINED])
        joined = editing.like(result, (rows, width))
        layers.append(
            editing.new_operator("CONCATENATION", parts[:MOST_JOINED], joined, pack, axis=1)
        )
        parts[:MOST_JOINED] = [joined]
    return [*layers, editing.reshape(parts[0], result, pack)]


_REWRITES: dict[str, Callable[[Operator], list[Operator]]] = {
    "FULLY_CONNECTED": _dense_as_convolution,
    "PACK": _pack_as_concatenation,
    "UNPACK": _unpack_as_split,
}
