"""Where the firmware holds each tensor, and which of the file's tensors that is."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from boardless.graph.model import Array, Graph, Operator, Tensor
from boardless.verify.interpreters import computed_tensors
from boardless.verify.verdict import LeftOut

RESHAPES = ("RESHAPE", "SQUEEZE", "EXPAND_DIMS")


class Device(Protocol):
    """Firmware that can pause an inference. Boundary n lies just before step n."""

    def reset(self) -> None: ...
    def infer(self, inputs: Sequence[Array]) -> list[Array]: ...
    def begin(self, inputs: Sequence[Array]) -> None: ...
    def reach(self, boundary: int) -> bool: ...
    def checksum(self, boundary: int, address: int, nbytes: int) -> int | None: ...
    def read(self, boundary: int, address: int, nbytes: int) -> bytes | None: ...
    def write(self, boundary: int, address: int, data: bytes) -> bool: ...
    def bookmark(self) -> Callable[[], None] | None: ...
    def finish(self) -> list[Array]: ...
    def abandon(self) -> None: ...


@dataclass(frozen=True)
class Place:
    """A tensor of the deployed graph, or a band of one, in the firmware's memory."""

    tensor: Tensor
    address: int
    nbytes: int
    start: int = 0
    """The byte of the tensor at which a band starts."""
    is_named: bool = False
    """Whether the address is only a name, by which the engine finds the tensor."""

    @property
    def index(self) -> int | None:
        """That of the same tensor in the user's file."""
        return self.tensor.origin.index if self.tensor.origin else None

    def remaining(self, values: Array) -> Array:
        """The file's tensor without the channels that a repair removed."""
        kept = self.tensor.origin.kept if self.tensor.origin else ()
        return values[..., np.array(kept)] if kept and values.shape[-1:] == (len(kept),) else values

    def stored(self, values: Array) -> Array:
        """The file's tensor as the firmware should hold all of it."""
        values = self.remaining(values)
        threshold = self.tensor.origin.bits_above if self.tensor.origin else None
        if threshold is not None:
            return np.packbits(values > threshold, axis=-1, bitorder="little")
        return np.asarray(values)

    def expected(self, values: Array) -> bytes:
        data = self.stored(values).tobytes()
        is_band = self.nbytes < self.tensor.nbytes == len(data)
        return data[self.start : self.start + self.nbytes] if is_band else data

    def overlaps(self, other: Place) -> bool:
        ends = self.address + self.nbytes, other.address + other.nbytes
        return not self.is_named and self != other and max(self.address, other.address) < min(ends)


@dataclass(frozen=True)
class Step:
    """One kernel call."""

    operators: tuple[Operator, ...]
    reads: tuple[Place, ...]
    writes: tuple[Place, ...]


@dataclass(frozen=True)
class Sighting:
    """A moment at which a place holds a finished tensor."""

    boundary: int
    place: Place
    step: Step | None
    """The step that has just written it. None for a view of others' bytes, which needs none."""


def plan_sightings(original: Graph, steps: Sequence[Step]) -> list[Sighting]:
    """In the order in which they come. Each has a counterpart in the user's file."""
    computed = {tensor.index for tensor in computed_tensors(original)}
    # A join is written by several steps, and is whole only after the last.
    finished_by = {place: number for number, step in enumerate(steps) for place in step.writes}
    written = {place.index for place in finished_by}
    sightings, viewed = [], set()
    for number, step in enumerate(steps):
        for place in step.reads:
            if place.index in computed and place.index not in written and place not in viewed:
                viewed.add(place)
                sightings.append(Sighting(number, place, None))
        for place in step.writes:
            # Bands that two steps compute lie at the same address, and each step is judged.
            is_band = place.nbytes < place.tensor.nbytes
            if place.index in computed and (is_band or finished_by[place] == number):
                sightings.append(Sighting(number + 1, place, step))
    return sightings


def left_out(
    original: Graph, deployed: Graph, steps: Sequence[Step], seen: set[int | None]
) -> tuple[LeftOut, ...]:
    """The file's computed tensors that are not among those `seen`, by reason."""
    seen = _with_reshapes(original, seen)
    alive = {
        tensor.origin.index
        for operator in deployed.operators
        for tensor in operator.outputs
        if tensor.origin
    }
    placed = {place.index for step in steps for place in (*step.reads, *step.writes)}
    fused = {operator.index for step in steps for operator in step.operators[:-1]}
    producers, readers = original.producers(), original.consumers()
    layers: defaultdict[str, list[int]] = defaultdict(list)
    for tensor in computed_tensors(original):
        operator = producers[tensor]
        if tensor.index in seen:
            continue
        if tensor.index not in alive:
            reason = "removed by a repair"
        elif tensor.index in placed:
            reason = "not given by the reference"
        elif operator.index in fused:
            reason = "fused with the next layer"
        elif not readers[tensor]:
            reason = "never read"
        else:
            reason = "folded into the next layer"
        layers[reason].append(operator.index)
    return tuple(LeftOut(reason, len(v), tuple(dict.fromkeys(v))) for reason, v in layers.items())


def _with_reshapes(original: Graph, seen: set[int | None]) -> set[int | None]:
    """A reshape's input and output are the same bytes, so to compare one is to compare both."""
    pairs = [
        {operator.operand(0).index, operator.outputs[0].index}
        for operator in original.operators
        if operator.kind in RESHAPES
    ]
    seen = set(seen)
    for pair in (*pairs[::-1], *pairs):
        if pair & seen:
            seen |= pair
    return seen
