"""Lowers convolutions to the portable kernels that keep several sums in registers."""

from __future__ import annotations

import numpy as np

from boardless.graph.model import Array
from boardless.kernels.convolution import Convolution
from boardless.lowering.builder import Lowering
from boardless.lowering.program import Kernel, Out, Scratch, Struct

PAIRS = Kernel("bl_conv_pairs", "bl_conv_pairs.h")
DENSE = Kernel("bl_dense_rows", "bl_dense_rows.h")
DEPTHWISE = Kernel("bl_depthwise_taps", "bl_depthwise_taps.h")
PAIR_OFFSET = 32512
"""What bl_conv_pairs.h adds to a sum for every two weights."""
DEPTHWISE_BLOCK = 4
_SMALL_SCRATCH_BYTES = {"ram": 256}
_USUAL_SMALL_SCRATCH_BYTES = 4096


def is_wide_depthwise(conv: Convolution) -> bool:
    return conv.is_depthwise and conv.groups >= DEPTHWISE_BLOCK


def scratch_bytes(conv: Convolution) -> int:
    """A word for each weight of one channel, in whole pairs."""
    depth = int(conv.weights[0].size)
    return 4 * (depth + depth % 2)


def has_room_for_scratch(lowering: Lowering, conv: Convolution) -> bool:
    """Speed is not bought with more scratch than the largest tensor, or a quarter to save RAM."""
    goal = lowering.options.optimize
    share = lowering.largest_tensor_bytes // (4 if goal == "ram" else 1)
    small = _SMALL_SCRATCH_BYTES.get(goal, _USUAL_SMALL_SCRATCH_BYTES)
    return scratch_bytes(conv) <= max(share, small)


def _channels(conv: Convolution, excess: int = 0) -> Struct:
    """The kernels sum the inputs as they are stored, and `excess` besides."""
    sums = conv.weights.reshape(conv.output_channels, -1).sum(axis=1, dtype=np.int64)
    biases: Array = conv.biases - conv.source.zero_point * sums - excess
    return Struct(
        "bl_channels_t",
        biases=biases.astype(np.int32),
        significands=conv.significands.astype(np.int32),
        shifts=conv.shifts.astype(np.int8),
        output=Struct(
            "bl_output_t", zero_point=conv.output.zero_point, low=conv.low, high=conv.high
        ),
    )


def lower_dense(lowering: Lowering, conv: Convolution) -> None:
    params = Struct(
        "bl_dense_rows_t",
        inputs=conv.input_channels,
        outputs=conv.output_channels,
        weights=conv.weights,
        channels=_channels(conv),
    )
    lowering.call(
        conv.operator, DENSE, params, conv.source, Out(conv.output), label="dense_portable"
    )


def lower_depthwise(lowering: Lowering, conv: Convolution) -> None:
    count = conv.output_channels
    starts = np.minimum(np.arange(0, count, DEPTHWISE_BLOCK), count - DEPTHWISE_BLOCK)
    blocks = conv.weights.reshape(count, -1)[starts[:, None] + np.arange(DEPTHWISE_BLOCK)]
    params = Struct(
        "bl_depthwise_taps_t",
        window=conv.window.struct(),
        channel_count=count,
        padding=[conv.source.zero_point] * DEPTHWISE_BLOCK,
        weights=blocks.transpose(0, 2, 1),
        channels=_channels(conv),
    )
    lowering.call(
        conv.operator,
        DEPTHWISE,
        params,
        conv.source,
        Out(conv.output),
        Scratch(scratch_bytes(conv)),
        leads={conv.source: conv.window.lead(count, count)},
        label="depthwise_portable",
    )


def lower_pairs(lowering: Lowering, conv: Convolution) -> None:
    depth = int(conv.weights[0].size)
    params = Struct(
        "bl_conv_pairs_t",
        window=conv.window.struct(),
        input_channels=conv.input_channels,
        output_channels=conv.output_channels,
        input_zero_point=conv.source.zero_point,
        groups=conv.groups,
        group_inputs=conv.input_channels // conv.groups,
        group_outputs=conv.output_channels // conv.groups,
        depth=depth,
        weights=np.pad(conv.weights.ravel(), (0, depth % 2)),
        channels=_channels(conv, PAIR_OFFSET * -(-depth // 2)),
    )
    # A pair is read whole before it is written, unless further groups have yet to read it.
    delay = -1 if conv.groups == 1 else 1
    lowering.call(
        conv.operator,
        PAIRS,
        params,
        conv.source,
        Out(conv.output),
        Scratch(scratch_bytes(conv)),
        leads={conv.source: conv.window.lead(conv.input_channels, conv.output_channels, delay)},
        label="conv_portable",
    )
