"""Bounds on the stored values of each channel, whatever the input. Equal bounds mean a constant."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from boardless.graph.arithmetic import dense_factors, rescale, round_half_away, store
from boardless.graph.model import Array, Graph, Operator, Padding, Tensor
from boardless.graph.rewrites.editing import is_plain_reshape
from boardless.graph.shapes import POOLS, window_reach

_KEEPS_ZERO = frozenset(("ADD", "SUB", "MEAN", "RELU", "RELU6", "LEAKY_RELU", "QUANTIZE"))
"""These turn real zero into exactly real zero."""


class Range(NamedTuple):
    """One value for each position of the last axis."""

    low: Array
    high: Array


def is_int8(tensor: Tensor) -> bool:
    return (
        tensor.dtype == np.int8
        and tensor.size > 0
        and len(tensor.shape) > 0
        and tensor.quantization is not None
        and len(tensor.quantization.scales) == 1
        and 1e-20 < tensor.scale < 1e20
        and -128 <= tensor.zero_point <= 127
    )


def is_weighted(operator: Operator) -> bool:
    """An int8 dense layer or a convolution with no groups, which depthwise ones do not multiply."""
    if operator.kind not in ("CONV_2D", "DEPTHWISE_CONV_2D", "FULLY_CONNECTED"):
        return False
    source, weights, output = operator.operand(0), operator.operand(1), operator.outputs[0]
    if not (is_int8(source) and is_int8(output) and weights.quantization):
        return False
    axis = 3 if operator.kind == "DEPTHWISE_CONV_2D" else 0
    channels, scales = weights.shape[axis], weights.quantization.scales
    is_dense = operator.kind == "FULLY_CONNECTED"
    return (
        source.data is None
        and weights.data is not None
        and weights.dtype == np.int8
        and not any(weights.quantization.zero_points)
        and (len(scales) == 1 or weights.quantization.axis == axis)
        and all(0 <= scale < math.inf for scale in scales)
        and channels == output.shape[-1]
        and (axis == 0 or weights.shape[0] == 1)
        and (weights.shape[-1] % source.shape[-1] == 0 and weights.size > 0)
        and (is_dense or weights.shape[-1] == source.shape[-1])
        and not operator.options.get("weights_format")
        and operator.options["fused_activation_function"] in range(4)
        and all(
            bias.data is not None and bias.dtype == np.int32 and bias.shape == (channels,)
            for bias in filter(None, operator.inputs[2:])
        )
    )


def reads_padding(operator: Operator) -> bool:
    """Whether some window hangs over the edge, where it sees the zero point."""
    if operator.options.get("padding") != Padding.SAME:
        return False
    sizes = zip(
        operator.operand(0).shape[1:3],
        operator.outputs[0].shape[1:3],
        (operator.options["stride_h"], operator.options["stride_w"]),
        window_reach(operator),
        strict=True,
    )
    return any((outputs - 1) * stride + reach > inputs for inputs, outputs, stride, reach in sizes)


def bias_values(operator: Operator) -> Array:
    for bias in filter(None, operator.inputs[2:3]):
        return np.asarray(bias.data, np.int64)
    return np.zeros(operator.outputs[0].shape[-1], np.int64)


def channel_ranges(graph: Graph) -> dict[Tensor, Range]:
    """For every int8 tensor."""
    ranges = {
        tensor: Range(np.full(tensor.shape[-1], -128), np.full(tensor.shape[-1], 127))
        for tensor in graph.tensors()
        if is_int8(tensor)
    }
    for operator in graph.operators:
        ends = (*operator.inputs[:1], *operator.outputs)
        if len(ends) == 2 and all(tensor in ranges for tensor in ends):
            output = operator.outputs[0]
            ranges[output] = _output_range(operator, ranges) or ranges[output]
    return ranges


def _output_range(operator: Operator, ranges: dict[Tensor, Range]) -> Range | None:
    if is_weighted(operator):
        return _weighted_range(operator, ranges[operator.operand(0)])
    source, output = operator.operand(0), operator.outputs[0]
    low, high = ranges[source]
    if is_plain_reshape(operator) and output.shape[-1] % len(low) == 0:
        return Range(np.resize(low, output.shape[-1]), np.resize(high, output.shape[-1]))
    if not keeps_channels(operator):
        return None
    zero = output.zero_point
    if source.quantization == output.quantization:
        if operator.kind in POOLS:
            return Range(*(store(bound - zero, operator).astype(np.int64) for bound in (low, high)))
        if operator.kind == "PAD":
            return Range(np.minimum(low, zero), np.maximum(high, zero))
    is_zero = [
        (ranges[t].low == t.zero_point) & (ranges[t].high == t.zero_point)
        for t in operator.inputs
        if t is not None and t in ranges
    ]
    if operator.kind == "MUL":
        stays_zero = np.any(np.broadcast_arrays(*is_zero), axis=0)
    elif operator.kind in _KEEPS_ZERO:
        stays_zero = np.all(np.broadcast_arrays(*is_zero), axis=0)
    else:
        return None
    return Range(np.where(stays_zero, zero, -128), np.where(stays_zero, zero, 127))


def keeps_channels(operator: Operator) -> bool:
    """Whether the operator has no weights, and each output channel depends on that one alone."""
    kind = operator.kind
    if len(operator.outputs) != 1 or not any(operator.inputs[:1]):
        return False
    source, output = operator.operand(0), operator.outputs[0]
    if not (is_int8(source) and is_int8(output)):
        return False
    if kind in ("ADD", "SUB", "MUL", "MAXIMUM", "MINIMUM", "PRELU"):
        return len(operator.inputs) == 2 and all(
            t is not None and t.dtype == np.int8 and (is_int8(t) or t.size == 1)
            and t.shape[-1:] in ((), (1,), output.shape[-1:])
            and (t.data is not None or t.shape[-1:] == output.shape[-1:])
            and (t.size > 1 or is_int8(t) or kind not in _KEEPS_ZERO)
            for t in operator.inputs
        )  # fmt: skip
    if source.shape[-1] != output.shape[-1]:
        return False
    if kind in ("PAD", "MEAN", "REDUCE_MAX"):
        values = operator.operand(1).data
        if values is None or len(operator.inputs) != 2:
            return False
        rank = len(source.shape)
        return not (values[-1].any() if kind == "PAD" else (values % rank == rank - 1).any())
    unary = "HARD_SWISH LEAKY_RELU LOGISTIC QUANTIZE RELU RELU6 TANH"
    return len(operator.inputs) == 1 and (kind in POOLS or kind in unary.split())


def _weighted_range(operator: Operator, incoming: Range) -> Range | None:
    source, weights, output = operator.operand(0), operator.operand(1), operator.outputs[0]
    low, high = (np.resize(bound - source.zero_point, weights.shape[-1]) for bound in incoming)
    if reads_padding(operator):
        low, high = np.minimum(low, 0), np.maximum(high, 0)
    values = np.asarray(weights.data)
    is_depthwise = operator.kind == "DEPTHWISE_CONV_2D"
    taps = values.reshape(1 if is_depthwise else len(values), -1, values.shape[-1])
    rising = np.maximum(taps, 0).sum(axis=1, dtype=np.int64)
    falling = np.minimum(taps, 0).sum(axis=1, dtype=np.int64)
    terms = np.stack([rising * low + falling * high, rising * high + falling * low])
    sums = (terms[:, 0] if is_depthwise else terms.sum(axis=2)) + bias_values(operator)

    assert weights.quantization
    factors = np.array(weights.quantization.scales) * source.scale / output.scale
    if (np.abs(sums) * np.maximum(2 * factors, 1)).max() >= 2**31 or factors.max() >= 2**30:
        return None  # Overflow would break the rule that a larger sum gives no smaller output.
    if operator.kind == "FULLY_CONNECTED":
        # Allow for every runtime's rounding, so that a rewrite is lossless under them all.
        older = rescale(sums, dense_factors(source, weights, output.scale, single=True))
        litert = round_half_away(sums * factors).astype(np.int64)
        steps = np.concatenate([rescale(sums, factors), older, litert])
    else:
        steps = rescale(sums, factors)
    stored = store(steps, operator).astype(np.int64)
    return Range(stored.min(axis=0), stored.max(axis=0))
