"""Rewrites that steer round faults in single TFLM kernels."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from boardless.graph.faults import is_rescaling_relu6, is_short_pad
from boardless.graph.model import Graph, Operator
from boardless.graph.rewrites import editing


def widen_pads(graph: Graph) -> list[Operator]:
    """Gives every PAD rank 4, with leading axes of length 1."""
    replacements = {}
    for pad in filter(is_short_pad, graph.operators):
        source, amounts, result = pad.operand(0), pad.operand(1), pad.outputs[0]
        if amounts.data is None or amounts.shape != (len(result.shape), 2):
            continue
        missing = 4 - len(result.shape)
        before, after = (editing.like(t, (1,) * missing + t.shape) for t in (source, result))
        wider = editing.integers(amounts.name, np.pad(amounts.data, ((missing, 0), (0, 0))))
        replacements[pad] = [
            editing.reshape(source, before, pad),
            replace(pad, inputs=[before, wider, *pad.inputs[2:]], outputs=[after]),
            editing.reshape(after, result, pad),
        ]
    editing.substitute(graph, replacements)
    return list(replacements)


def split_relu6(graph: Graph) -> list[Operator]:
    """RELU rescales as the desktop's RELU6 does, which leaves RELU6 only the clamping."""
    replacements = {}
    for relu6 in filter(is_rescaling_relu6, graph.operators):
        result = relu6.outputs[0]
        rescaled = editing.like(result, result.shape)
        replacements[relu6] = [
            editing.new_operator("RELU", [relu6.operand(0)], rescaled, relu6),
            replace(relu6, inputs=[rescaled]),
        ]
    editing.substitute(graph, replacements)
    return list(replacements)
