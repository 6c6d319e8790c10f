"""Runs firmware on its inputs under the verifier's eye. The two meet here and nowhere else."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from boardless.base.progress import announce
from boardless.compiler.result import CompiledModel, Layer, Slot
from boardless.firmware import Firmware
from boardless.graph.model import Array, Graph, Tensor
from boardless.graph.reader import parse_model
from boardless.pipeline.source import Source
from boardless.profile import Profile
from boardless.targets import Target
from boardless.targets.protocol import Role
from boardless.verify import (
    Recording,
    References,
    Verdict,
    judge_layers,
    no_evidence,
    watched_samples,
)
from boardless.verify.driving import FEWEST_ROUNDS
from boardless.verify.places import Place, Step

_MOST_ROUNDS = 16
_MACS_TO_DRIVE = 200e6
_STEPS_TO_DRIVE = 1500
_WARM_UP = 4
_SLOW_LINKS = ("serial", "renode")


@dataclass(frozen=True)
class Observed:
    """What running the firmware gave."""

    outputs: list[Array]
    profile: Profile


def run_samples(
    target: Target, inputs: Sequence[Array], title: str, profiled: int | None
) -> tuple[list[Array], Profile | None]:
    """Every sample's outputs, sample first, and the cost of the one at `profiled`."""
    outputs, profile = [], None
    for position, sample in enumerate(zip(*inputs, strict=True)):
        announce(f"{title}: input {position + 1} of {len(inputs[0])}")
        if position == profiled:
            answer, profile = target.profile(sample)
        else:
            answer = target.infer(sample)
        outputs.append(answer)
    return _stacked(outputs), profile


class Verification:
    """`observe` runs the firmware, and `verdict` then judges what it did."""

    def __init__(
        self, source: Source, inputs: Sequence[Array], seed: int, references: References | None
    ) -> None:
        self._source, self._inputs, self._seed = source, inputs, seed
        self._references = references
        self._recording: Recording | None = None

    def observe(self, target: Target, compiled: CompiledModel | None, title: str) -> Observed:
        if self._references is None:
            return self._observe_recipe(target, compiled, title)
        inputs, count = self._inputs, len(self._inputs[0])
        original = self._references.original
        self._recording = Recording(target, original, _steps(target.firmware), inputs)
        samples = list(zip(*inputs, strict=True))
        # The first inferences of a streaming model run its initialisers and fill its buffers.
        warm_up = _WARM_UP if _streams(original) else 0
        for position in range(warm_up):
            target.infer(samples[position % count])
        profiled, profile = target.profile(samples[warm_up % count])
        target.reset()
        outputs = []
        for position in range(count):
            announce(f"{title}: input {position + 1} of {count}")
            outputs.append(self._recording.run_next())
        if warm_up < count:
            outputs[warm_up] = profiled  # The inference whose cost is reported must be right too.
        return Observed(_stacked(outputs), profile)

    def verdict(self, target: Target, outputs: list[Array]) -> Verdict:
        source, recording = self._source, self._recording
        if source.recipe is None:
            assert self._references
            return self._judge(target, self._references, outputs)
        verdict = source.recipe.verify(self._inputs, outputs)
        if recording is None:
            return verdict
        if not recording.fed:
            return replace(verdict, evidence=no_evidence(recording)).warning_of(
                "The recipe never ran its network on these inputs, so no layer was compared. "
                "Give more of them, with --samples or --inputs."
            )
        with References(
            source.data, source.graph, _stacked(recording.fed), kept=len(recording.fed)
        ) as references:
            network = self._judge(target, references, None)
        return replace(
            network,
            samples=verdict.samples,
            max_abs_diff=verdict.max_abs_diff,
            comparisons=(*verdict.comparisons, *network.comparisons),
            warnings=(*verdict.warnings, *network.warnings),
        )

    def _observe_recipe(
        self, target: Target, compiled: CompiledModel | None, title: str
    ) -> Observed:
        """Its stack and its time depend on the input, so it first runs with no pauses."""
        outputs, profile = run_samples(target, self._inputs, title, profiled=0)
        assert profile is not None
        if self._source.data:
            original = parse_model(self._source.data)
            fed = _network_inputs(self._source.graph, compiled)
            self._recording = Recording(
                target, original, _steps(target.firmware), self._inputs, fed
            )
            announce(f"{title}: watching the network's layers")
            target.reset()
            for _ in self._inputs[0]:
                if not self._recording.has_seen_enough:
                    self._recording.run_next()
        return Observed(outputs, profile)

    def _judge(
        self, target: Target, references: References, outputs: list[Array] | None
    ) -> Verdict:
        assert self._recording
        return judge_layers(
            self._recording,
            references,
            outputs,
            rounds=_affordable_rounds(target),
            seed=self._seed,
            is_other_tflm=target.firmware.engine == "tflm",
        )


@contextmanager
def verifying(source: Source, inputs: Sequence[Array], seed: int) -> Iterator[Verification]:
    """Starts the references now, so that they work while the firmware builds and runs."""
    if source.recipe:
        yield Verification(source, inputs, seed, None)
        return
    kept = watched_samples(parse_model(source.data), len(inputs[0]))
    with References(source.data, source.graph, inputs, kept=kept) as references:
        yield Verification(source, inputs, seed, references)


def _streams(graph: Graph) -> bool:
    return any(operator.kind in ("CALL_ONCE", "CUSTOM") for operator in graph.operators)


def _stacked(samples: Sequence[Sequence[Array]]) -> list[Array]:
    return [np.stack(arrays) for arrays in zip(*samples, strict=True)]


def _affordable_rounds(target: Target) -> int:
    """How many times each layer may be driven directly."""
    layers = target.firmware.layers
    if target.adapter.name in _SLOW_LINKS:
        return FEWEST_ROUNDS
    macs = sum(layer.macs for layer in layers)
    rounds = min(_MOST_ROUNDS, _MACS_TO_DRIVE // (macs + 1), _STEPS_TO_DRIVE // (len(layers) + 1))
    return max(int(rounds), FEWEST_ROUNDS)


def _steps(firmware: Firmware) -> list[Step]:
    describe = _interpreted_step if firmware.engine == "tflm" else _compiled_step
    return [describe(layer) for layer in firmware.layers if layer.operators]


def _compiled_step(layer: Layer) -> Step:
    return Step(
        layer.operators, tuple(map(_place, layer.inputs)), tuple(map(_place, layer.outputs))
    )


def _place(slot: Slot) -> Place:
    tensor, start = slot.band_of or (slot.tensor, 0)
    return Place(tensor, slot.offset, slot.nbytes, start)


def _interpreted_step(layer: Layer) -> Step:
    (operator,) = layer.operators
    reads = _named(operator.inputs, Role.NEXT_INPUT)
    return Step(layer.operators, reads, _named(operator.outputs, Role.LAST_OUTPUT))


def _named(tensors: Sequence[Tensor | None], role: Role) -> tuple[Place, ...]:
    """TFLM alone knows where its tensors lie, so they go by their roles."""
    positions = {tensor: position for position, tensor in enumerate(tensors) if tensor}
    return tuple(
        Place(tensor, role.address(position), tensor.nbytes, is_named=True)
        for tensor, position in positions.items()
        if tensor.data is None and tensor.size and not tensor.foreign_type
    )


def _network_inputs(graph: Graph, compiled: CompiledModel | None) -> tuple[Place, ...]:
    return (
        tuple(map(_place, compiled.inputs)) if compiled else _named(graph.inputs, Role.MODEL_INPUT)
    )
