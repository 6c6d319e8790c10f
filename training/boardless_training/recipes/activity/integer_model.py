"""Writes the trained network as a full-integer .tflite file that stock TFLM runs.

The converter has no sign operator and would round the thresholds, so the graph is built here,
from ordinary operators. Weights are +127 or -127. A sign is a convolution whose output is
clamped to [-1, 1] in steps of 1, with a bias that keeps the sum well away from zero.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from boardless.graph.model import Activation, Graph, Operator, Padding, Quantization, Tensor
from boardless.graph.schema import default_options
from boardless.graph.writer import serialize

from .motion import WINDOW, Array, step_shift
from .network import FILTERS, POOL, TAPS

if TYPE_CHECKING:
    import keras

ONE = 127
SIGN_MULTIPLIER = 1 / 32
"""Takes the sums nearest to zero, 63 and -64, beyond the clamp."""
MAX_THRESHOLD = 2**20
UNIT_STRIDES = {"padding": Padding.VALID, "stride_h": 1, "stride_w": 1}


def _int8(name: str, shape: tuple[int, ...], scale: float, zero_point: int = 0) -> Tensor:
    return Tensor(name, shape, np.dtype(np.int8), _steps(scale, zero_point))


def _steps(scale: float, zero_point: int = 0) -> Quantization:
    return Quantization((float(np.float32(scale)),), (zero_point,))


def _constant(name: str, values: Array, scale: float | None = None) -> Tensor:
    steps = None if scale is None else _steps(scale)
    return Tensor(name, values.shape, values.dtype, steps, values)


class _Writer:
    def __init__(self, model: keras.Model, source: Tensor) -> None:
        self.model = model
        self.last = source
        self.operators: list[Operator] = []

    def add(self, kind: str, output: Tensor, *constants: Tensor, **options: Any) -> None:
        options = default_options(kind) | options
        inputs: list[Tensor | None] = [self.last, *constants]
        self.operators.append(Operator(kind, inputs, [output], options, len(self.operators)))
        self.last = output

    def product(self, output: Tensor, unit: float, biases: Array, activation: Activation) -> None:
        """The Keras layer of the output's name. `unit` is the real value of a weight."""
        latent = self.model.get_layer(output.name).get_weights()[0]
        signs = np.where(latent.T >= 0, ONE, -ONE).astype(np.int8)
        is_dense = len(output.shape) == 2
        weights = signs if is_dense else signs.reshape(len(signs), 1, TAPS, -1)
        self.add(
            "FULLY_CONNECTED" if is_dense else "CONV_2D",
            output,
            _constant(f"{output.name}/weights", np.ascontiguousarray(weights), unit / ONE),
            _constant(
                f"{output.name}/biases", biases.astype(np.int32), self.last.scale * unit / ONE
            ),
            fused_activation_function=activation,
            **({} if is_dense else UNIT_STRIDES),
        )

    def signed_product(self, name: str, shape: tuple[int, ...], normalisation: str) -> None:
        layer = self.model.get_layer(normalisation)
        offset, mean, variance = (weights.astype(np.float64) for weights in layer.get_weights())
        least_positive = np.ceil(mean - offset * np.sqrt(variance + layer.epsilon))
        biases = ONE // 2 - ONE * np.clip(least_positive, -MAX_THRESHOLD, MAX_THRESHOLD)
        unit = ONE * SIGN_MULTIPLIER / self.last.scale
        self.product(_int8(name, shape, 1.0), unit, biases, Activation.RELU_N1_TO_1)


def to_tflite(model: keras.Model, preprocess: bool) -> bytes:
    """The file's input is in g, and its output is the probability of each class."""
    source = _int8("acceleration", (1, 3, WINDOW, 1), 2 ** step_shift(preprocess) / 1000)
    writer = _Writer(model, source)
    length = WINDOW - TAPS + 1
    writer.signed_product("conv1", (1, 3, length, FILTERS), "norm1")

    length -= TAPS - 1
    biases = ONE * np.asarray(model.get_layer("bias2").bias())
    writer.product(_int8("conv2", (1, 3, length, FILTERS), 1.0, -128), 1.0, biases, Activation.RELU)
    writer.add(
        "MAX_POOL_2D",
        _int8("pool", (1, 3, length // POOL, FILTERS), 1.0, -128),
        **UNIT_STRIDES | {"stride_w": POOL, "filter_height": 1, "filter_width": POOL},
    )
    flat = (1, writer.last.size)
    writer.add(
        "RESHAPE", _int8("flat", flat, 1.0, -128), _constant("shape", np.array(flat, np.int32))
    )

    neurons, classes = model.get_layer("dense2").get_weights()[0].shape
    writer.signed_product("dense1", (1, neurons), "norm3")

    log_gain, offsets = model.get_layer("logits").get_weights()
    gain = float(np.exp(log_gain))
    scale = (gain * neurons + np.abs(offsets).max()) / ONE
    logits = _int8("dense2", (1, classes), scale)
    writer.product(logits, gain, np.rint(offsets / gain * ONE), Activation.NONE)
    writer.add("SOFTMAX", _int8("probabilities", (1, classes), 1 / 256, -128), beta=1.0)
    return serialize(Graph(writer.operators, [source], [writer.last]))
