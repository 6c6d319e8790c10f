"""Drives layers directly, where whole inputs leave too little evidence.

The firmware is paused before a step, and the step's inputs are overwritten in its memory. The
reference runs the same part of the user's file on the same values. One inference gives every step
a round of values. An emulator that can go back to a pause gives each step all its rounds there.
"""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from boardless.graph.model import Array, Graph, Tensor
from boardless.verify.coverage import Coverage
from boardless.verify.editing import settled_copy
from boardless.verify.matching import Matcher
from boardless.verify.parts import Part
from boardless.verify.places import RESHAPES, Place, Sighting, Step
from boardless.verify.recording import Recording
from boardless.verify.stimuli import Filters, Span
from boardless.verify.traits import keeps_state
from boardless.verify.verdict import LayerDifference

FEWEST_ROUNDS = 2
_DIVISIONS = ("DIV", "FLOOR_DIV", "FLOOR_MOD")


@dataclass
class Drive:
    part: Part
    inputs: list[Array]
    """For each input of the part, with the round on the first axis."""
    outputs: list[Array] = field(default_factory=list)

    def values(self, place: Place, round_number: int) -> Array:
        tensors = (*self.part.graph.inputs, *self.part.graph.outputs)
        position = [tensor.index for tensor in tensors].index(place.index)
        return np.asarray((*self.inputs, *self.outputs)[position][round_number])


def plan_drives(
    parts: Sequence[Part],
    tensors: Mapping[int, Array],
    coverage: Coverage,
    most_rounds: int,
    seed: int,
) -> list[Drive]:
    """For every layer with weights, and any other whose output varied too little."""
    drives = []
    for part in filter(_can_drive, parts):
        _, step = part.steps[0]
        if any(place.index not in tensors for place in (*step.reads, *step.writes)):
            continue
        constants = (
            t for op in part.graph.operators for t in op.inputs if t and t.data is not None
        )
        has_weights = any(tensor.quantization or tensor.dtype.kind == "f" for tensor in constants)
        if not has_weights and all(coverage.is_lively(place) for place in step.writes):
            continue
        random = np.random.RandomState([seed % 2**32, part.graph.operators[0].index])
        places = {place.index: place for place in step.reads}
        spans = [_span(places[t.index], tensors[t.index or 0]) for t in part.graph.inputs]
        filters = _filters(settled_copy(part.graph, tensors))
        if filters is None:
            drives.append(Drive(part, [span.noise(random, FEWEST_ROUNDS) for span in spans]))
            continue
        channels, asleep = coverage.sleepiest_first(step.writes[0], len(filters.weights), random)
        inputs = (
            [filters.waking_inputs(spans[0], channels[:asleep], most_rounds // 2, random)]
            if asleep
            else []
        )
        room = most_rounds - sum(map(len, inputs))
        wanted = filters.rounds_for(channels) if filters.is_int8 else 0
        inputs.append(spans[0].noise(random, min(max(wanted, FEWEST_ROUNDS), room)))
        if filters.is_int8:
            filters.shape_inputs(inputs[-1], spans[0], channels, random)
        drives.append(Drive(part, [np.concatenate(inputs)]))
    return drives


def _can_drive(part: Part) -> bool:
    """Plain integers may be indices or divisors, for which not every value will do."""

    def holds_signal(tensor: Tensor) -> bool:
        is_quantized = tensor.quantization is not None and tensor.dtype.itemsize <= 2
        return is_quantized or tensor.dtype == np.float32

    if any(
        op.kind in _DIVISIONS and op.outputs[0].dtype.kind != "f" for op in part.graph.operators
    ):
        return False
    for _, step in part.steps:
        is_packed = any(
            p.tensor.origin and p.tensor.origin.bits_above is not None for p in step.reads
        )
        if is_packed or any(a.overlaps(b) for a, b in itertools.combinations(step.reads, 2)):
            return False
    return all(map(holds_signal, part.graph.inputs)) and not any(
        map(keeps_state, part.graph.operators)
    )


def _span(place: Place, samples: Array) -> Span:
    """No wider than what real inputs gave, since a kernel may rely on a proved range."""
    seen = place.remaining(samples)
    seen = seen[np.isfinite(seen)]
    low, high = (float(seen.min()), float(seen.max())) if seen.size else (0.0, 0.0)
    usual = np.asarray(samples[0])
    kept = place.tensor.origin.kept if place.tensor.origin else ()
    return Span(usual, np.broadcast_to(np.array(kept or True), usual.shape), low, high)


def _filters(part: Graph) -> Filters | None:
    """The part's convolution or dense layer, if that reads the part's input as it is."""
    operator = next((op for op in part.operators if op.kind not in RESHAPES), None)
    source = next(iter(operator.varying_inputs()), None) if operator else None
    if operator is None or source is None or len(part.inputs) > 1:
        return None
    return Filters.of(operator, source.shape)


class Driver:
    def __init__(
        self, recording: Recording, matcher: Matcher, coverage: Coverage, driven: set[int]
    ) -> None:
        """The numbers of the layers that it finds right are added to `driven`."""
        self._recording, self._matcher = recording, matcher
        self._coverage, self._driven = coverage, driven

    def run(
        self, drives: Sequence[Drive], answers: Sequence[list[Array] | None]
    ) -> LayerDifference | None:
        pairs = zip(drives, answers, strict=True)
        drives = [replace(drive, outputs=outputs) for drive, outputs in pairs if outputs]
        turns = [(number, step, drive) for drive in drives for number, step in drive.part.steps]
        turns.sort(key=lambda turn: turn[0])
        pending = [(*turn, list(range(len(turn[2].inputs[0])))) for turn in turns]
        while pending:
            difference = None
            with self._recording.repeating(self._recording.inferences[0]):
                for turn in pending:
                    difference = difference or self._take_turn(*turn)
            if difference:
                return replace(difference, is_driven=True)
            pending = [turn for turn in pending if turn[3]]
        return None

    def _take_turn(
        self, number: int, step: Step, drive: Drive, rounds: list[int]
    ) -> LayerDifference | None:
        """Takes from `rounds` as many as one inference allows."""
        device = self._recording.device
        go_back = device.bookmark() if len(rounds) > 1 and device.reach(number) else None
        difference = self._drive(number, step, drive, rounds.pop(0))
        while go_back and rounds and not difference:
            go_back()
            difference = self._drive(number, step, drive, rounds.pop(0))
        return difference

    def _drive(
        self, number: int, step: Step, drive: Drive, round_number: int
    ) -> LayerDifference | None:
        device = self._recording.device
        for place in step.reads:
            data = place.expected(drive.values(place, round_number))
            if not device.write(number, place.address, data):
                return None  # An earlier layer refused its input, which ended the inference.
        for place in step.writes:
            sighting, wanted = Sighting(number + 1, place, step), drive.values(place, round_number)
            checksum = device.checksum(number + 1, place.address, place.nbytes)
            if checksum is None:
                return None
            if checksum != zlib.crc32(place.expected(wanted)):
                found = self._recording.read(number + 1, place)
                if difference := self._matcher.difference(sighting, wanted, found, round_number):
                    return difference
            layer = self._matcher.blamed(sighting).index
            self._driven.add(layer)
            self._coverage.add(layer, place, wanted[None])
        return None
