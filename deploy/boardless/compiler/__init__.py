"""The `compiled` engine: a graph becomes kernel calls, a static memory plan and a C library."""

from __future__ import annotations

from boardless.compiler.emit import emit_library
from boardless.compiler.lowering import Lowering
from boardless.compiler.macs import count_macs
from boardless.compiler.memory import plan_memory
from boardless.compiler.patches import patch_wise
from boardless.compiler.program import Program
from boardless.compiler.result import CompiledModel, CompileOptions
from boardless.errors import UnsupportedModelError
from boardless.graph.model import Graph, Operator

__all__ = [
    "CompileOptions",
    "CompiledModel",
    "compile_graph",
    "count_macs",
    "unsupported_operators",
]


def compile_graph(graph: Graph, options: CompileOptions | None = None) -> CompiledModel:
    options = options or CompileOptions()
    compiled = _compile(Program(graph), options)
    if options.optimize == "ram":
        patched = _compile(patch_wise(graph), options)
        return min(compiled, patched, key=lambda candidate: candidate.arena_bytes)
    return compiled


def _compile(program: Program, options: CompileOptions) -> CompiledModel:
    lowering = Lowering(program, options)
    if problems := lowering.run():
        details = [f"{operator.describe()}: {reason}. {fix}" for operator, reason, fix in problems]
        raise UnsupportedModelError("The compiled engine cannot run this model.", *details)
    return emit_library(program, plan_memory(program), options)


def unsupported_operators(graph: Graph) -> list[tuple[Operator, str, str]]:
    """Every operator that the engine refuses, with the reason and the fix."""
    return Lowering(Program(graph), CompileOptions()).run()
