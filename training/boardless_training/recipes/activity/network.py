"""The hybrid binary network in Keras. Every weight is +1 or -1, as are two layers' outputs.

Each layer keeps real-valued weights for the optimiser and computes with their signs. The
straight-through estimator passes the gradient across a sign as if it were a clip to [-1, 1].
"""

from __future__ import annotations

from typing import Any

import keras
from keras import ops

from .motion import WINDOW

TAPS = 5
FILTERS = 8
POOL = 4
MAX_BIAS = TAPS * FILTERS
_BIAS_RATE = 8.0
"""Lets a bias cross whole numbers at the learning rate that suits the weights."""


def _straight_through(forward: Any, backward: Any) -> Any:
    return ops.stop_gradient(forward) + (backward - ops.stop_gradient(backward))


def binarise(values: Any) -> Any:
    return _straight_through(ops.where(values >= 0, 1.0, -1.0), ops.clip(values, -1, 1))


@keras.saving.register_keras_serializable("boardless_activity")
class BinaryProduct(keras.layers.Layer):  # type: ignore[misc]
    """A dense layer or, with `taps`, a convolution along the last axis but one."""

    def __init__(self, units: int, taps: int = 1, **options: Any) -> None:
        super().__init__(**options)
        self.units, self.taps = units, taps

    def build(self, shape: tuple[int, ...]) -> None:
        self.latent = self.add_weight(
            (self.taps * shape[-1], self.units),
            keras.initializers.RandomUniform(-0.3, 0.3),
            constraint=lambda weights: ops.clip(weights, -0.99, 0.99),
        )

    def call(self, inputs: Any) -> Any:
        if self.taps > 1:
            # With so few channels, a matrix product trains much faster than a convolution.
            length = inputs.shape[-2] - self.taps + 1
            inputs = ops.concatenate([inputs[..., i : i + length, :] for i in range(self.taps)], -1)
        rows = ops.matmul(ops.reshape(inputs, (-1, inputs.shape[-1])), binarise(self.latent))
        return ops.reshape(rows, (-1, *inputs.shape[1:-1], self.units))


@keras.saving.register_keras_serializable("boardless_activity")
class Sign(keras.layers.Layer):  # type: ignore[misc]
    def call(self, inputs: Any) -> Any:
        return binarise(inputs)


@keras.saving.register_keras_serializable("boardless_activity")
class WholeBias(keras.layers.Layer):  # type: ignore[misc]
    """Adds a whole number to each channel, so that the sums stay integers."""

    def build(self, shape: tuple[int, ...]) -> None:
        self.latent = self.add_weight((shape[-1],), "zeros")

    def bias(self) -> Any:
        real = ops.clip(self.latent * _BIAS_RATE, -MAX_BIAS, MAX_BIAS)
        return _straight_through(ops.round(real), real)

    def call(self, inputs: Any) -> Any:
        return inputs + self.bias()


@keras.saving.register_keras_serializable("boardless_activity")
class Logits(keras.layers.Layer):  # type: ignore[misc]
    """One positive gain for all the classes, and an offset for each."""

    def build(self, shape: tuple[int, ...]) -> None:
        self.log_gain = self.add_weight((), keras.initializers.Constant(-2.0))
        self.offsets = self.add_weight((shape[-1],), "zeros")

    def call(self, inputs: Any) -> Any:
        return inputs * ops.exp(self.log_gain) + self.offsets


def build(neurons: int, classes: int) -> keras.Model:
    """From (3, 24, 1) inputs, in steps of the int8 input, to logits."""

    def normalise(name: str) -> keras.Layer:
        # With no scale, normalisation and sign fold into `sum >= threshold`.
        return keras.layers.BatchNormalization(momentum=0.95, scale=False, name=name)

    return keras.Sequential(
        [
            keras.Input((3, WINDOW, 1)),
            BinaryProduct(FILTERS, TAPS, name="conv1"),
            normalise("norm1"),
            Sign(),
            BinaryProduct(FILTERS, TAPS, name="conv2"),
            # The pool comes first because it is cheaper so; the three commute.
            keras.layers.MaxPooling2D((1, POOL)),
            WholeBias(name="bias2"),
            keras.layers.ReLU(),
            keras.layers.Flatten(),
            BinaryProduct(neurons, name="dense1"),
            normalise("norm3"),
            Sign(),
            BinaryProduct(classes, name="dense2"),
            Logits(name="logits"),
        ]
    )
