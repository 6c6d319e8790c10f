"""NumPy versions of the operators that only move values, or that do arithmetic on shapes.

On constants they fold an operator away. On blank arrays they give the shape of its output.
They raise as NumPy does when the operands make no sense.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from boardless.graph.limits import MAX_TENSOR_BYTES
from boardless.graph.model import Array

Evaluate = Callable[[list[Array], dict[str, Any]], Any]
"""(operands, options) -> an array, or a list with one for each output."""


def bounded(shape: Any) -> tuple[int, ...]:
    """A shape that a file gave as values, if it is safe to allocate."""
    lengths = tuple(int(length) for length in np.ravel(shape)[:64])
    if min(lengths, default=0) < 0 or math.prod(max(n, 1) for n in lengths) > MAX_TENSOR_BYTES:
        raise ValueError(f"it asks for the shape {list(lengths)}")
    return lengths


def _reshape(x: list[Array], options: dict[str, Any]) -> Array:
    shape = x[1] if len(x) > 1 and x[1].ndim == 1 else options["new_shape"]
    return x[0].reshape([int(length) for length in shape[:64]])


def _strided_slice(x: list[Array], options: dict[str, Any]) -> Array:
    index: list[Any] = []
    for axis, (begin, end, stride) in enumerate(
        zip(*(v[:64].tolist() for v in x[1:4]), strict=True)
    ):
        masked = {name for name, mask in options.items() if "_mask" in name and mask >> axis & 1}
        if "ellipsis_mask" in masked:
            index.append(...)
        elif "new_axis_mask" in masked:
            index.append(None)
        elif "shrink_axis_mask" in masked:
            index.append(0 if "begin_mask" in masked else begin)
        else:
            stop = None if "end_mask" in masked else end + begin * options["offset"]
            index.append(slice(None if "begin_mask" in masked else begin, stop, stride))
    return np.asarray(x[0][tuple(index)])


def _slice(x: list[Array], options: dict[str, Any]) -> Array:
    spans = zip(x[1][:64].tolist(), x[2][:64].tolist(), strict=True)
    return x[0][tuple(slice(begin, None if size < 0 else begin + size) for begin, size in spans)]


def _split_v(x: list[Array], options: dict[str, Any]) -> list[Array]:
    axis, sizes = x[2].item(), x[1][: options["num_splits"]][:4096]
    sizes = np.where(sizes < 0, x[0].shape[axis] - sizes[sizes >= 0].sum(), sizes)
    return np.split(x[0], np.cumsum(sizes)[:-1], axis)


def _join(join: Callable[..., Array]) -> Evaluate:
    def evaluate(x: list[Array], options: dict[str, Any]) -> Array:
        bounded(sum(part.size for part in x))
        return join(x, options["axis"])

    return evaluate


def _tile(x: list[Array], options: dict[str, Any]) -> Array:
    bounded(np.multiply(x[0].shape, bounded(x[1])))
    return np.tile(x[0], x[1])


def _gather(x: list[Array], options: dict[str, Any]) -> Array:
    bounded(x[0].size // x[0].shape[options["axis"]] * x[1].size)
    return np.asarray(np.take(x[0], x[1], options["axis"]))


def _range(x: list[Array], options: dict[str, Any]) -> Array:
    start, stop, step = (int(value.item()) for value in x)
    bounded(len(range(start, stop, step)) * 8)
    return np.arange(start, stop, step)


def _few(count: int) -> int:
    if count > 4096:
        raise ValueError(f"it asks for {count:,} outputs")
    return count


def _unpack(x: list[Array], options: dict[str, Any]) -> list[Array]:
    _few(x[0].shape[options["axis"]])
    return list(np.moveaxis(x[0], options["axis"], 0))


MOVERS: dict[str, tuple[Evaluate, slice]] = {
    "BROADCAST_TO": (lambda x, o: np.broadcast_to(x[0], bounded(x[1])), slice(0, 1)),
    "CONCATENATION": (_join(np.concatenate), slice(None)),
    "EXPAND_DIMS": (lambda x, o: np.expand_dims(x[0], x[1].item()), slice(0, 1)),
    "FILL": (lambda x, o: np.broadcast_to(x[1].reshape(()), bounded(x[0])), slice(1, 2)),
    "GATHER": (_gather, slice(0, 2)),
    "PACK": (_join(np.stack), slice(None)),
    "RESHAPE": (_reshape, slice(0, 1)),
    "SLICE": (_slice, slice(0, 1)),
    "SPLIT": (lambda x, o: np.split(x[1], _few(o["num_splits"]), x[0].item()), slice(1, 2)),
    "SPLIT_V": (_split_v, slice(0, 1)),
    "SQUEEZE": (lambda x, o: np.squeeze(x[0], tuple(o["squeeze_dims"]) or None), slice(0, 1)),
    "STRIDED_SLICE": (_strided_slice, slice(0, 1)),
    "TILE": (_tile, slice(0, 1)),
    "TRANSPOSE": (lambda x, o: np.transpose(x[0], x[1][:64]), slice(0, 1)),
    "UNPACK": (_unpack, slice(0, 1)),
}
"""With each, the operands whose values do not affect the shape of the output."""


def _reduce(function: Callable[..., Any]) -> Evaluate:
    def evaluate(x: list[Array], options: dict[str, Any]) -> Any:
        axes = tuple({axis % x[0].ndim for axis in x[1].ravel()[:64].tolist()})
        return function(x[0], axes, keepdims=options["keep_dims"])

    return evaluate


INTEGER_ARITHMETIC: dict[str, Evaluate] = {
    "ADD": lambda x, o: x[0] + x[1],
    "BROADCAST_ARGS": lambda x, o: np.array(np.broadcast_shapes(bounded(x[0]), bounded(x[1]))),
    "CAST": lambda x, o: x[0],
    "DIV": lambda x, o: (x[0] - np.fmod(x[0], x[1])) // x[1],
    "FLOOR_DIV": lambda x, o: x[0] // x[1],
    "FLOOR_MOD": lambda x, o: x[0] % x[1],
    "MAXIMUM": lambda x, o: np.maximum(x[0], x[1]),
    "MINIMUM": lambda x, o: np.minimum(x[0], x[1]),
    "MUL": lambda x, o: x[0] * x[1],
    "NEG": lambda x, o: -x[0],
    "RANGE": _range,
    "REDUCE_MAX": _reduce(np.max),
    "REDUCE_PROD": _reduce(np.prod),
    "SUB": lambda x, o: x[0] - x[1],
    "SUM": _reduce(np.sum),
}
