"""Walks the graph and lets each operator add its calls to the program."""

from __future__ import annotations

from collections.abc import Mapping

from boardless.compiler.checks import EXPORT_AGAIN, require
from boardless.compiler.lookup import lower_lookup_chain
from boardless.compiler.program import Argument, Kernel, Program, Step, Unsupported
from boardless.compiler.registry import supported_operators
from boardless.compiler.result import CompileOptions
from boardless.graph.model import Operator, Tensor


class Lowering:
    def __init__(self, program: Program, options: CompileOptions) -> None:
        self.options = options
        self.program = program
        graph = program.graph
        self._consumers = graph.consumers()
        self._results = {*graph.outputs, *(source for source, _ in program.views.values())}
        self._fused: set[Operator] = set()
        varying = (tensor.nbytes for tensor in self._consumers if tensor.data is None)
        self.largest_tensor_bytes = max(varying, default=1)

    def run(self) -> list[tuple[Operator, str, str]]:
        """Lower every operator, and return those that were refused with the reason and fix."""
        problems = []
        for operator in self.program.graph.operators:
            if operator in self._fused:
                continue
            try:
                self._lower(operator)
            except Unsupported as problem:
                problems.append((operator, problem.reason, problem.fix))
        return problems

    def _lower(self, operator: Operator) -> None:
        support = supported_operators().get(operator.kind)
        if support is None:
            raise Unsupported(
                "the compiled engine has no kernel for this operator",
                "Build the layer from those in docs/operators.md, or try --engine tflm.",
            )
        for tensor in (*operator.inputs, *operator.outputs):
            if tensor and tensor.data is None:
                require(tensor.size > 0, f'"{tensor.name}" has no elements')
        if lower_lookup_chain(self, operator):
            return
        if support.lower is None:
            raise Unsupported("its tensors are not all int8 of one shape", EXPORT_AGAIN)
        support.lower(self, operator)

    def call(
        self,
        operators: Operator | tuple[Operator, ...],
        kernel: Kernel,
        *arguments: Argument,
        leads: Mapping[Tensor, int] | None = None,
        label: str = "",
    ) -> None:
        """Add a kernel call. Operators after the first are fused into it and not visited again."""
        operators = operators if isinstance(operators, tuple) else (operators,)
        self._fused.update(operators[1:])
        label = label or kernel.function.removeprefix("bl_")
        self.program.steps.append(Step(operators, kernel, arguments, label, leads or {}))

    def view(self, tensor: Tensor, source: Tensor, offset: int = 0) -> None:
        """Make `tensor` a run of `source`'s bytes, at no cost in time or memory."""
        require(
            offset >= 0 and offset + tensor.nbytes <= source.nbytes,
            f'"{tensor.name}" does not lie within "{source.name}"',
        )
        self.program.views[tensor] = (source, offset)

    def sole_consumer(self, tensor: Tensor) -> Operator | None:
        """The one operator that needs `tensor`, which fusion may then leave out."""
        readers = self._consumers.get(tensor, [])
        return readers[0] if len(readers) == 1 and tensor not in self._results else None
