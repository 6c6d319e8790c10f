"""Operators that take parts of a tensor."""

from __future__ import annotations

from typing import Any

import numpy as np

from boardless.graph.model import Array, Operator, Tensor
from boardless.lowering.builder import Lowering
from boardless.lowering.checks import input_at, only_output, require
from boardless.lowering.movement import extract, integers, layout, resolve_axis
from boardless.operators.description import (
    DATA,
    GEOMETRY,
    Tflm,
    any_type,
    lowers,
)
from boardless.operators.rules.folding import (
    mover,
)

FREE_IF_CONTIGUOUS = "Free where the part is contiguous"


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


def _few(count: int) -> int:
    if count > 4096:
        raise ValueError(f"it asks for {count:,} outputs")
    return count


def _unpack(x: list[Array], options: dict[str, Any]) -> list[Array]:
    _few(x[0].shape[options["axis"]])
    return list(np.moveaxis(x[0], options["axis"], 0))


def _tflm_refusal(operator: Operator) -> str | None:
    # Zephyr's copy does not check this, and reads the bounds through a null pointer.
    if any(tensor and tensor.data is None for tensor in operator.inputs[1:]):
        return "its bounds are computed at run time, and TFLM needs constants"
    is_refused = any(tensor and len(tensor.shape) > 4 for tensor in operator.inputs)
    return "TFLM slices tensors of at most rank 4" if is_refused else None


STRIDED_SLICE = mover(
    "STRIDED_SLICE",
    (DATA, GEOMETRY),
    _strided_slice,
    tflm=Tflm(refusal=_tflm_refusal),
    note=f"Any strides, negative too. {FREE_IF_CONTIGUOUS}",
)
SLICE = mover("SLICE", (DATA, GEOMETRY), _slice, note=FREE_IF_CONTIGUOUS)
SPLIT = mover(
    "SPLIT",
    (GEOMETRY, DATA),
    lambda x, o: np.split(x[1], _few(o["num_splits"]), x[0].item()),
    note=FREE_IF_CONTIGUOUS,
)
SPLIT_V = mover("SPLIT_V", (DATA, GEOMETRY), _split_v, note=FREE_IF_CONTIGUOUS)
UNPACK = mover("UNPACK", (DATA,), _unpack, note=FREE_IF_CONTIGUOUS)


@lowers(STRIDED_SLICE, when=any_type)
def lower_strided_slice(lowering: Lowering, operator: Operator) -> None:
    source, options = input_at(operator, 0), operator.options
    require(
        not any(options.get(name) for name in ("ellipsis_mask", "new_axis_mask", "offset")),
        "it has an ellipsis, a new axis or relative ends, all of which TFLM ignores",
        "Index every axis, and add new axes with a Reshape layer.",
    )
    begins, ends, strides = (integers(operator, i, len(source.shape)) for i in (1, 2, 3))
    require(source.shape, "its input is a scalar")
    require(all(strides), "it has a stride of 0")
    index = []
    for axis, size in enumerate(source.shape):
        begin = None if options.get("begin_mask", 0) >> axis & 1 else begins[axis]
        end = None if options.get("end_mask", 0) >> axis & 1 else ends[axis]
        if options.get("shrink_axis_mask", 0) >> axis & 1:
            require(strides[axis] > 0, "it drops an axis that it steps through backwards")
            start = slice(begin, None).indices(size)[0]
            index.append(slice(start, start + 1))
        else:
            index.append(slice(begin, end, strides[axis]))
    extract(lowering, operator, source, layout(source)[tuple(index)], only_output(operator))


@lowers(SLICE, when=any_type)
def lower_slice(lowering: Lowering, operator: Operator) -> None:
    source = input_at(operator, 0)
    begins, sizes = (integers(operator, i, len(source.shape)) for i in (1, 2))
    require(source.shape, "its input is a scalar")
    index = []
    for begin, size, limit in zip(begins, sizes, source.shape, strict=True):
        end = limit if size == -1 else begin + size
        require(0 <= begin < end <= limit, f"its part does not lie within {source.shape}")
        index.append(slice(begin, end))
    extract(lowering, operator, source, layout(source)[tuple(index)], only_output(operator))


def _split(
    lowering: Lowering, operator: Operator, source: Tensor, axis: int, sizes: list[int]
) -> None:
    require(
        sum(sizes) == source.shape[axis] and min(sizes, default=0) > 0,
        f"its {len(sizes)} outputs do not add up to axis {axis} of {source.shape}",
    )
    whole, start = layout(source), 0
    for output, size in zip(operator.outputs, sizes, strict=True):
        part = whole[(slice(None),) * axis + (slice(start, start + size),)]
        extract(lowering, operator, source, part, output)
        start += size


@lowers(SPLIT, when=any_type)
def lower_split(lowering: Lowering, operator: Operator) -> None:
    source, count = input_at(operator, 1), len(operator.outputs)
    axis = resolve_axis(integers(operator, 0, 1)[0], len(source.shape))
    _split(lowering, operator, source, axis, [source.shape[axis] // count for _ in range(count)])


@lowers(SPLIT_V, when=any_type)
def lower_split_sizes(lowering: Lowering, operator: Operator) -> None:
    source = input_at(operator, 0)
    axis = resolve_axis(integers(operator, 2, 1)[0], len(source.shape))
    sizes = integers(operator, 1, len(operator.outputs))
    if -1 in sizes:
        sizes[sizes.index(-1)] = source.shape[axis] - sum(sizes) - 1
    _split(lowering, operator, source, axis, sizes)


@lowers(UNPACK, when=any_type)
def lower_unpack(lowering: Lowering, operator: Operator) -> None:
    source = input_at(operator, 0)
    axis = resolve_axis(operator.options.get("axis", 0), len(source.shape))
    _split(lowering, operator, source, axis, [1] * len(operator.outputs))
