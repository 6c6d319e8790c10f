"""Holds every tensor that the firmware computed to the reference's.

Only a wrong checksum makes us read the values themselves, to say how they differ.

A layer that calls a library function, such as a float softmax, is held to a bound. The reference
then carries on from the firmware's result for that layer. So every layer is judged from the
firmware's own input to it, no error adds up, and the layers after it are still compared exactly.
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from boardless.errors import TargetError
from boardless.graph.model import Array
from boardless.verify.coverage import Coverage
from boardless.verify.driving import Driver, plan_drives
from boardless.verify.interpreters import computed_tensors
from boardless.verify.matching import Matcher
from boardless.verify.parts import find_parts
from boardless.verify.places import left_out
from boardless.verify.recording import Inference, Recording
from boardless.verify.references import MisreadError, References
from boardless.verify.unset import undefined_conversion
from boardless.verify.verdict import (
    Evidence,
    LayerDifference,
    LeftOut,
    Verdict,
    differences,
    first_differing_sample,
    largest_difference,
)
from boardless.verify.worker import InterpreterError

_UNSET = (
    "SignalEnergy leaves the bins outside its range unset in TFLM, so those were not compared, "
    "there or in plain copies of them."
)
_ONE_ANSWER = (
    "Every input gave the same output, so the outputs show little. "
    "Give realistic inputs with --inputs."
)


def judge_layers(
    recording: Recording,
    references: References,
    outputs: Sequence[Array] | None,
    *,
    rounds: int,
    seed: int = 0,
    is_other_tflm: bool = False,
) -> Verdict:
    """`outputs` are the network's, for every input. A recipe keeps its own to itself.

    Layers are then driven directly, up to `rounds` times each. `is_other_tflm` is for
    firmware that runs a copy of TFLM, which may be older than the pinned one.
    """
    judge = _Judge(recording, references, outputs)
    try:
        verdict = judge.recorded()
        if not verdict.passed and is_other_tflm and references.allow_older_tflm():
            verdict = judge.recorded()
        if judge.is_float(verdict.first_difference) and (is_other_tflm or not references.is_tflm):
            recording.bound_every_float()
            verdict = judge.recorded()
    except (InterpreterError, MisreadError) as error:
        cause = f"Given the firmware's float results, it {error}."
        verdict = references.verify(outputs or references.outputs())
        return verdict.failing(str(error) if isinstance(error, MisreadError) else cause)
    try:
        if verdict.passed and references.runs_the_file:
            verdict = verdict.failing_at(judge.driven(rounds, seed, is_other_tflm))
        elif outputs and not verdict.first_difference:
            verdict = judge.traced(verdict, outputs)
        verdict = judge.with_blame(verdict)
    except InterpreterError as error:
        verdict = verdict.warning_of(f"Layers could not be run singly: the reference {error}.")
    except TargetError as error:
        if not (verdict.passed and is_other_tflm):
            raise
        # Unlike our kernels, TFLM's may stop the processor on values that they do not expect.
        verdict = verdict.warning_of(f"TFLM did not survive layers being driven: {error.cause}")
    if (first := verdict.first_difference) and (
        undefined := undefined_conversion(recording.original, references.tensors(), first.layer)
    ):
        verdict = verdict.warning_of(undefined)
    if outputs and len(outputs[0]) > 1 and all((each == each[0]).all() for each in outputs):
        verdict = verdict.warning_of(_ONE_ANSWER)
    if recording.unset:
        verdict = verdict.warning_of(_UNSET)
    if verdict.passed and (weakness := judge.coverage.weakness()):
        verdict = verdict.warning_of(weakness)
    return replace(verdict, evidence=judge.evidence())


def no_evidence(recording: Recording) -> Evidence:
    total = len(computed_tensors(recording.original))
    layers = tuple(operator.index for operator in recording.original.operators)
    return Evidence(0, total, (LeftOut("never computed", total, layers),))


class _Judge:
    def __init__(
        self, recording: Recording, references: References, outputs: Sequence[Array] | None
    ) -> None:
        self._recording, self._references, self._outputs = recording, references, outputs
        self._sightings = recording.sightings
        self._matcher = Matcher(recording.original, recording.bounds)
        self._driven: set[int] = set()
        self.coverage = Coverage()

    def recorded(self) -> Verdict:
        references, recording = self._references, self._recording
        self._matcher.max_ulp = 0.0
        if recording.bounds:
            references.carry_on_from(self._bounded_values())
        verdict = references.verify(self._outputs or references.expected())
        tensors = references.tensors()
        for sample, inference in enumerate(recording.inferences):
            values = {index: each[sample] for index, each in tensors.items() if sample < len(each)}
            found = self._found_wrong(inference, values)
            for position in sorted(found):
                sighting = self._sightings[position]
                wanted = values[sighting.place.index or 0]
                difference = self._matcher.difference(
                    sighting, wanted, found[position], inference.call
                )
                if difference:
                    return verdict.failing_at(difference)
                if inference.checksums.get(position) not in (
                    None,
                    zlib.crc32(found[position].tobytes()),
                ):
                    return verdict.failing(
                        f"On input {inference.call}, {self._matcher.blamed(sighting).describe()} "
                        "was wrong, and right when it ran again. Suspect memory that nothing wrote."
                    )
        for each in self._sightings:
            if each.step and each.place.index is not None and each.place.index in tensors:
                layer = self._matcher.blamed(each).index
                self.coverage.add(layer, each.place, tensors[each.place.index])
        return verdict

    def _found_wrong(self, inference: Inference, values: Mapping[int, Array]) -> dict[int, Array]:
        """The values that have a bound, and those whose checksums are not the reference's."""
        places = {
            n: each.place for n, each in enumerate(self._sightings) if each.place.index in values
        }
        wrong = [
            position
            for position, place in places.items()
            if position in inference.checksums
            and inference.checksums[position]
            != zlib.crc32(place.expected(values[place.index or 0]))
        ]
        found = {n: array for n, array in inference.values.items() if n in places}
        if not wrong:
            return found
        with self._recording.repeating(inference):
            for position in wrong:
                found[position] = self._recording.read(
                    self._sightings[position].boundary, places[position]
                )
                if places[position].tensor.dtype.kind != "f":
                    break  # Integers with another checksum differ, and the first is enough.
        return found

    def _bounded_values(self) -> dict[int, Array]:
        """The firmware's, with each tensor whole again if it was computed in bands."""
        inferences = self._recording.inferences
        tensors: dict[int, Array] = {}
        for position in inferences[0].values:
            place = self._sightings[position].place
            blank = np.zeros((len(inferences), place.tensor.size), np.float32)
            samples, start = tensors.setdefault(place.index or 0, blank), place.start // 4
            for row, inference in zip(samples, inferences, strict=True):
                row[start : start + place.nbytes // 4] = np.resize(
                    inference.values[position], place.nbytes // 4
                )
        return tensors

    def is_float(self, difference: LayerDifference | None) -> bool:
        index = difference.tensor if difference else None
        places = (each.place for each in self._sightings if each.place.index == index)
        return index not in self._recording.bounds and any(
            p.tensor.dtype == np.float32 for p in places
        )

    def traced(self, verdict: Verdict, outputs: Sequence[Array]) -> Verdict:
        """For an output that is wrong although no recorded tensor was."""
        if not 0 < largest_difference(self._references.expected(), outputs) < np.inf:
            return verdict
        sample = first_differing_sample(self._references.expected(), outputs)
        values = self._references.tensors_at(sample)
        difference = None
        with self._recording.repeating(Inference(sample, 0)):
            for each in self._sightings:
                if not difference and (wanted := values.get(each.place.index or 0)) is not None:
                    found = self._recording.read(each.boundary, each.place)
                    difference = self._matcher.difference(each, wanted, found, sample)
        unrepeated = (
            f"Input {sample} is the first to differ, yet every layer is right when it runs again. "
            "Suspect state left by an earlier input, or an output that a later layer overwrites."
        )
        return verdict.failing_at(difference) if difference else verdict.warning_of(unrepeated)

    def with_blame(self, verdict: Verdict) -> Verdict:
        first, recording = verdict.first_difference, self._recording
        if first is None or first.tensor is None or first.is_driven or recording.bounds:
            return verdict
        calls = [inference.call for inference in recording.inferences]
        sample = calls.index(first.sample) if recording.fed else first.sample
        place = next(each.place for each in self._sightings if each.place.index == first.tensor)
        wanted = place.remaining(self._references.tensors_at(sample)[first.tensor])
        repaired = self._references.deployed_tensors_at(sample).get(first.tensor, wanted)
        if repaired.size == wanted.size and not differences(wanted, repaired).any():
            return verdict
        return verdict.warning_of(
            f"The deployed graph itself differs from the file at layer {first.layer}, so a repair "
            "is at fault, or our reading of the file, and not a kernel. Please report this with "
            "the model."
        )

    def driven(self, rounds: int, seed: int, is_other_tflm: bool) -> LayerDifference | None:
        references, recording = self._references, self._recording
        tensors = references.tensors() | references.inputs_by_index()
        parts = find_parts(recording.original, recording.steps)
        drives = plan_drives(parts, tensors, self.coverage, rounds, seed)
        jobs = [(drive.part.model(tensors), drive.inputs) for drive in drives]
        driver = Driver(recording, self._matcher, self.coverage, self._driven)
        answers = references.run_parts(jobs)
        difference = driver.run(drives, answers)
        if self.is_float(difference) and (is_other_tflm or not references.is_tflm):
            recording.bound_every_float()
            difference = driver.run(drives, answers)
        if difference and is_other_tflm:
            return driver.run(drives, references.run_parts(jobs, single=True)) and difference
        return difference

    def evidence(self) -> Evidence:
        recording, references = self._recording, self._references
        seen = {each.place.index for each in self._sightings}
        seen.intersection_update(references.tensors())
        seen |= {tensor.index for tensor in recording.original.outputs if self._outputs}
        omitted = left_out(recording.original, references.deployed, recording.steps, seen)
        total = len(computed_tensors(recording.original))
        return Evidence(
            tensors_compared=total - sum(each.tensors for each in omitted),
            tensors_total=total,
            left_out=omitted,
            reference=references.describe(),
            samples=len(recording.watched),
            layers_driven=len(self._driven),
            channels_varied=self.coverage.varied,
            channels_total=self.coverage.channels,
            tensors_bounded=len(recording.bounds),
            max_ulp=self._matcher.max_ulp if recording.bounds else None,
        )
