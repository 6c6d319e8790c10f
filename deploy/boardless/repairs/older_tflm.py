"""Rewrites the layers that Zephyr 4.3's copy of TFLM lacks or gets wrong into ones that it has.

They cost copies and layers, so only the tflm engine gets them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from boardless.graph.model import Activation, Graph, Operator, Padding, Quantization, Tensor
from boardless.lowering.quantize import clamping
from boardless.repairs import editing

_CLAMPS = (Activation.RELU, Activation.RELU6, Activation.RELU_N1_TO_1)


def replace_missing_kernels(graph: Graph) -> list[Operator]:
    """Changes the graph in place, and returns the layers that it replaced."""
    replaced: list[Operator] = []
    for each in (graph, *graph.subgraphs):
        replacements = {
            operator: layers
            for operator in each.operators
            if operator.outputs
            if (rewrite := _REWRITES.get((operator.kind, operator.outputs[0].dtype.name)))
            if (layers := rewrite(operator))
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
    result, each = pack.outputs[0], pack.operand(0).shape
    rows = math.prod(each[: pack.options["axis"] % (len(each) + 1)])
    layers, parts = [], []
    for source in filter(None, pack.inputs):
        parts.append(editing.like(result, (rows, source.size // rows)))
        layers.append(editing.reshape(source, parts[-1], pack))
    joins, joined = editing.join_columns(parts, pack)
    return [*layers, *joins, editing.reshape(joined, result, pack)]


def _activation_apart(layer: Operator) -> list[Operator]:
    """That kernel ignores a fused activation, which matters if its limits lie inside the type's."""
    result = layer.outputs[0]
    if result.quantization is None or layer.options["fused_activation_function"] not in _CLAMPS:
        return []  # No TFLM clamps for the others, or runs integers that have no scale.
    limits, span = clamping(layer), np.iinfo(result.dtype)
    layers = [
        replace(layer, options=layer.options | {"fused_activation_function": Activation.NONE})
    ]
    for kind, limit in (("MAXIMUM", limits["low"]), ("MINIMUM", limits["high"])):
        if limit != (span.min if kind == "MAXIMUM" else span.max):
            unclamped = editing.like(result, result.shape)
            bound = replace(editing.like(result, (1,)), data=np.full(1, limit, result.dtype))
            layers[-1].outputs = [unclamped]
            layers.append(editing.new_operator(kind, [unclamped, bound], result, layer))
    return layers if len(layers) > 1 else []


def _batch_as_channels(pool: Operator) -> list[Operator]:
    """With CMSIS-NN, only the first image of a batch is pooled."""
    source, result = pool.operand(0), pool.outputs[0]
    if len(source.shape) != 4 or source.shape[0] == 1:
        return []
    batch, channels = source.shape[0], source.shape[3]
    apart = [editing.like(t, (*t.shape[1:3], batch, channels)) for t in (source, result)]
    joined = [editing.like(t, (1, *t.shape[1:3], batch * channels)) for t in (source, result)]
    there, back = (editing.integers("axes", order) for order in ((1, 2, 0, 3), (2, 0, 1, 3)))
    return [
        editing.new_operator("TRANSPOSE", [source, there], apart[0], pool),
        editing.reshape(apart[0], joined[0], pool),
        replace(pool, inputs=[joined[0]], outputs=[joined[1]]),
        editing.reshape(joined[1], apart[1], pool),
        editing.new_operator("TRANSPOSE", [apart[1], back], result, pool),
    ]


def _over_two_axes(reduction: Operator) -> list[Operator]:
    """That kernel overruns a buffer with more. Joining neighbours keeps the order of the sum."""
    source, named, result = reduction.operand(0), reduction.operand(1).data, reduction.outputs[0]
    if named is None or named.size <= 2 or not source.shape:
        return []
    axes = {axis % len(source.shape) for axis in named.ravel().tolist()}
    runs = [
        (is_reduced, math.prod(source.shape[axis] for axis in run))
        for is_reduced, run in itertools.groupby(range(len(source.shape)), axes.__contains__)
    ]
    joined_axes = [axis for axis, (is_reduced, _) in enumerate(runs) if is_reduced]
    if len(joined_axes) > 2:
        return []
    before = editing.reshaped(source, tuple(length for _, length in runs))
    after = editing.reshaped(result, tuple(1 if is_reduced else n for is_reduced, n in runs))
    inputs = [before, editing.integers("axes", joined_axes)]
    return [
        editing.reshape(source, before, reduction),
        editing.new_operator(reduction.kind, inputs, after, reduction, keep_dims=True),
        editing.reshape(after, result, reduction),
    ]


def _reverse_as_slice(reverse: Operator) -> list[Operator]:
    """Keras reverses in Bidirectional and go_backwards layers."""
    source, named = reverse.operand(0), reverse.inputs[1] if reverse.inputs[1:] else None
    rank = len(source.shape)
    if named is None or named.data is None or named.dtype.kind != "i" or not 0 < rank <= 4:
        return []
    axes = {axis % rank for axis in named.data.ravel().tolist()}
    unused = editing.integers("bounds", [0] * rank)
    strides = editing.integers("strides", [-1 if axis in axes else 1 for axis in range(rank)])
    whole = dict.fromkeys(("begin_mask", "end_mask"), 2**rank - 1)
    inputs = [source, unused, unused, strides]
    return [editing.new_operator("STRIDED_SLICE", inputs, reverse.outputs[0], reverse, **whole)]


_NUMBERS = ("int8", "int16", "float32")
_REWRITES: dict[tuple[str, str], Callable[[Operator], list[Operator]]] = {
    ("FULLY_CONNECTED", "int16"): _dense_as_convolution,
    ("AVERAGE_POOL_2D", "int8"): _batch_as_channels,
    ("MAX_POOL_2D", "int8"): _batch_as_channels,
    ("PACK", "int16"): _pack_as_concatenation,
    ("UNPACK", "int16"): _unpack_as_split,
    ("TRANSPOSE_CONV", "int8"): _activation_apart,
    ("TRANSPOSE_CONV", "int16"): _activation_apart,
    **dict.fromkeys(itertools.product(("MEAN", "SUM"), _NUMBERS), _over_two_axes),
    **{("REVERSE_V2", name): _reverse_as_slice for name in (*_NUMBERS, "int32", "bool")},
}
