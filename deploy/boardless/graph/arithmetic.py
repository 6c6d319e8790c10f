"""TFLM's integer rescaling in NumPy.

The compiler has its own. This one serves verification, so that a slip in either shows up.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from boardless.graph.model import Activation, Array, Operator, Tensor

_ACTIVATION_LIMITS: dict[int, tuple[float, float]] = {
    Activation.RELU: (0.0, math.inf),
    Activation.RELU_N1_TO_1: (-1.0, 1.0),
    Activation.RELU6: (0.0, 6.0),
}


def round_half_away(values: ArrayLike) -> Array:
    """C's round(), in the precision of `values`."""
    whole = np.trunc(values)
    return np.asarray(whole + np.sign(values) * (np.abs(np.asarray(values) - whole) >= 0.5))


def rescale(accumulators: ArrayLike, factors: ArrayLike) -> Array:
    """Multiplies by a 31-bit fraction and rounds, then divides by a power of two and rounds."""
    fraction, exponent = np.frexp(np.asarray(factors, np.float64))
    significand = round_half_away(fraction * 2**31).astype(np.int64)
    carry = significand >> 31
    exponent = exponent.astype(np.int64) + carry
    significand = np.where(exponent < -31, 0, significand >> carry)
    left, right = np.clip(exponent, 0, 31), np.clip(-exponent, 0, 31)
    shifted = (np.asarray(accumulators, np.int64) << left).astype(np.int32).astype(np.int64)
    high = (shifted * significand + 2**30) >> 31
    return np.asarray(np.sign(high) * ((np.abs(high) + ((1 << right) >> 1)) >> right))


def dense_factors(
    source: Tensor, weights: Tensor, output_scale: float, single: bool = False
) -> Array:
    """With one weight scale, older TFLM rounds the product of scales to `single` precision."""
    scales = np.array(weights.quantization.scales if weights.quantization else [0.0])
    products = scales * source.scale
    if single and len(scales) == 1:
        products = products.astype(np.float32).astype(np.float64)
    return np.asarray(products / output_scale)


def store(steps: Array, operator: Operator) -> Array:
    """Adds the output's zero point and clamps to its type and to the fused activation."""
    output = operator.outputs[0]
    activation = operator.options.get("fused_activation_function", Activation.NONE)
    limits = np.array(_ACTIVATION_LIMITS.get(activation, (-math.inf, math.inf)), np.float32)
    with np.errstate(over="ignore"):
        bounds = round_half_away(np.clip(limits / np.float32(output.scale), -(2**20), 2**20))
    span = np.iinfo(output.dtype)
    low, high = np.clip(bounds.astype(np.int64) + output.zero_point, span.min, span.max)
    return np.asarray(np.clip(steps + output.zero_point, low, high)).astype(output.dtype)
