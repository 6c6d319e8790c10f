"""The shapes that an operator's outputs must have, given its inputs."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from boardless.graph.evaluate import MOVERS
from boardless.graph.model import Array, Operator, Padding

Shape = tuple[int, ...]

RESHAPES = frozenset(("RESHAPE", "EXPAND_DIMS", "SQUEEZE"))
POOLS = frozenset(("AVERAGE_POOL_2D", "MAX_POOL_2D"))
ELEMENTWISE = frozenset(
    """ABS CAST DEQUANTIZE ELU EXP GELU HARD_SWISH LEAKY_RELU LOG LOGISTIC NEG QUANTIZE RELU RELU6
    RELU_0_TO_1 RELU_N1_TO_1 RSQRT SQRT SQUARE TANH ZEROS_LIKE""".split()  # noqa: SIM905
)
BROADCASTING = frozenset(
    """ADD DIV EQUAL FLOOR_DIV FLOOR_MOD GREATER GREATER_EQUAL LESS LESS_EQUAL MAXIMUM MINIMUM MUL
    NOT_EQUAL POW PRELU SELECT_V2 SQUARED_DIFFERENCE SUB""".split()  # noqa: SIM905
)
REDUCERS = frozenset(("MEAN", "REDUCE_MAX", "REDUCE_MIN", "REDUCE_PROD", "SUM"))


class _NotConstantError(Exception):
    pass


def output_shapes(operator: Operator) -> list[Shape] | None:
    """None where we have no rule, or the shape depends on values known only at run time.

    Raises ValueError, or whatever NumPy raises, if the operands do not go together.
    """
    try:
        if operator.kind in MOVERS and not operator.options.get("batch_dims"):
            return _moved(operator)
        rule = _RULES.get(operator.kind)
        return [rule(operator)] if rule else None
    except _NotConstantError:
        return None


def _values(operator: Operator, position: int) -> Array:
    tensor = operator.operand(position)
    if tensor.data is None:
        raise _NotConstantError
    if tensor.dtype.kind != "i" or tensor.size > 4096:
        raise ValueError(f"its input {position} is not a short list of integers")
    return tensor.data


def _moved(operator: Operator) -> list[Shape]:
    evaluate, carried = MOVERS[operator.kind]
    is_unshaped = operator.kind == "RESHAPE" and not any(operator.inputs[1:])
    if is_unshaped and not operator.options["new_shape"]:
        # TFLM needs neither: it takes the shape from the output.
        return [np.empty(operator.operand(0).shape, bool).reshape(operator.outputs[0].shape).shape]
    positions = range(1 if is_unshaped else len(operator.inputs))
    operands = [
        np.broadcast_to(np.int8(0), operator.operand(i).shape)
        if i in positions[carried]
        else _values(operator, i)
        for i in positions
    ]
    results = evaluate(operands, operator.options)
    return [np.shape(result) for result in (results if isinstance(results, list) else [results])]


def _ranked(operator: Operator, position: int, rank: int) -> Shape:
    shape = operator.operand(position).shape
    if len(shape) != rank:
        raise ValueError(f"its input {position} has rank {len(shape)}, not {rank}")
    return shape


def window_reach(operator: Operator) -> tuple[int, int]:
    """How many rows and columns of the input one output depends on."""
    options = operator.options
    if operator.kind in POOLS:
        return options["filter_height"], options["filter_width"]
    _, height, width, _ = _ranked(operator, 1, 4)
    return (
        (height - 1) * options["dilation_h_factor"] + 1,
        (width - 1) * options["dilation_w_factor"] + 1,
    )


def _windowed(operator: Operator) -> Shape:
    batch, *size, channels = _ranked(operator, 0, 4)
    strides = operator.options["stride_h"], operator.options["stride_w"]
    reach = window_reach(operator)
    if min(*strides, *reach) < 1 or operator.options["padding"] not in tuple(Padding):
        raise ValueError("its window, stride or padding is not valid")
    if operator.options["padding"] == Padding.VALID:
        size = [length - extent + 1 for length, extent in zip(size, reach, strict=True)]
    if operator.kind not in POOLS:
        filters = operator.operand(1).shape
        is_depthwise = operator.kind == "DEPTHWISE_CONV_2D"
        if filters[3] % channels if is_depthwise else channels % filters[3]:
            raise ValueError(f"filters of shape {list(filters)} do not fit {channels} channels")
        channels = filters[3 if is_depthwise else 0]
    return batch, -(-size[0] // strides[0]), -(-size[1] // strides[1]), channels


def _dense(operator: Operator) -> Shape:
    source, (units, depth) = operator.operand(0), _ranked(operator, 1, 2)
    if source.size % depth:
        raise ValueError(f"its {source.size} inputs do not divide into rows of {depth}")
    if operator.options["keep_num_dims"]:
        return (*source.shape[:-1], units)
    return source.size // depth, units


def _reduced(operator: Operator) -> Shape:
    shape = operator.operand(0).shape
    axes = {range(len(shape))[axis] for axis in _values(operator, 1).ravel().tolist()}
    if operator.options.get("keep_dims"):
        return tuple(1 if axis in axes else length for axis, length in enumerate(shape))
    return tuple(length for axis, length in enumerate(shape) if axis not in axes)


def _padded(operator: Operator) -> Shape:
    pairs = zip(operator.operand(0).shape, _values(operator, 1).tolist(), strict=True)
    return tuple(length + before + after for length, (before, after) in pairs)


def _batch_shuffled(operator: Operator) -> Shape:
    batch, *rest = operator.operand(0).shape
    blocks, margins = _values(operator, 1).tolist(), _values(operator, 2).tolist()
    spread = operator.kind == "SPACE_TO_BATCH_ND"
    for axis, (block, (before, after)) in enumerate(zip(blocks, margins, strict=True)):
        whole = rest[axis] + before + after if spread else batch
        if block < 1 or whole % block or min(before, after) < 0:
            raise ValueError(f"its blocks of {block} do not divide its input")
        rest[axis] = whole // block if spread else rest[axis] * block - before - after
    return batch * math.prod(blocks) if spread else batch // math.prod(blocks), *rest


def _resized(operator: Operator) -> Shape:
    batch, _, _, channels = _ranked(operator, 0, 4)
    height, width = _values(operator, 1).ravel().tolist()
    return batch, height, width, channels


def _matrix_product(operator: Operator) -> Shape:
    left, right = operator.operand(0).shape, operator.operand(1).shape
    rows = left[-1 if operator.options["adj_x"] else -2]
    columns = right[-2 if operator.options["adj_y"] else -1]
    return (*np.broadcast_shapes(left[:-2], right[:-2]), rows, columns)


def _regrouped(operator: Operator) -> Shape:
    batch, height, width, channels = _ranked(operator, 0, 4)
    block = operator.options["block_size"]
    if operator.kind == "DEPTH_TO_SPACE":
        return batch, height * block, width * block, channels // block**2
    return batch, height // block, width // block, channels * block**2


def _unchanged(operator: Operator) -> Shape:
    return operator.operand(0).shape


def _broadcast(operator: Operator) -> Shape:
    count = 3 if operator.kind == "SELECT_V2" else 2
    return np.broadcast_shapes(*(operator.operand(i).shape for i in range(count)))


_RULES: dict[str, Callable[[Operator], Shape]] = {
    **dict.fromkeys(ELEMENTWISE, _unchanged),
    **dict.fromkeys(("L2_NORMALIZATION", "LOG_SOFTMAX", "REVERSE_V2", "SOFTMAX"), _unchanged),
    **dict.fromkeys(BROADCASTING, _broadcast),
    **dict.fromkeys((*REDUCERS, "ARG_MAX", "ARG_MIN"), _reduced),
    **dict.fromkeys((*POOLS, "CONV_2D", "DEPTHWISE_CONV_2D"), _windowed),
    **dict.fromkeys(("MIRROR_PAD", "PAD", "PADV2"), _padded),
    **dict.fromkeys(("BATCH_TO_SPACE_ND", "SPACE_TO_BATCH_ND"), _batch_shuffled),
    **dict.fromkeys(("RESIZE_BILINEAR", "RESIZE_NEAREST_NEIGHBOR"), _resized),
    **dict.fromkeys(("DEPTH_TO_SPACE", "SPACE_TO_DEPTH"), _regrouped),
    "BATCH_MATMUL": _matrix_product,
    "FULLY_CONNECTED": _dense,
    "SHAPE": lambda operator: (len(operator.operand(0).shape),),
    "TRANSPOSE_CONV": lambda operator: tuple(_values(operator, 0).tolist()),
    "UNIDIRECTIONAL_SEQUENCE_LSTM": lambda op: (*_ranked(op, 0, 3)[:2], _ranked(op, 8, 2)[1]),
}
