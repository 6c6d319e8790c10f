"""The `compiled` engine: a graph becomes kernel calls, a static memory plan and a C library."""

from __future__ import annotations

from dataclasses import replace

from boardless.compiler.dispatch import Refusal, lower_program
from boardless.compiler.emit import emit_library
from boardless.compiler.memory import plan_memory
from boardless.compiler.padding import fold_padding
from boardless.compiler.patches import patch_wise
from boardless.compiler.result import CompiledModel
from boardless.compiler.spending import spend
from boardless.errors import UnsupportedModelError
from boardless.graph.model import Graph
from boardless.lowering.options import CompileOptions
from boardless.lowering.program import Program
from boardless.operators import count_macs

__all__ = [
    "CompileOptions",
    "CompiledModel",
    "compile_graph",
    "count_macs",
    "unsupported_operators",
]


def compile_graph(graph: Graph, options: CompileOptions | None = None) -> CompiledModel:
    options = options or CompileOptions()
    if empty := next((tensor for tensor in graph.inputs if tensor.size == 0), None):
        raise UnsupportedModelError(
            f'The input "{empty.name}" has no elements.', "Give it a full shape, or remove it."
        )
    # The passes below trust the shapes and options, so the graph is first checked as it came.
    _lower(Program(graph), CompileOptions())
    graph = fold_padding(graph)
    fast = replace(options, optimize="speed") if options.optimize == "ram" else options
    programs = [_lower(Program(graph), fast)]
    if options.optimize == "ram":
        # From fastest to slowest, so that time is only given up where it buys memory.
        programs += [_lower(Program(graph), options), _lower(patch_wise(graph), options)]
    plans = [(program, plan_memory(program)) for program in programs]
    program, plan = min(plans, key=lambda pair: pair[1].arena_bytes)
    return emit_library(*spend(program, plan, options), options)


def _lower(program: Program, options: CompileOptions) -> Program:
    if problems := lower_program(program, options):
        details = [f"{operator.describe()}: {reason}. {fix}" for operator, reason, fix in problems]
        raise UnsupportedModelError("The compiled engine cannot run this model.", *details)
    return program


def unsupported_operators(graph: Graph) -> list[Refusal]:
    """Every operator that the engine refuses, with the reason and the fix."""
    return lower_program(Program(graph), CompileOptions())
