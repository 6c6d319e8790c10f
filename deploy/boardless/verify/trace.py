"""Finds the first layer at which two runs of a graph part."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from boardless.graph.model import Array, Graph, Operator, Tensor
from boardless.graph.writer import serialize
from boardless.verify.verdict import LayerDifference, differences, largest_difference

if TYPE_CHECKING:
    from boardless.compiler.result import Layer

Probe = Callable[[int, int, int, int], bytes]
"""(sample, layer, offset, nbytes) -> those bytes of the arena just after that layer has run."""


class Observation(NamedTuple):
    operator: Operator
    tensor: Tensor
    values: Array
    start: int | None = None
    """Where the values are only a band of the tensor: the element at which it starts."""


def computed_tensors(graph: Graph) -> list[Tensor]:
    return [tensor for operator in graph.operators for tensor in operator.outputs]


def expose_every_layer(graph: Graph) -> bytes:
    """The model with `computed_tensors` as its outputs."""
    return serialize(replace(graph, outputs=computed_tensors(graph), signature=None))


def observe_run(graph: Graph, values: dict[Tensor, Array]) -> Iterator[Observation]:
    for operator in graph.operators:
        for tensor in operator.outputs:
            yield Observation(operator, tensor, values[tensor])


def observe_firmware(
    graph: Graph, layers: Sequence[Layer], probe: Probe, sample: int
) -> Iterator[Observation]:
    """Lazy, since each probe runs the model again."""
    producers = graph.producers()
    # A join is written by several kernel calls, and is whole only after the last.
    finished_by = {slot.tensor: i for i, layer in enumerate(layers) for slot in layer.outputs}
    for position, layer in enumerate(layers):
        for slot in layer.outputs:
            tensor, first_byte = slot.band_of or (slot.tensor, 0)
            if tensor in producers and finished_by[slot.tensor] == position:
                found = np.frombuffer(
                    probe(sample, position, slot.offset, slot.nbytes), tensor.dtype
                )
                start = first_byte // tensor.dtype.itemsize if slot.band_of else None
                yield Observation(producers[tensor], tensor, found, start)


def first_difference(
    expected: dict[Tensor, Array],
    observations: Iterator[Observation],
    sample: int,
    between: tuple[str, str],
) -> LayerDifference | None:
    """Walks in order: an error can fade in a later layer, so bisection could miss the first."""
    for operator, tensor, actual, start in observations:
        whole = expected[tensor]
        wanted = whole if start is None else whole.ravel()[start : start + actual.size]
        if wanted.size != actual.size:
            continue
        wrong = np.flatnonzero(differences(wanted, actual))
        if len(wrong):
            return LayerDifference(
                layer=operator.index,
                kind=operator.kind,
                name=tensor.short_name,
                sample=sample,
                differing=len(wrong),
                total=wanted.size,
                max_abs_diff=largest_difference([wanted], [actual]),
                position=tuple(map(int, np.unravel_index((start or 0) + wrong[0], whole.shape))),
                expected=wanted.flat[wrong[0]].item(),
                actual=actual.flat[wrong[0]].item(),
                between=between,
            )
    return None


def first_differing_sample(expected: Sequence[Array], actual: Sequence[Array]) -> int:
    return next(
        sample
        for sample in range(len(expected[0]))
        if largest_difference([e[sample] for e in expected], [a[sample] for a in actual])
    )
