"""Plain C for every operator, for any core."""

from __future__ import annotations

import numpy as np

from boardless.kernels.convolution import Convolution
from boardless.kernels.portable import blocked
from boardless.lowering.builder import Lowering
from boardless.lowering.program import Kernel, Out, Struct

CONV = Kernel("bl_conv", "bl_conv.h")


def lower_convolution(lowering: Lowering, conv: Convolution) -> bool:
    if conv.is_single_row:
        blocked.lower_dense(lowering, conv)
    elif not blocked.has_room_for_scratch(lowering, conv):
        _lower_without_scratch(lowering, conv)
    elif blocked.is_wide_depthwise(conv):
        blocked.lower_depthwise(lowering, conv)
    else:
        blocked.lower_pairs(lowering, conv)
    return True


def _lower_without_scratch(lowering: Lowering, conv: Convolution) -> None:
    params = Struct(
        "bl_conv_t",
        window=conv.window.struct(),
        input_channels=conv.input_channels,
        output_channels=conv.output_channels,
        groups=conv.groups,
        input_zero_point=conv.source.zero_point,
        weights=conv.weights,
        biases=conv.biases.astype(np.int32),
        significands=conv.significands.astype(np.int32),
        shifts=conv.shifts.astype(np.int8),
        output=Struct(
            "bl_output_t", zero_point=conv.output.zero_point, low=conv.low, high=conv.high
        ),
    )
    leads = {conv.source: conv.window.lead(conv.input_channels, conv.output_channels)}
    lowering.call(
        conv.operator,
        CONV,
        params,
        conv.source,
        Out(conv.output),
        leads=leads,
        label="conv_portable_small",
    )
