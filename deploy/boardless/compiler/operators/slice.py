"""Operators that take parts of a tensor."""

from __future__ import annotations

from boardless.compiler.checks import input_at, only_output, require
from boardless.compiler.lowering import Lowering
from boardless.compiler.movement import extract, integers, layout, resolve_axis
from boardless.compiler.registry import lowers
from boardless.graph.model import Operator, Tensor

FREE_IF_CONTIGUOUS = "Free where the part is contiguous"


@lowers("STRIDED_SLICE", note=f"Any strides, negative too. {FREE_IF_CONTIGUOUS}")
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


@lowers("SLICE", note=FREE_IF_CONTIGUOUS)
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


@lowers("SPLIT", note=FREE_IF_CONTIGUOUS)
def lower_split(lowering: Lowering, operator: Operator) -> None:
    source, count = input_at(operator, 1), len(operator.outputs)
    axis = resolve_axis(integers(operator, 0, 1)[0], len(source.shape))
    _split(lowering, operator, source, axis, [source.shape[axis] // count for _ in range(count)])


@lowers("SPLIT_V", note=FREE_IF_CONTIGUOUS)
def lower_split_sizes(lowering: Lowering, operator: Operator) -> None:
    source = input_at(operator, 0)
    axis = resolve_axis(integers(operator, 2, 1)[0], len(source.shape))
    sizes = integers(operator, 1, len(operator.outputs))
    if -1 in sizes:
        sizes[sizes.index(-1)] = source.shape[axis] - sum(sizes) - 1
    _split(lowering, operator, source, axis, sizes)


@lowers("UNPACK", note=FREE_IF_CONTIGUOUS)
def lower_unpack(lowering: Lowering, operator: Operator) -> None:
    source = input_at(operator, 0)
    axis = resolve_axis(operator.options.get("axis", 0), len(source.shape))
    _split(lowering, operator, source, axis, [1] * len(operator.outputs))
