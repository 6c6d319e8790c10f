"""Host TFLM and the desktop runtime, behind one signature.

They are native code, which a bad file can crash, so `References` runs them in a child process.
"""

from __future__ import annotations

import importlib
import importlib.metadata
import importlib.util
import os
import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from boardless.errors import ToolError
from boardless.graph.model import Array, Graph, Tensor
from boardless.graph.reader import parse_model
from boardless.graph.writer import OFFLINE_PLAN
from boardless.verify.unset import unset_elements

DESKTOP_VARIABLE = "BOARDLESS_DESKTOP_RUNTIME"
TFLM_VARIABLE = "BOARDLESS_HOST_TFLM"
DESKTOP_RUNTIMES = ("ai-edge-litert", "tflite-runtime")
INSTALL_DESKTOP = (
    "Run `pip install ai-edge-litert`. On an Intel Mac it exists for Python 3.11 only; under later "
    "Pythons, `run` and `build` still work."
)
TFLM_PACKAGE = "tflite-micro"
TFLM_REVISION = "8f6596d"
"""The commit of tensorflow/tflite-micro that the pinned wheel is built from, and whose arithmetic
this package follows where there is no wheel."""


def _module(package: str) -> str:
    return package.replace("-", "_")


def _is_installed(package: str) -> bool:
    return importlib.util.find_spec(_module(package)) is not None


def tflm_absence() -> str | None:
    """Why host TFLM cannot be used, or None if it can."""
    if os.environ.get(TFLM_VARIABLE) == "off":
        return f"{TFLM_VARIABLE} is off"
    return None if _is_installed(TFLM_PACKAGE) else "its wheel is not installed"


def desktop_package() -> str | None:
    chosen = os.environ.get(DESKTOP_VARIABLE)
    if not chosen:
        return next(filter(_is_installed, DESKTOP_RUNTIMES), None)
    if chosen not in DESKTOP_RUNTIMES:
        raise ToolError(
            f"{DESKTOP_VARIABLE} is {chosen!r}, which is not a desktop runtime.",
            f"Set it to {' or '.join(DESKTOP_RUNTIMES)}, or unset it.",
        )
    if not _is_installed(chosen):
        raise ToolError(
            f"{DESKTOP_VARIABLE} asks for {chosen}, which is not installed.",
            f"Run `pip install {chosen}`, or unset the variable.",
        )
    return chosen


def with_version(package: str) -> str:
    try:
        return f"{package} {importlib.metadata.version(package)}"
    except importlib.metadata.PackageNotFoundError:
        return package


def tflm_revision() -> str:
    """The commit of TFLM that defines the right answer on this host."""
    if tflm_absence():
        return TFLM_REVISION
    description = str(importlib.metadata.metadata(TFLM_PACKAGE).json.get("description", ""))
    commit = re.search(r"built from commit\s+\[(\w+)\]", description)
    return commit[1] if commit else importlib.metadata.version(TFLM_PACKAGE)


def ample_arena(graph: Graph) -> int:
    """Room for every tensor at once, for 32-bit scratch beside each, and for the bookkeeping."""
    tensors = (tensor for each in (graph, *graph.subgraphs) for tensor in each.tensors())
    return sum(5 * tensor.nbytes + 1024 for tensor in tensors) + (1 << 17)


@dataclass
class Run:
    """What an interpreter computed. Every array has the sample on its first axis."""

    outputs: list[Array]
    tensors: dict[int, Array] = field(default_factory=dict)
    """For the first few samples, each computed tensor, by its index in the file."""


def computed_tensors(graph: Graph) -> list[Tensor]:
    """Those that hold numbers, which a handle to a variable does not."""
    outputs = (tensor for operator in graph.operators for tensor in operator.outputs)
    return [tensor for tensor in outputs if tensor.size and not tensor.foreign_type]


class Interpreter(ABC):
    """Runs a file as it is. Its state lasts from one call to the next."""

    def __init__(self, model: bytes, preserve: bool = False) -> None:
        self._model, self._preserve, self._graph = model, preserve, parse_model(model)
        self._native = self._start()

    def run(self, inputs: Sequence[Array], reset_between: bool = False, kept: int = 0) -> Run:
        """Keeps every tensor of the first `kept` samples, if it was made to preserve them."""
        outputs = []
        indices = [t.index for t in self._readable_tensors() if t.index is not None]
        tensors: dict[int, list[Array]] = {index: [] for index in indices if kept}
        for number, sample in enumerate(zip(*inputs, strict=True)):
            if reset_between and self._graph.subgraphs:
                self._native = self._start()  # A reset does not run initialisers again.
            elif reset_between:
                self._reset()
            outputs.append(self._infer(sample))
            if number < kept:
                for index, values in tensors.items():
                    values.append(self._tensor(index))
        for unset, mask in unset_elements(self._graph).items():
            for array in tensors.get(unset or 0, ()):
                array[mask.reshape(array.shape)] = 0
        steady = {i: v for i, v in tensors.items() if len({array.shape for array in v}) == 1}
        return Run(
            [np.stack(output) for output in zip(*outputs, strict=True)],
            {index: np.stack(values) for index, values in steady.items()},
        )

    def _readable_tensors(self) -> list[Tensor]:
        return computed_tensors(self._graph)

    @abstractmethod
    def _start(self) -> Any: ...

    @abstractmethod
    def _reset(self) -> None: ...

    @abstractmethod
    def _infer(self, sample: Sequence[Array]) -> list[Array]: ...

    @abstractmethod
    def _tensor(self, index: int) -> Array: ...


class Tflm(Interpreter):
    def _start(self) -> Any:
        model = self._model
        runtime = importlib.import_module("tflite_micro.python.tflite_micro.runtime")
        config = runtime.InterpreterConfig.kAllocationRecording
        if self._preserve:
            config = runtime.InterpreterConfig.kPreserveAllTensors
            if OFFLINE_PLAN in self._graph.metadata:
                # A memory plan in the file makes tensors share bytes, so its name is spoilt.
                model = model.replace(OFFLINE_PLAN.encode(), OFFLINE_PLAN.lower().encode())
        return runtime.Interpreter(model, [], ample_arena(self._graph), config)

    def _reset(self) -> None:
        self._native.reset()

    def _infer(self, sample: Sequence[Array]) -> list[Array]:
        for position, (values, tensor) in enumerate(zip(sample, self._graph.inputs, strict=True)):
            self._native.set_input(np.array(values).reshape(tensor.shape), position)
        self._native.invoke()
        return [np.array(self._native.get_output(i)) for i in range(len(self._graph.outputs))]

    def _tensor(self, index: int) -> Array:
        return np.asarray(self._native.GetTensor(index, 0)["tensor_data"])


class Desktop(Interpreter):
    """Uses the reference kernels: the default ones round differently."""

    def _start(self) -> Any:
        package = desktop_package()
        if package is None:
            raise ToolError("No desktop runtime is installed.", INSTALL_DESKTOP)
        with warnings.catch_warnings(action="ignore"):
            runtime = importlib.import_module(f"{_module(package)}.interpreter")
            native = runtime.Interpreter(
                model_content=self._model,
                experimental_op_resolver_type=runtime.OpResolverType.BUILTIN_REF,
                experimental_preserve_all_tensors=self._preserve,
            )
        native.allocate_tensors()
        self._inputs, self._outputs = native.get_input_details(), native.get_output_details()
        return native

    def _readable_tensors(self) -> list[Tensor]:
        """The runtime may leave out the results of a loop or a branch that nothing reads."""
        graph, readers = self._graph, self._graph.consumers()
        results = (t for op in graph.operators if op.subgraph_numbers() for t in op.outputs)
        unread = {t for t in results if not readers[t] and t not in graph.outputs}
        return [tensor for tensor in computed_tensors(graph) if tensor not in unread]

    def _reset(self) -> None:
        self._native.reset_all_variables()

    def _infer(self, sample: Sequence[Array]) -> list[Array]:
        for values, details in zip(sample, self._inputs, strict=True):
            self._native.set_tensor(details["index"], np.reshape(values, details["shape"]))
        self._native.invoke()
        return [self._tensor(details["index"]) for details in self._outputs]

    def _tensor(self, index: int) -> Array:
        return np.asarray(self._native.get_tensor(index))


def run_file(
    kind: type[Tflm | Desktop],
    model: bytes,
    inputs: Sequence[Array],
    reset_between: bool = False,
    kept: int = 0,
) -> Run:
    return kind(model, preserve=kept > 0).run(inputs, reset_between, kept)


def run_tflm(model: bytes, inputs: Sequence[Array], reset_between: bool = False) -> list[Array]:
    return run_file(Tflm, model, inputs, reset_between).outputs


def run_desktop(model: bytes, inputs: Sequence[Array], reset_between: bool = False) -> list[Array]:
    return run_file(Desktop, model, inputs, reset_between).outputs
