"""TFLM's answer from a desktop runtime: it runs the graph in pieces, cut where it would depart."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from boardless.graph.model import Array, Graph, Operator, Tensor
from boardless.graph.reader import parse_model
from boardless.graph.rewrites.editing import set_bias
from boardless.graph.writer import serialize
from boardless.verify.departures import Case, Rule, rule_for
from boardless.verify.interpreters import desktop_package, run_desktop
from boardless.verify.verdict import Departure, largest_difference


@dataclass
class PiecewiseRun:
    outputs: list[Array] = field(default_factory=list)
    departures: list[Departure] = field(default_factory=list)
    precision_layers: list[int] = field(default_factory=list)
    """Those at which `single` changed a value."""


def run_piecewise(
    model: bytes, inputs: Sequence[Array], reset_between: bool, single: bool = False
) -> PiecewiseRun:
    """A departure that its rule cannot explain stays in the outputs, and has no cause.

    With `single`, the answer is that of older TFLM, whose multipliers are single-precision.
    """
    graph = parse_model(model)
    values = {
        tensor: np.reshape(samples, (-1, *tensor.shape))
        for tensor, samples in zip(graph.inputs, inputs, strict=True)
    }
    for operator in graph.operators:
        # TFLM takes a convolution with no bias, and the desktop runtimes do not.
        is_convolution = operator.kind in ("CONV_2D", "DEPTHWISE_CONV_2D")
        if is_convolution and not any(operator.inputs[2:]) and operator.operand(1).quantization:
            set_bias(operator, np.zeros(operator.outputs[0].shape[-1]))
    readers = graph.consumers()
    run = PiecewiseRun()
    for has_rule, group in itertools.groupby(graph.operators, lambda op: bool(rule_for(op))):
        operators = list(group)
        if not has_rule:
            inside = set(operators)
            wanted = [
                tensor
                for operator in operators
                for tensor in operator.outputs
                if tensor in graph.outputs or not inside.issuperset(readers[tensor])
            ]
            results = _run_piece(operators, wanted, values, reset_between)
            values.update(zip(wanted, results, strict=True))
            continue
        for operator in operators:
            if rule := rule_for(operator):
                case = Case(operator, values, reset_between, single)
                run.departures += _apply_rule(rule, case, values)
                if single and not np.array_equal(
                    rule.exact(case), rule.exact(replace(case, single=False))
                ):
                    run.precision_layers.append(operator.index)
    count = len(inputs[0])
    run.outputs = [
        values[t] if t.data is None else np.stack([t.data] * count) for t in graph.outputs
    ]
    return run


def _run_piece(
    operators: list[Operator], wanted: list[Tensor], values: dict[Tensor, Array], reset: bool
) -> list[Array]:
    if not wanted:
        return []
    operands = (tensor for operator in operators for tensor in operator.inputs)
    # A piece that reads only constants still needs an input, to run once a sample.
    fed = list(dict.fromkeys(t for t in operands if t in values)) or [next(iter(values))]
    piece = Graph(operators, [tensor for tensor in fed if tensor], wanted)
    samples = [values[tensor] for tensor in piece.inputs]
    piece = piece.copy()
    for tensor, fed_samples in zip(piece.inputs, samples, strict=True):
        tensor.shape = fed_samples.shape[1:]  # The stored shape may be a placeholder.
    return run_desktop(serialize(piece), samples, reset)


def _desktop_lacks(operator: Operator) -> bool:
    """Per-channel dense layers are newer than the last tflite-runtime."""
    if operator.kind != "FULLY_CONNECTED" or desktop_package() != "tflite-runtime":
        return False
    weights = operator.inputs[1]
    return bool(weights and weights.quantization and len(weights.quantization.scales) > 1)


def _apply_rule(rule: Rule, case: Case, values: dict[Tensor, Array]) -> list[Departure]:
    operator, output = case.operator, case.operator.outputs[0]
    exact = rule.exact(case)
    departure = Departure(operator.index, operator.kind, 0, exact.size, 0, None)
    desktop = None
    if not _desktop_lacks(operator):
        with contextlib.suppress(RuntimeError, ValueError):
            (desktop,) = _run_piece([operator], [output], values, case.reset_between)
    if desktop is None:
        # A placeholder in the stored shape is always its first axis.
        values[output] = exact.reshape(len(exact), -1, *output.shape[1:])
        return [replace(departure, cause="has no kernel for layers of this form")]
    exact = exact.reshape(desktop.shape)
    values[output] = desktop
    if np.array_equal(exact, desktop):
        return []
    cause = rule.explain(case, exact, desktop)
    if cause is not None:
        values[output] = exact
    differing = int(np.count_nonzero(exact != desktop))
    largest = largest_difference([exact], [desktop])
    return [replace(departure, differing=differing, max_abs_diff=largest, cause=cause)]
