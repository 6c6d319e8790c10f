"""One description for convolution, depthwise and dense layers, which all kernels start from."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from boardless.graph.model import Array, Operator, Tensor
from boardless.lowering.quantize import requantize
from boardless.lowering.window import Axis, Window


def product_range(weights: Array, zero_point: int) -> tuple[Array, Array]:
    """The least and greatest sum of `weight * (input - zero_point)` for each channel."""
    rows = weights.reshape(len(weights), -1)
    positive = np.maximum(rows, 0).sum(axis=1, dtype=np.int64)
    negative = np.minimum(rows, 0).sum(axis=1, dtype=np.int64)
    least, greatest = -128 - zero_point, 127 - zero_point
    return positive * least + negative * greatest, positive * greatest + negative * least


@dataclass(frozen=True, eq=False)
class Convolution:
    """A dense layer is a 1 x 1 window; a depthwise layer has a group for each input channel."""

    operator: Operator
    source: Tensor
    output: Tensor
    window: Window
    groups: int
    weights: Array
    """int8, as (output channel, y tap, x tap, input channel within the group)."""
    biases: Array
    significands: Array
    shifts: Array
    """These three are int64, one for each output channel."""
    low: int
    high: int

    @property
    def input_channels(self) -> int:
        return self.groups * int(self.weights.shape[3])

    @property
    def output_channels(self) -> int:
        return len(self.weights)

    @property
    def is_depthwise(self) -> bool:
        return self.groups == self.input_channels == self.output_channels

    @property
    def is_single_row(self) -> bool:
        window = self.window
        return self.groups == window.pixels == 1 and window.y.is_pointwise and window.x.is_pointwise

    def simplest(self) -> Convolution:
        """One window that covers the whole input, as in a streaming model, is a dense layer."""
        covers_all = all(
            (axis.outputs, axis.pad, axis.taps, axis.reach) == (1, 0, axis.inputs, axis.inputs)
            for axis in (self.window.y, self.window.x)
        )
        if not (covers_all and self.groups == self.window.batches == 1):
            return self
        rows = self.weights.reshape(self.output_channels, 1, 1, -1)
        return replace(self, window=Window(1, Axis(), Axis()), weights=rows)

    @property
    def weight_sums(self) -> Array:
        return np.asarray(self.weights.reshape(len(self.weights), -1).sum(axis=1, dtype=np.int64))

    def product_range(self, zero_point: int) -> tuple[Array, Array]:
        return product_range(self.weights, zero_point)

    def finish(self, products: Array) -> Array:
        """The outputs for one sum of products per channel."""
        scaled = requantize(products + self.biases, self.significands, self.shifts)
        return np.asarray(np.clip(scaled + self.output.zero_point, self.low, self.high))
