"""Runs a large evaluation through the compiled engine's C, built for this computer.

The reference interpreters take a quarter of an hour over a few thousand ECG windows. The portable
kernels give the same bytes many times faster, and are held to the references on the first samples.
"""

from __future__ import annotations

import ctypes
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from boardless.compiler import CompileOptions, compile_graph, count_macs, unsupported_operators
from boardless.compiler.result import Slot
from boardless.errors import TargetError
from boardless.firmware.bare.toolchain import run_tool
from boardless.graph.model import Array, Graph
from boardless.verify import reference_outputs
from boardless.verify.verdict import largest_difference

_MACS_WORTH_A_BUILD = 5e9
_SPOT_CHECKS = 4
_FLAGS = ("-O3", "-march=native", "-ffp-contract=off", "-fno-sanitize=all", "-fPIC", "-shared")


def run_quickly(graph: Graph, inputs: Sequence[Array]) -> list[Array]:
    """The same as `reference_outputs`."""
    macs = len(inputs[0]) * sum(count_macs(operator) for operator in graph.operators)
    if macs < _MACS_WORTH_A_BUILD or unsupported_operators(graph):
        return reference_outputs(graph, inputs)
    expected = reference_outputs(graph, [array[:_SPOT_CHECKS] for array in inputs])
    outputs = run_natively(graph, inputs)
    if difference := largest_difference(expected, [array[:_SPOT_CHECKS] for array in outputs]):
        raise TargetError(
            f"Built for this computer, {graph.source} differs from TFLM by up to {difference}.",
            "Please report this with the model.",
        )
    return outputs


def run_natively(graph: Graph, inputs: Sequence[Array]) -> list[Array]:
    model = compile_graph(graph, CompileOptions())
    arena = np.zeros(model.arena_bytes // 8 + 1, np.uint64).view(np.uint8)
    address = ctypes.c_void_p(arena.ctypes.data)

    def view(slot: Slot) -> Array:
        stored = arena[slot.offset : slot.offset + slot.nbytes]
        return stored.view(slot.tensor.dtype).reshape(slot.tensor.shape)

    # Windows cannot delete a library that is loaded.
    with tempfile.TemporaryDirectory(prefix="boardless-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        model.write(folder)
        sources = [file for file in model.files if file.endswith(".c")]
        run_tool(
            [sys.executable, "-m", "ziglang", "cc", *_FLAGS, *sources, "-o", "model.so"], folder
        )
        library = ctypes.CDLL(str(folder / "model.so"))
    library.model_reset(address)
    results = []
    for sample in zip(*inputs, strict=True):
        for slot, values in zip(model.inputs, sample, strict=True):
            view(slot)[...] = values
        library.model_invoke(address)
        results.append([view(slot).copy() for slot in model.outputs])
    return [np.stack(column) for column in zip(*results, strict=True)]
