"""Kernels for layers whose weights are all plus or minus one value in each channel.

The weights take one bit each on every instruction set. Between two such layers, a tensor that
can be proved to hold only two values takes one bit too, and a comparison replaces its rescaling.
"""

from __future__ import annotations

from boardless.compiler.convolution import Convolution
from boardless.compiler.kernels.binary.call import packed_weights, step_for
from boardless.compiler.kernels.binary.fusion import is_whole_operator, with_known_input, with_pool
from boardless.compiler.kernels.binary.layer import BinaryLayer, has_one_bit_weights
from boardless.compiler.lowering import Lowering


def lower_convolution(lowering: Lowering, conv: Convolution) -> bool:
    if not has_one_bit_weights(conv):
        return False
    layer = BinaryLayer.of(conv)
    # With very few weights to a channel, or channels to a group, whole words waste the gain.
    if packed_weights(layer).nbytes * 2 > conv.weights.nbytes:
        return False
    if is_whole_operator(conv):
        layer = with_pool(lowering, with_known_input(lowering, layer))
    step = step_for(layer)
    lowering.call(step.operators, step.kernel, *step.arguments, leads=step.leads, label=step.label)
    return True
