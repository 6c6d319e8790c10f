"""What MODEL names: a .tflite file, a C array, a Keras file, a recipe or a trained folder."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from boardless.base import extension
from boardless.base.files import StrPath
from boardless.base.keras_files import is_keras_model
from boardless.base.wording import did_you_mean
from boardless.data import Inputs, read_inputs, seeded_inputs
from boardless.diagnosis import require_runnable
from boardless.errors import InputError
from boardless.graph.model import Array, Graph
from boardless.graph.model_files import read_model_file
from boardless.graph.reader import parse_model, read_model_bytes
from boardless.recipes import Deployment, find_deployment, recipe_names
from boardless.repairs import fit_to_older_tflm, repair
from boardless.verify import has_state
from boardless.verify.host_arena import tflm_runs

Data = StrPath | Array | Sequence[Any]
"""A file, a folder or a `Dataset`; an array; or a list with an array for each input."""

DEFAULT_SAMPLES = 8
STATEFUL_SAMPLES = 50
MOST_SEEDED_SAMPLES = 100_000
MOST_SEEDED_VALUES = 1 << 26


@dataclass(frozen=True)
class Source:
    name: str
    data: bytes
    """The .tflite file. A recipe that is all C has none, and a graph with no operators."""
    graph: Graph
    """With its lossless repairs made."""
    notes: tuple[str, ...] = ()
    recipe: Deployment | None = None

    @property
    def board(self) -> str | None:
        """The board to use where none is asked for."""
        return self.recipe.recipe.board if self.recipe else None

    @property
    def has_state(self) -> bool:
        return bool(self.recipe) or has_state(self.graph)

    def read_inputs(self, given: Data) -> Inputs:
        return read_inputs(given, self.recipe.interface if self.recipe else self.graph)

    def inputs(
        self, given: Data | Inputs | None, samples: int | None = None, seed: int = 0
    ) -> list[Array]:
        """An array for each input, sample first: the first `samples` given, or seeded ones."""
        if samples is not None and samples < 1:
            raise InputError(f"Cannot run {samples} samples.", "Ask for 1 or more.")
        if seed < 0:
            raise InputError(f"The seed {seed} is negative.", "Give 0 or more.")
        if given is not None:
            read = given if isinstance(given, Inputs) else self.read_inputs(given)
            return [array[:samples] for array in read.arrays]
        self._require_few_enough(samples or DEFAULT_SAMPLES)
        if self.recipe:
            return self.recipe.seeded_inputs(samples or DEFAULT_SAMPLES, seed)
        return seeded_inputs(self.graph, samples or self._usual_samples(), seed)

    def _usual_samples(self) -> int:
        """A fault in how state is kept can take many steps to show."""
        return STATEFUL_SAMPLES if has_state(self.graph) else DEFAULT_SAMPLES

    def _require_few_enough(self, samples: int) -> None:
        sides = self.recipe.ports[0] if self.recipe else self.graph.inputs
        values = sum(math.prod(side.shape) for side in sides)
        most = min(MOST_SEEDED_SAMPLES, max(MOST_SEEDED_VALUES // max(values, 1), DEFAULT_SAMPLES))
        if samples > most:
            raise InputError(
                f"Cannot make {samples:,} seeded inputs: the limit for {self.name} is {most:,}.",
                f"A run takes up to {MOST_SEEDED_SAMPLES:,} of them, and up to "
                f"{MOST_SEEDED_VALUES:,} values in all. For more, run again with another --seed.",
            )


def load_source(
    model: StrPath,
    calibration: Data | None = None,
    *,
    engine: str | None = None,
    name: str | None = None,
) -> Source:
    """Read a model, and refuse it with all its problems if `engine` cannot run it."""
    name = name or Path(model).name or str(model)
    data, notes, recipe = read_tflite(model, calibration)
    if recipe and not data:
        if engine == "tflm":
            raise InputError(f"{name} is all C, with no network for TFLM.", "Leave out --engine.")
        return Source(name, data, Graph([], [], []), recipe=recipe)
    original = parse_model(data, str(model))
    require_runnable(original, engine or "compiled", tflm_runs)
    graph, repairs = repair(original)
    if engine == "tflm":
        repairs += fit_to_older_tflm(graph)
    return Source(name, data, graph, (*notes, *repairs), recipe)


def read_tflite(
    model: StrPath, calibration: Data | None
) -> tuple[bytes, list[str], Deployment | None]:
    """The bytes of the .tflite file, notes on how it was made, and any recipe that it is in."""
    path = Path(model)
    recipe = find_deployment(model)
    if not recipe and is_keras_model(path):
        if calibration is None:
            raise InputError(
                f"{path} is a Keras model, and quantising it needs typical inputs.",
                "Give a few hundred with --calibration FILE.",
            )
        converted = extension.function("convert")(path, calibration)
        return converted.data, converted.notes, None
    if calibration is not None:
        raise InputError(
            f"{path} is not a Keras model, so it takes no calibration data.",
            "To run that data through it, give it as --inputs.",
        )
    if recipe:
        return read_model_bytes(recipe.model_path) if recipe.model_path else b"", [], recipe
    if not path.suffix and not path.exists():
        raise InputError(
            f"{path} is neither a file nor a recipe.{did_you_mean(str(path), recipe_names())}",
            f"Name a model file, or one of {', '.join(recipe_names())}.",
        )
    return read_model_file(model), [], None
