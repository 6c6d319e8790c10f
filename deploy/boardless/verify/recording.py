"""Pauses the firmware after each step, and notes a checksum of what the step wrote.

A tensor that is only held to a bound has no one right checksum, so its values are read.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from boardless.errors import TargetError
from boardless.graph.model import Array, Graph
from boardless.verify.bounds import REORDERED, Bound, bound_for
from boardless.verify.interpreters import computed_tensors
from boardless.verify.places import Device, Place, Step, plan_sightings
from boardless.verify.traits import has_state
from boardless.verify.unset import unset_elements

_MOST_WATCHED = 64
_MOST_KEPT_BYTES = 1 << 26


def watched_samples(graph: Graph, count: int = _MOST_WATCHED) -> int:
    """On how many of the inputs every tensor is compared. The rest are judged by their outputs."""
    sample_bytes = sum(tensor.nbytes for tensor in computed_tensors(graph))
    return min(count, _MOST_WATCHED, _MOST_KEPT_BYTES // (sample_bytes + 1) + 1)


@dataclass(frozen=True)
class Inference:
    call: int
    """Which of the firmware's inputs it belongs to."""
    earlier: int
    """How many inferences came before it in that call."""
    checksums: dict[int, int | None] = field(default_factory=dict)
    values: dict[int, Array] = field(default_factory=dict)
    """Both are keyed by position among the sightings."""


class Recording:
    """`calls` has an array for each of the firmware's inputs.

    In a recipe those are raw samples, and its C runs the network as often as it likes, on what it
    writes to `network_inputs`.
    """

    def __init__(
        self,
        device: Device,
        original: Graph,
        steps: Sequence[Step],
        calls: Sequence[Array],
        network_inputs: Sequence[Place] = (),
    ) -> None:
        self.device, self.original, self.steps = device, original, steps
        self.sightings = plan_sightings(original, steps)
        self.bounds: dict[int | None, Bound] = {
            each.place.index: bound
            for each in self.sightings
            # A loop gives integers beside its floats, and those stay exact.
            if each.step and each.place.tensor.dtype == np.float32
            if (bound := bound_for(each.step.operators, original))
        }
        """By the index of the tensor in the file."""
        self.unset = unset_elements(original)
        self.inferences: list[Inference] = []
        self.fed: list[list[Array]] = []
        """What a recipe's C gave the network, for each inference."""
        self._calls, self._network_inputs = calls, network_inputs
        self._remembers = bool(network_inputs) or has_state(original)
        self._most_watched = watched_samples(original)
        self._calls_made = 0

    @property
    def watched(self) -> list[Inference]:
        """Those in which every tensor was noted."""
        return self.inferences[: self._most_watched]

    @property
    def has_seen_enough(self) -> bool:
        return len(self.inferences) >= self._most_watched

    def run_next(self) -> list[Array]:
        """The firmware's outputs for the next input. The first must follow a reset."""
        call = self._calls_made
        self._calls_made += 1
        if self.has_seen_enough and not self.bounds:
            return self.device.infer(self._call(call))
        self.device.begin(self._call(call))
        if not self._network_inputs:
            self._note(Inference(call, 0))
            return self.device.finish()
        earlier = 0
        while not self.has_seen_enough and self.steps and self.device.reach(0):
            self.fed.append([self.read(0, place) for place in self._network_inputs])
            self._note(Inference(call, earlier))
            self.device.reach(len(self.steps))
            earlier += 1
        return self.device.finish()

    def bound_every_float(self) -> None:
        """Runs the inputs again, with no float32 step held to every bit."""
        for each in self.sightings:
            if each.step and each.place.tensor.dtype == np.float32:
                self.bounds.setdefault(each.place.index, REORDERED)
        count, self._calls_made, self.inferences, self.fed = self._calls_made, 0, [], []
        self.device.reset()
        for _ in range(count):
            self.run_next()

    def read(self, boundary: int, place: Place) -> Array:
        data = self.device.read(boundary, place.address, place.nbytes)
        if data is None:
            self.device.finish()  # If the engine gave up, this says so.
            raise TargetError(
                f"The firmware did not reach step {boundary} when an input ran again.",
                "Look for state that its reset does not clear.",
            )
        values = np.frombuffer(data, place.tensor.dtype).copy()
        if place.index in self.unset:
            values[self.unset[place.index][place.start // values.itemsize :][: len(values)]] = 0
        return values

    @contextmanager
    def repeating(self, inference: Inference) -> Iterator[None]:
        """Pauses the firmware at the start of an inference, in the state that it had before."""
        self.device.reset()
        for number in range(inference.call if self._remembers else 0):
            self.device.infer(self._call(number))
        self.device.begin(self._call(inference.call))
        for boundary in (*(0, len(self.steps)) * inference.earlier, 0):
            self.device.reach(boundary)
        yield
        self.device.abandon()

    def _call(self, number: int) -> list[Array]:
        return [array[number] for array in self._calls]

    def _note(self, inference: Inference) -> None:
        for position, each in enumerate(self.sightings):
            place = each.place
            if place.index in self.bounds:
                inference.values[position] = self.read(each.boundary, place)
            elif place.index in self.unset:
                inference.checksums[position] = zlib.crc32(
                    self.read(each.boundary, place).tobytes()
                )
            elif not self.has_seen_enough:
                checksum = self.device.checksum(each.boundary, place.address, place.nbytes)
                inference.checksums[position] = checksum
        self.inferences.append(inference)
