"""Host TFLM and the desktop runtime, behind one signature.

They are native code, which a bad file can crash, so `References` runs them in a child process.
"""

from __future__ import annotations

import importlib
import importlib.metadata
import importlib.util
import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from boardless.errors import ToolError
from boardless.graph.model import Array, Graph
from boardless.graph.reader import parse_model

DESKTOP_VARIABLE = "BOARDLESS_DESKTOP_RUNTIME"
TFLM_VARIABLE = "BOARDLESS_HOST_TFLM"
DESKTOP_RUNTIMES = ("ai-edge-litert", "tflite-runtime")
TFLM_PACKAGE = "tflite-micro"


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


def ample_arena(graph: Graph) -> int:
    """Room for every tensor at once, for 32-bit scratch beside each, and for the bookkeeping."""
    return sum(5 * tensor.nbytes + 1024 for tensor in graph.tensors()) + (1 << 16)


def run_tflm(model: bytes, inputs: Sequence[Array], reset_between: bool = False) -> list[Array]:
    runtime = importlib.import_module("tflite_micro.python.tflite_micro.runtime")
    graph = parse_model(model)
    interpreter = runtime.Interpreter.from_bytes(model, arena_size=ample_arena(graph))
    results = []
    for sample in zip(*inputs, strict=True):
        if reset_between:
            interpreter.reset()
        for position, (values, tensor) in enumerate(zip(sample, graph.inputs, strict=True)):
            interpreter.set_input(np.array(values).reshape(tensor.shape), position)
        interpreter.invoke()
        results.append([np.array(interpreter.get_output(i)) for i in range(len(graph.outputs))])
    return [np.stack(output) for output in zip(*results, strict=True)]


def run_desktop(model: bytes, inputs: Sequence[Array], reset_between: bool = False) -> list[Array]:
    """Uses the reference kernels: the default ones round differently."""
    interpreter = _desktop_interpreter(model)
    interpreter.allocate_tensors()
    input_details = interpreter.get_input_details()
    output_details = interpreter.get_output_details()
    results = []
    for sample in zip(*inputs, strict=True):
        if reset_between:
            interpreter.reset_all_variables()
        for values, details in zip(sample, input_details, strict=True):
            interpreter.set_tensor(details["index"], np.reshape(values, details["shape"]))
        interpreter.invoke()
        results.append([interpreter.get_tensor(details["index"]) for details in output_details])
    return [np.stack(output) for output in zip(*results, strict=True)]


def _desktop_interpreter(model: bytes) -> Any:
    package = desktop_package()
    if package is None:
        raise ToolError("No desktop runtime is installed.", "Run `pip install ai-edge-litert`.")
    with warnings.catch_warnings(action="ignore"):
        runtime = importlib.import_module(f"{_module(package)}.interpreter")
        return runtime.Interpreter(
            model_content=model, experimental_op_resolver_type=runtime.OpResolverType.BUILTIN_REF
        )
