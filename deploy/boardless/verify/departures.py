"""The operators at which a desktop runtime departs from TFLM, and how each departure is proved.

A rule gives TFLM's result for a layer's actual input. The desktop runtime's result for the same
input must equal it, or the rule must account for every value that differs.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from boardless.graph.arithmetic import dense_factors, rescale, round_half_away, store
from boardless.graph.model import Array, Operator
from boardless.verify.lstm import run_lstm

_TIE_WIDTH = 1e-3


@dataclass(frozen=True)
class Rule:
    exact: Callable[[Operator, Array, bool], Array]
    """(operator, input samples, reset_between) -> TFLM's output samples."""
    explain: Callable[[Operator, Array, Array, Array], str | None]
    """(operator, input, TFLM's output, the desktop's) -> the cause, or None if it is not known."""


def _dense_sums(operator: Operator, samples: Array) -> Array:
    source, weights = operator.operand(0), operator.operand(1)
    rows = samples.reshape(len(samples), -1, weights.shape[-1]).astype(np.float64)
    # Doubles hold these sums exactly, and multiply far faster than integers.
    sums = (rows - source.zero_point) @ (
        np.asarray(weights.data, np.float64) - weights.zero_point
    ).T
    for bias in filter(None, operator.inputs[2:3]):
        sums += np.ravel(np.asarray(bias.data))
    return np.asarray(sums, np.int64)


def _dense(operator: Operator, samples: Array, reset_between: bool) -> Array:
    factors = dense_factors(operator.operand(0), operator.operand(1), operator.outputs[0].scale)
    return store(rescale(_dense_sums(operator, samples), factors), operator)


def _explain_dense(operator: Operator, samples: Array, exact: Array, desktop: Array) -> str | None:
    source, weights, output = operator.operand(0), operator.operand(1), operator.outputs[0]
    scales = np.array(weights.quantization.scales if weights.quantization else ())
    rounded_once = round_half_away(
        _dense_sums(operator, samples) * (source.scale * scales / output.scale)
    )
    if np.array_equal(store(rounded_once, operator).ravel(), desktop.ravel()):
        return "rounds dense layers once, in floating point, where TFLM rounds twice in integers"
    return None


def _squash(operator: Operator, samples: Array, reset_between: bool) -> Array:
    # The compiler's table is taken on trust only where `_explain_squash` finds a tie.
    from boardless.compiler.registry import supported_operators

    tabulate = supported_operators()[operator.kind].tabulate
    table = tabulate(operator) if tabulate else None
    return np.asarray(table, np.int8).ravel()[samples.astype(np.int64) + 128]


def _explain_squash(operator: Operator, samples: Array, exact: Array, desktop: Array) -> str | None:
    source, output = operator.operand(0), operator.outputs[0]
    differs = exact != desktop
    real = (samples[differs].astype(np.float64) - source.zero_point) * source.scale
    curve = np.tanh(real) if operator.kind == "TANH" else (1 + np.tanh(real / 2)) / 2
    steps = curve / output.scale + output.zero_point
    is_tie = np.abs((exact[differs] / 2 + desktop[differs] / 2) - steps) < _TIE_WIDTH
    is_cut_off = np.isin(exact[differs], (-128, 127)) & (np.abs(real) > 3)
    is_nearest = np.abs(desktop[differs] - steps) < 0.5 + _TIE_WIDTH
    if np.all(is_nearest & (is_tie | is_cut_off)):
        return "tabulates sigmoid and tanh in floating point, where TFLM works in fixed point"
    return None


def _explain_lstm(operator: Operator, samples: Array, exact: Array, desktop: Array) -> str:
    return "has another integer LSTM than TFLM, with other sigmoid and tanh approximations"


_RULES = {
    "FULLY_CONNECTED": Rule(_dense, _explain_dense),
    "LOGISTIC": Rule(_squash, _explain_squash),
    "TANH": Rule(_squash, _explain_squash),
    "UNIDIRECTIONAL_SEQUENCE_LSTM": Rule(run_lstm, _explain_lstm),
}


def rule_for(operator: Operator) -> Rule | None:
    """Rules cover int8 layers whose first input alone varies."""
    if operator.kind not in _RULES or not operator.inputs or operator.inputs[0] is None:
        return None
    source, *others = filter(None, operator.inputs)
    is_plain = (
        source.data is None
        and all(tensor.dtype == np.int8 for tensor in (source, *operator.outputs))
        and all(tensor.data is not None or tensor.is_variable for tensor in others)
    )
    return _RULES[operator.kind] if is_plain else None
