"""Everything that stands between a model and firmware, found before anything is built."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from boardless.base.wording import counted
from boardless.compiler import unsupported_operators
from boardless.diagnosis.advice import advice_for
from boardless.diagnosis.tflm import is_newer_than_zephyr, tflm_refusal
from boardless.errors import UnsupportedModelError
from boardless.graph.model import Graph, Operator, Tensor
from boardless.operators import count_macs, describe
from boardless.operators.description import DATA, WEIGHTS
from boardless.repairs import describe_layers, faults, fit_to_older_tflm, repair
from boardless.repairs.settle import settle

_EXPORT = "`boardless export MODEL.keras --calibration DATA.npy`"
_QUANTISE = (
    f"Quantise it fully with {_EXPORT}, or give the converter a representative_dataset and set "
    "target_spec.supported_ops to [TFLITE_BUILTINS_INT8]."
)
_FIX_SHAPES = f"Give keras.Input a full shape and batch_size=1, then export it with {_EXPORT}."
_UNROLL = f"Export with {_EXPORT}, which rewrites recurrent layers, or build them with unroll=True."
_REPAIRED = "`boardless check` and `boardless optimize` repair this."
_EXPORT_AGAIN = f"The file may be damaged. Export it again with {_EXPORT}."
_ROLLED = "it holds a list of tensors, as a rolled recurrent layer does, and TFLM has no such type"
_HYBRID = (
    "That comes from Optimize.DEFAULT with no representative_dataset. Quantise this file fully "
    "with `boardless export MODEL.tflite --calibration DATA.npy -o OUT.tflite`, or convert the "
    "model again without that option to keep it in float32."
)
_ACCELERATORS = {"ethos-u": "an Ethos-U, from Vela", "edgetpu-custom-op": "an Edge TPU"}
_TAKE_UINT8 = ("QUANTIZE", "DEQUANTIZE", "CAST", "ARG_MAX", "ARG_MIN")
_USE_COMPILED = "The compiled engine runs this model: use `boardless check --engine compiled`."
_MOST_SHOWN = 40

Trial = Callable[[Graph], bool]
"""Whether TFLM really runs a graph."""


@dataclass(frozen=True)
class Problem:
    operator: Operator | None
    """None where it concerns the model as a whole."""
    cause: str
    fix: str
    severity: Literal["error", "repaired", "warning"] = "error"

    @property
    def layer(self) -> int | None:
        return self.operator.index if self.operator else None

    def __str__(self) -> str:
        where = self.operator.describe() if self.operator else "the model"
        return f"{where}: {self.cause}. {self.fix}"


def diagnose(
    original: Graph, engine: str = "compiled", try_tflm: Trial | None = None
) -> list[Problem]:
    """All the problems, in layer order. Only the errors among them stop a build.

    The other engine is recommended only if it takes the whole model. `try_tflm` has the last word.
    """
    settlement = settle(original.copy())
    graph, _ = repair(original)
    problems = list(_interface_problems(original))
    problems += [
        Problem(operator, f"it is malformed: {reason}", _EXPORT_AGAIN)
        for operator, reason in settlement.malformed
    ]
    problems += filter(None, map(_operator_problem, graph.every_operator()))
    if not problems:  # Any of those is the likelier cause.
        kept = {operator.index for operator in graph.every_operator()}
        problems += [
            Problem(operator, "the shapes of its tensors are known only at run time", _FIX_SHAPES)
            for operator in settlement.unsettled
            if operator.index in kept
        ]
    blamed = {problem.layer for problem in problems}
    refusals = [p for p in _engine_problems(graph, engine) if p.layer not in blamed]
    way_out = _other_engine(graph, engine, try_tflm) if refusals and not problems else None
    problems += [
        replace(p, fix=way_out or advice_for(p.operator, p.cause, p.fix))
        for p in refusals
        if p.operator
    ]
    blamed = {problem.layer for problem in problems}
    repaired = _repaired_problems(original, settlement.resized)
    problems += [problem for problem in repaired if problem.layer not in blamed]
    problems += _warnings(original)
    return sorted(problems, key=lambda problem: -1 if problem.layer is None else problem.layer)


def require_runnable(
    original: Graph, engine: str = "compiled", try_tflm: Trial | None = None
) -> None:
    errors = [each for each in diagnose(original, engine, try_tflm) if each.severity == "error"]
    if errors:
        causes = len({problem.cause for problem in errors})
        raise UnsupportedModelError(
            f"{original.source} cannot run on the {engine} engine: "
            f"it has {counted(causes, 'problem')}.",
            *summarise(errors),
        )


def _other_engine(graph: Graph, engine: str, try_tflm: Trial | None) -> str | None:
    if engine == "tflm":
        return None if unsupported_operators(graph) else _USE_COMPILED
    if _engine_problems(graph, "tflm"):
        return None
    fitted = graph.copy()
    fit_to_older_tflm(fitted)
    if any(map(is_newer_than_zephyr, fitted.every_operator())):
        return None
    if try_tflm and not try_tflm(graph):
        return None
    return (
        "Use --engine tflm, which runs this model. `boardless setup zephyr` installs what it needs."
    )


def summarise(problems: list[Problem]) -> list[str]:
    """A line for each cause, and each fix once, after the causes that it cures."""
    by_fix: dict[str, dict[str, list[Operator]]] = {}
    for problem in problems:
        operators = by_fix.setdefault(problem.fix, {}).setdefault(problem.cause, [])
        operators += filter(None, [problem.operator])
    lines = []
    for fix, causes in by_fix.items():
        for cause, operators in list(causes.items())[:_MOST_SHOWN]:
            where = operators[0].describe() if operators else "the model"
            others = f", and {describe_layers(operators[1:])}" if operators[1:] else ""
            lines.append(f"{where}{others}: {cause}.")
        if len(causes) > _MOST_SHOWN:
            lines.append(f"`boardless inspect` lists {len(causes) - _MOST_SHOWN} more like these.")
        lines.append(f"  {fix}")
    return lines


def _warnings(graph: Graph) -> Iterator[Problem]:
    for operator in graph.operators:
        ends = {t.quantization for t in (*operator.inputs[:1], *operator.outputs) if t}
        if operator.kind == "REVERSE_V2" and len(ends) > 1:
            cause = "its output has another scale than its input, which every runtime ignores"
            fix = f"Accuracy suffers. Export it with {_EXPORT}, which corrects the scale."
            yield Problem(operator, cause, fix, "warning")


def _interface_problems(graph: Graph) -> Iterator[Problem]:
    for side, tensors in (("input", graph.inputs), ("output", graph.outputs)):
        for position, tensor in enumerate(tensors):
            name = f'{side} {position} ("{tensor.name}")'
            if tensor.foreign_type:
                yield Problem(None, f"{name} is {tensor.foreign_type}", "Use numeric tensors.")
            elif tensor.dtype in (np.float16, np.float64):
                yield Problem(None, f"{name} is {tensor.dtype}", "Give it the type float32.")
            elif tensor.size == 0:
                yield Problem(None, f"{name} has no elements", _FIX_SHAPES)
            elif not _has_usable_scales(tensor):
                yield Problem(None, f"{name} has no usable scale and zero point", _EXPORT_AGAIN)
            elif side == "input" and any(
                axis and tensor.shape[axis] == 1 for axis in tensor.open_axes
            ):
                shape = ["None" if i in tensor.open_axes else n for i, n in enumerate(tensor.shape)]
                cause = f"{name} has the open shape ({', '.join(map(str, shape))})"
                yield Problem(None, f"{cause}, and firmware needs a fixed one", _FIX_SHAPES)
    if not graph.operators:
        yield Problem(None, "it has no layers", _EXPORT_AGAIN)


def _has_usable_scales(tensor: Tensor) -> bool:
    if tensor.quantization is None or tensor.dtype.kind not in "iu" or tensor.data is not None:
        return True
    span = np.iinfo(tensor.dtype)
    return 0 < tensor.scale < math.inf and span.min <= tensor.zero_point <= span.max


def _operator_problem(operator: Operator) -> Problem | None:
    found = _structure_problem(operator) or _type_problem(operator)
    try:
        count_macs(operator)
    except (LookupError, ValueError, ArithmeticError) as error:
        found = found or (f"it is malformed: {error}", _EXPORT_AGAIN)
    return Problem(operator, *found) if found else None


def _structure_problem(operator: Operator) -> tuple[str, str] | None:
    if operator.custom_code.startswith("FlexTensorList"):
        return _ROLLED, _UNROLL
    if operator.custom_code.startswith("Flex"):
        return (
            "it is a Flex operator, which needs the whole of TensorFlow",
            "Build that layer from the operators in docs/operators.md, or do its work before the "
            "model, and convert without SELECT_TF_OPS.",
        )
    if operator.custom_code in _ACCELERATORS:
        return (
            f"it is code for {_ACCELERATORS[operator.custom_code]}, which no board here has",
            "Give the .tflite file from before that step.",
        )
    if operator.kind == "CUSTOM" and not describe(operator).is_custom:
        return (
            "it is a custom operator, for which neither engine has a kernel",
            "End the model before that layer, and do its work in your own code.",
        )
    if faults.is_batch_shuffle(operator):
        return "TFLM gets this operator wrong, and here it is no plain dilation", _FIX_SHAPES
    if faults.is_short_pad(operator) and any(t and t.data is None for t in operator.inputs[1:2]):
        return "its padding is computed at run time", _FIX_SHAPES
    if any(axis for tensor in operator.outputs for axis in tensor.open_axes):
        return "the shape of its output is known only at run time", _FIX_SHAPES
    return None


def _type_problem(operator: Operator) -> tuple[str, str] | None:
    tensors = [tensor for tensor in (*operator.inputs, *operator.outputs) if tensor]
    for tensor in tensors:
        if tensor.foreign_type == "VARIANT":
            return _ROLLED, _UNROLL
        if tensor.foreign_type not in ("", "RESOURCE"):
            cause = (
                f"it has a tensor of the type {tensor.foreign_type}, which TFLM does not compute in"
            )
            return cause, "Use float32 or integers there, and convert the model again."
        if not _has_usable_scales(tensor):
            return f'"{tensor.name}" has no usable scale and zero point', _EXPORT_AGAIN
    description = describe(operator)
    data, weights = (description.operands(operator, role) for role in (DATA, WEIGHTS))
    if any(t.dtype.kind == "f" for t in data) and any(t.dtype.itemsize == 1 for t in weights):
        return "it is hybrid, with int8 weights but float activations, which TFLM refuses", _HYBRID
    is_uint8 = any(t.dtype == np.uint8 and t.quantization for t in (*data, *weights))
    if is_uint8 and operator.kind not in _TAKE_UINT8 and not description.is_reshape:
        return "it uses the old uint8 quantisation, which TFLM has dropped", _QUANTISE
    return None


def _engine_problems(graph: Graph, engine: str) -> list[Problem]:
    if engine == "tflm":
        refusals = ((operator, tflm_refusal(operator)) for operator in graph.every_operator())
        return [Problem(operator, cause, "") for operator, cause in refusals if cause]
    return [Problem(*refusal) for refusal in unsupported_operators(graph)]


def _repaired_problems(original: Graph, resized: list[Operator]) -> Iterator[Problem]:
    stale = {operator.index for operator in resized}
    for operator in original.operators:
        if operator.kind == "SPACE_TO_BATCH_ND":
            cause = "stock TFLM runs this form of dilated convolution with no error, and wrongly"
            yield Problem(operator, cause, f"{_REPAIRED} {_FIX_SHAPES}", "repaired")
        elif operator.index in stale:
            cause = "its stored shape is a placeholder, which stock TFLM would trust"
            yield Problem(operator, cause, f"{_REPAIRED} {_FIX_SHAPES}", "repaired")
        elif operator.kind == "SHAPE":
            cause = "an open batch size has left shape arithmetic in the model"
            yield Problem(operator, cause, f"{_REPAIRED} {_FIX_SHAPES}", "repaired")
        elif faults.is_short_pad(operator):
            cause = "TFLM's CMSIS-NN kernel takes every PAD for rank 4, and writes out of bounds"
            fix = f"{_REPAIRED} In Keras, pad a 4D tensor with ZeroPadding2D."
            yield Problem(operator, cause, fix, "repaired")
        elif any(
            t and t.data is not None and (t.packing or t.dtype == np.float16)
            for t in operator.inputs
        ):
            cause = "its weights are float16, int4 or sparse, which stock TFLM mostly refuses"
            yield Problem(operator, cause, _REPAIRED, "repaired")
        elif operator.kind == "TILE":
            fix = f"{_REPAIRED} So does {_EXPORT}."
            yield Problem(operator, "stock TFLM has no kernel for this operator", fix, "repaired")
        elif faults.is_rescaling_relu6(operator):
            cause = "stock TFLM's RELU6 ignores that its output has another scale than its input"
            fix = f"{_REPAIRED} In Keras, put ReLU6 right after a convolution or a dense layer."
            yield Problem(operator, cause, fix, "repaired")
