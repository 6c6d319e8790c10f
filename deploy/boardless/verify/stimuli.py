"""Inputs for a layer that is driven directly.

Noise shows a wrong weight. It seldom shows a bias that is off by one, since hundreds of sums round
to the same output, and it does not wake a channel that answers only to one pattern. So a channel
that has never varied gets a window of the extremes that excite it most. And for each channel of an
int8 convolution or dense layer, one window is shaped until its sum is the least that gives some
output, and another until it is one less. Any error in the sum then changes an output.

Nothing here decides what is right. A poor input costs evidence, and cannot fail good firmware.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from boardless.graph.model import Array, Operator, Padding
from boardless.verify.arithmetic import rescale, store, weight_factors

_STRENGTHS = (1.0, 0.3, 0.6)
_HALVINGS = 10
_CORRECTIONS = 6
_ATTEMPTS = 10
_MOST_WEIGHTS_SHAPED = 1 << 21


@dataclass(frozen=True)
class Span:
    """The values that a driven tensor may take."""

    usual: Array
    """One real sample. It gives the shape, the type, and the values that are not `free`."""
    free: Array
    low: float
    high: float

    def noise(self, random: np.random.RandomState, rounds: int) -> Array:
        """Between the real sample and uniform noise, which alone would saturate many layers."""
        wild = random.uniform(self.low, self.high, (rounds, *self.usual.shape))
        strengths = np.resize(_STRENGTHS, rounds).reshape(-1, *(1,) * self.usual.ndim)
        usual = np.clip(np.nan_to_num(self.usual), self.low, self.high)
        values = usual + strengths * (wild - usual)
        if self.usual.dtype.kind != "f":
            values = np.rint(values)
        return np.where(self.free, values.astype(self.usual.dtype), self.usual)


@dataclass(frozen=True)
class Filters:
    """A convolution or dense layer, as weights that are laid over windows of its flat input."""

    operator: Operator
    weights: Array
    """(channel, tap)."""
    groups: Array
    """For each channel, which group of input channels it reads."""
    windows: Array
    """(group, window, tap): positions in the input, or -1 for padding. No two overlap."""

    @staticmethod
    def of(operator: Operator, input_shape: tuple[int, ...]) -> Filters | None:
        if operator.kind not in ("CONV_2D", "DEPTHWISE_CONV_2D", "FULLY_CONNECTED"):
            return None
        kernel = operator.operand(1)
        constants = [tensor for tensor in operator.inputs[1:] if tensor]
        if any(tensor.data is None for tensor in constants):
            return None
        weights = (
            np.asarray(kernel.data, float if kernel.dtype.kind == "f" else np.int64)
            - kernel.zero_point
        )
        positions = np.arange(math.prod(input_shape))
        if operator.kind == "FULLY_CONNECTED":
            windows = positions.reshape(1, -1, weights.shape[-1])
            return Filters(operator, weights, np.zeros(len(weights), np.intp), windows)
        if operator.kind == "DEPTHWISE_CONV_2D":
            weights = weights.transpose(3, 1, 2, 0)
        count = input_shape[3] // weights.shape[3]
        rows, columns = (_windows_along(operator, input_shape, axis) for axis in (1, 2))
        image = positions.reshape(input_shape)[0]
        padded = np.pad(image, ((0, 1), (0, 1), (0, 0)), constant_values=-1)
        taps = padded[rows[:, None, :, None], columns[None, :, None, :]]
        grouped = np.moveaxis(
            taps.reshape(len(rows) * len(columns), -1, count, weights.shape[3]), 2, 0
        )
        groups = np.arange(len(weights)) * count // len(weights)
        flat = weights.reshape(len(weights), -1)
        return Filters(operator, flat, groups, grouped.reshape(count, -1, flat.shape[1]))

    @property
    def is_int8(self) -> bool:
        return all(t.dtype == np.int8 for t in (self.operator.operand(0), *self.operator.outputs))

    def waking_inputs(
        self, span: Span, channels: Array, most_rounds: int, random: np.random.RandomState
    ) -> Array:
        """Each window takes the extremes that most excite some of these channels, all together."""
        per_round = self.windows.shape[1]
        rounds = min(-(-int(np.bincount(self.groups[channels]).max()) // per_round), most_rounds)
        inputs = span.noise(random, rounds)
        pull = np.zeros((rounds, span.usual.size + 1))  # Padding, at -1, falls in the last.
        for group in set(self.groups[channels].tolist()):
            for rank, channel in enumerate(channels[self.groups[channels] == group]):
                window, weights = (
                    self.windows[group, rank // rounds % per_round],
                    self.weights[channel],
                )
                pull[rank % rounds, window] += weights / (np.abs(weights).max() or 1)
        pull = pull[:, :-1].reshape(inputs.shape) * span.free
        return np.select([pull > 0, pull < 0], [span.high, span.low], inputs).astype(inputs.dtype)

    def rounds_for(self, channels: Array) -> int:
        """How many inputs it takes to give each of these channels its two windows."""
        return int(np.ceil(2 * np.bincount(self.groups[channels]).max() / self.windows.shape[1]))

    def shape_inputs(
        self, inputs: Array, span: Span, channels: Array, random: np.random.RandomState
    ) -> None:
        """Changes the rounds in `inputs`, for as many of the channels as fit, first to last."""
        channels = channels[: _MOST_WEIGHTS_SHAPED // (2 * self.weights.shape[1]) + 1]
        channels, below = np.repeat(channels, 2), np.resize([0, 1], 2 * len(channels))
        order = np.argsort(self.groups[channels], kind="stable")
        channels, below = channels[order], below[order]
        groups = self.groups[channels]
        rank = np.arange(len(groups)) - np.searchsorted(groups, groups)
        rounds, windows = np.divmod(rank, self.windows.shape[1])
        fits = rounds < len(inputs)
        channels, below, rounds = channels[fits], below[fits], rounds[fits]
        positions = self.windows[groups[fits], windows[fits]]
        flat = inputs.reshape(len(inputs), -1)
        is_free = (positions >= 0) & span.free.ravel()[positions]
        zero = self.operator.operand(0).zero_point
        start = np.where(positions >= 0, flat[rounds[:, None], positions], zero).astype(np.int64)
        low, high = (np.where(is_free, int(limit), start) for limit in (span.low, span.high))
        weights = self.weights[channels]
        offsets = self._biases()[channels] - zero * weights.sum(axis=1)
        least, most = np.where(weights > 0, low, high), np.where(weights > 0, high, low)
        least, most = (offsets + (weights * extreme).sum(axis=1) for extreme in (least, most))
        shaped, rows = start.copy(), np.arange(len(start))
        # A few weights cannot make every sum, so a window that misses aims at another edge.
        for _ in range(_ATTEMPTS):
            edges = self._edges(channels[rows], least[rows], most[rows], random)
            goals = edges - below[rows] - offsets[rows]
            shaped[rows] = _reach_sums(weights[rows], shaped[rows], low[rows], high[rows], goals)
            if not len(rows := rows[(weights[rows] * shaped[rows]).sum(axis=1) != goals]):
                break
        each_round = np.broadcast_to(rounds[:, None], is_free.shape)
        flat[each_round[is_free], positions[is_free]] = shaped[is_free]

    def _biases(self) -> Array:
        for bias in filter(None, self.operator.inputs[2:3]):
            return np.asarray(bias.data, np.int64).ravel()
        return np.zeros(len(self.weights), np.int64)

    def _edges(
        self, channels: Array, least: Array, most: Array, random: np.random.RandomState
    ) -> Array:
        """For each channel, a sum within its reach at which the output takes a step up."""
        operator = self.operator
        every = weight_factors(operator.operand(0), operator.operand(1), operator.outputs[0].scale)
        factors = np.resize(every, len(self.weights))[channels]

        def output(sums: Array) -> Array:
            return store(rescale(sums, factors), operator).astype(np.int64)

        bottom, top = output(least), output(most)
        levels = bottom + np.ceil((top - bottom) * random.uniform(0.2, 0.7, len(channels)))
        # Rounding twice moves an edge only a little from where it would be in real numbers.
        near = (levels - operator.outputs[0].zero_point - 0.5) / np.maximum(factors, 2.0**-31)
        least, most = (np.clip(near + side, least, most).astype(np.int64) for side in (-4, 4))
        for _ in range(int((most - least).max()).bit_length()):
            middle = (least + most) // 2
            is_enough = output(middle) >= levels
            least, most = np.where(is_enough, least, middle), np.where(is_enough, middle, most)
        return np.asarray(most)


def _windows_along(operator: Operator, shape: tuple[int, ...], axis: int) -> Array:
    """(window, tap): rows or columns of the input, or -1 beyond its edge."""
    letter, size, taps = "hw"[axis - 1], shape[axis], operator.operand(1).shape[axis]
    stride = operator.options[f"stride_{letter}"]
    dilation = operator.options[f"dilation_{letter}_factor"]
    reach = (taps - 1) * dilation + 1
    is_same = operator.options["padding"] == Padding.SAME
    outputs = -(-size // stride) if is_same else (size - reach) // stride + 1
    padding = max((outputs - 1) * stride + reach - size, 0) // 2
    starts = np.arange(0, outputs, -(-reach // stride)) * stride - padding
    lines = starts[:, None] + np.arange(taps) * dilation
    return np.where((lines >= 0) & (lines < size), lines, -1)


def _reach_sums(weights: Array, start: Array, low: Array, high: Array, goals: Array) -> Array:
    """For each row, values near `start` whose weighted sum is the goal, or close to it."""
    signs, rows = np.sign(weights), np.arange(len(weights))
    under, over = np.full(len(weights), -256), np.full(len(weights), 256)

    def leaning(amounts: Array) -> Array:
        return np.asarray(np.clip(start + amounts[:, None] * signs, low, high))

    for _ in range(_HALVINGS):
        middle = (under + over) // 2
        is_enough = (weights * leaning(middle)).sum(axis=1) >= goals
        under, over = np.where(is_enough, under, middle), np.where(is_enough, middle, over)
    values = leaning(over)
    missing = goals - (weights * values).sum(axis=1)
    for attempt in range(_CORRECTIONS):
        if not len(rows := rows[missing[rows] != 0]):
            break
        gains, wanted = weights[rows], missing[rows, None]
        moves = np.rint(wanted / np.where(gains, gains, np.inf)).astype(np.int64)
        moves = np.clip(moves, low[rows] - values[rows], high[rows] - values[rows])
        remainders = np.abs(wanted - gains * moves)
        taps, each = remainders.argmin(axis=1), np.arange(len(rows))
        chosen = moves[each, taps]
        # Where no one move helps, a step aside by another weight may leave a remainder that does.
        is_stuck = remainders[each, taps] >= np.abs(missing[rows])
        taps = np.where(is_stuck, (rows + 7 * attempt) % weights.shape[1], taps)
        aside = np.where(values[rows, taps] < high[rows, taps], 1, 0)
        aside = np.where(values[rows, taps] > low[rows, taps], aside - (aside == 0), aside)
        chosen = np.where(is_stuck, aside, chosen)
        values[rows, taps] += chosen
        missing[rows] -= chosen * weights[rows, taps]
    return values
