"""Multiply-accumulates as the model states them, padded taps included."""

from __future__ import annotations

import math

from boardless.graph.model import Operator


def count_macs(operator: Operator) -> int:
    weights = operator.inputs[1] if len(operator.inputs) > 1 else None
    if weights is None or not operator.outputs:
        return 0
    output = operator.outputs[0]
    match operator.kind:
        case "CONV_2D" | "FULLY_CONNECTED":
            return output.size * math.prod(weights.shape[1:])
        case "DEPTHWISE_CONV_2D":
            return output.size * math.prod(weights.shape[1:3])
        case "TRANSPOSE_CONV" if len(operator.inputs) > 2 and operator.inputs[2]:
            return operator.inputs[2].size * math.prod(weights.shape[:3])
        case "UNIDIRECTIONAL_SEQUENCE_LSTM":
            gates = sum(tensor.size for tensor in operator.inputs[1:9] if tensor)
            return math.prod(output.shape[:-1]) * gates
    return 0
