"""Rewrites that steer round faults and gaps in single TFLM kernels."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from boardless.graph.model import Graph, Operator
from boardless.operators.concatenate import MOST_JOINED
from boardless.repairs import editing
from boardless.repairs.faults import is_rescaling_relu6, is_short_pad


def widen_pads(graph: Graph) -> list[Operator]:
    """Gives every PAD rank 4, with leading axes of length 1."""
    replacements = {}
    for pad in filter(is_short_pad, graph.operators):
        source, amounts, result = pad.operand(0), pad.operand(1), pad.outputs[0]
        if amounts.data is None or amounts.shape != (len(result.shape), 2):
            continue
        missing = 4 - len(result.shape)
        before, after = (editing.reshaped(t, (1,) * missing + t.shape) for t in (source, result))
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


def expand_tiles(graph: Graph) -> list[Operator]:
    """TFLM has no TILE, which Keras uses to upsample and repeat. Joined copies do the same."""
    replacements = {}
    for tile in graph.operators:
        if tile.kind != "TILE":
            continue
        source, counts, result = tile.operand(0), tile.operand(1).data, tile.outputs[0]
        if (
            counts is not None
            and counts.shape == (len(source.shape),)
            and result.size == source.size * math.prod(counts.tolist()) > 0
            and counts.max(initial=1) <= MOST_JOINED**2
            and (source.dtype, source.quantization) == (result.dtype, result.quantization)
        ):
            replacements[tile] = list(_joined_copies(tile, counts.tolist()))
    editing.substitute(graph, replacements)
    return list(replacements)


def _joined_copies(tile: Operator, counts: list[int]) -> Iterator[Operator]:
    current, result = tile.operand(0), tile.outputs[0]
    for axis, count in enumerate(counts):
        if count == 1:
            continue
        rows = math.prod(result.shape[:axis])
        block = editing.like(result, (rows, current.size // rows))
        yield editing.reshape(current, block, tile)
        joins, current = editing.join_columns([block] * count, tile)
        yield from joins
    yield editing.reshape(current, result, tile)
