"""TFLM's answer from a desktop runtime: it runs the graph in pieces, cut where it would depart."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from boardless.graph.model import Array, Graph, Operator, Tensor
from boardless.graph.reader import parse_model
from boardless.graph.writer import serialize
from boardless.verify.departures import Rule, rule_for
from boardless.verify.interpreters import desktop_package, run_desktop
from boardless.verify.verdict import Departure, largest_difference


@dataclass
class PiecewiseRun:
    outputs: list[Array] = field(default_factory=list)
    departures: list[Departure] = field(default_factory=list)


def run_piecewise(model: bytes, inputs: Sequence[Array], reset_between: bool) -> PiecewiseRun:
    """A departure that its rule cannot explain stays in the outputs, and has no cause."""
    graph = parse_model(model)
    values = {
        tensor: np.reshape(samples, (-1, *tensor.shape))
        for tensor, samples in zip(graph.inputs, inputs, strict=True)
    }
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
                run.departures += _apply_rule(rule, operator, values, reset_between)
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


def _apply_rule(
    rule: Rule, operator: Operator, values: dict[Tensor, Array], reset: bool
) -> list[Departure]:
    source, output = operator.operand(0), operator.outputs[0]
    samples = values[source]
    exact = rule.exact(operator, samples, reset)
    departure = Departure(operator.index, operator.kind, 0, exact.size, 0, None)
    if _desktop_lacks(operator):
        fits = exact[0].size == output.size
        values[output] = exact.reshape(-1, *output.shape) if fits else exact
        return [replace(departure, cause="has no per-channel dense kernel")]
    (desktop,) = _run_piece([operator], [output], values, reset)
    exact = exact.reshape(desktop.shape)
    values[output] = desktop
    if np.array_equal(exact, desktop):
        return []
    cause = rule.explain(operator, samples, exact, desktop)
    if cause is not None:
        values[output] = exact
    differing = int(np.count_nonzero(exact != desktop))
    largest = largest_difference([exact], [desktop])
    return [replace(departure, differing=differing, max_abs_diff=largest, cause=cause)]
