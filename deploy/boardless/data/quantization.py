"""Between real values and what a tensor stores."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from boardless.graph.arithmetic import round_half_away
from boardless.graph.model import Array, Tensor


def quantize(values: ArrayLike, tensor: Tensor) -> Array:
    """As TFLM's QUANTIZE does it: in single precision, halves away from zero, saturating."""
    if tensor.dtype.kind not in "iu":
        return np.asarray(values).astype(tensor.dtype)
    span = np.iinfo(tensor.dtype)
    with np.errstate(over="ignore"):
        steps: Array = np.asarray(values, np.float64)
        if tensor.quantization:
            steps = steps.astype(np.float32) / np.float32(tensor.scale)
    stored = round_half_away(np.clip(steps, -(2**62), 2**62)).astype(np.int64) + tensor.zero_point
    return np.asarray(np.clip(stored, span.min, span.max)).astype(tensor.dtype)


def dequantize(values: ArrayLike, tensor: Tensor) -> Array:
    if tensor.quantization is None or tensor.dtype.kind == "f":
        return np.asarray(values, np.float32)
    return ((np.asarray(values, np.float64) - tensor.zero_point) * tensor.scale).astype(np.float32)
