"""Seeded random graphs in float32 and int16, and with state.

Most are an int8 graph of `random_graphs` in another type, so they have its awkward shapes. Layers
that need the C library are left to `tests/unit/operators`, since these graphs must agree exactly.
"""

from dataclasses import replace

import numpy as np

from boardless.graph.model import Activation, Graph, Operator, Padding, Quantization
from boardless.graph.schema import default_options
from boardless.operators import describe
from boardless.operators.description import BIAS, WEIGHTS
from support.models import GraphBuilder
from support.random_graphs import RandomNet, random_graph

_IN_EVERY_TYPE = """ABS ADD AVERAGE_POOL_2D BATCH_MATMUL BROADCAST_TO CONCATENATION CONV_2D
DEPTHWISE_CONV_2D EXPAND_DIMS FULLY_CONNECTED LEAKY_RELU MAXIMUM MAX_POOL_2D MEAN MINIMUM MUL PACK
PAD PADV2 RELU RELU6 RESHAPE RESIZE_NEAREST_NEIGHBOR REVERSE_V2 SLICE SPLIT SPLIT_V
SQUARED_DIFFERENCE SQUEEZE STRIDED_SLICE SUB SUM TRANSPOSE TRANSPOSE_CONV UNPACK"""
_IN_FLOAT = """ARG_MAX ARG_MIN DEPTH_TO_SPACE GATHER HARD_SWISH L2_NORMALIZATION MIRROR_PAD PRELU
REDUCE_MAX REDUCE_MIN RESIZE_BILINEAR SPACE_TO_DEPTH"""
_IN_INT16 = "LOGISTIC QUANTIZE SOFTMAX TANH UNIDIRECTIONAL_SEQUENCE_LSTM"
KINDS = {
    "float32": {*_IN_EVERY_TYPE.split(), *_IN_FLOAT.split()},
    "int16": {*_IN_EVERY_TYPE.split(), *_IN_INT16.split()},
}


def to_float32(graph):
    for subgraph in graph.subgraphs:
        to_float32(subgraph)
    for tensor in (tensor for tensor in graph.tensors() if tensor.quantization):
        if tensor.data is not None:
            shape = [1] * len(tensor.shape)
            if len(tensor.quantization.scales) > 1:
                shape[tensor.quantization.axis] = -1
            scales = np.reshape(tensor.quantization.scales, shape)
            tensor.data = np.asarray(
                (tensor.data.astype(float) - tensor.zero_point) * scales, np.float32
            )
        tensor.dtype, tensor.quantization = np.dtype(np.float32), None
    return graph


def to_int16(graph, rng):
    done = set()
    for operator in graph.operators:
        done.update(describe(operator).operands(operator, WEIGHTS))
        is_narrow = operator.kind in ("CONV_2D", "FULLY_CONNECTED") and rng.random() < 0.3
        for bias in describe(operator).operands(operator, BIAS):
            bias.dtype = np.dtype(np.int32 if is_narrow else np.int64)
            bias.data = bias.data.astype(bias.dtype) * 256 + rng.integers(256, dtype=bias.dtype)
            scales = tuple(scale / 256 for scale in bias.quantization.scales)
            bias.quantization = replace(bias.quantization, scales=scales)
    fixed = {op.outputs[0] for op in graph.operators if op.kind in ("SOFTMAX", "LOGISTIC", "TANH")}
    for tensor in (t for t in graph.tensors() if t.dtype == np.int8 and t not in done):
        # Scales that were equal stay equal, as the operators that only move values need.
        scale = 2**-15 if tensor in fixed or tensor.scale == 1 / 256 else tensor.scale / 256
        tensor.dtype, tensor.quantization = np.dtype(np.int16), Quantization((scale,), (0,))
        if tensor.data is not None:
            tensor.data = np.asarray(tensor.data.astype(np.int16) * 255)
    return graph


def wide_graph(seed, dtype, only=None):
    """The first of this seed's graphs whose operators all have an exact kernel in that type."""
    for attempt in range(1000):
        graph = random_graph([seed, attempt], only)
        tensors = (t for op in graph.operators if op.kind == "QUANTIZE" for t in op.outputs)
        if {op.kind for op in graph.operators} <= KINDS[dtype] and all(
            t.dtype == np.int8 for t in tensors
        ):
            return (
                to_float32(graph)
                if dtype == "float32"
                else to_int16(graph, np.random.default_rng(seed))
            )
    raise AssertionError(f"{only} has no exact form in {dtype}")


def unrolled_in_int16(steps, axis, bias=np.int64, per_channel=True):
    """A dense layer between UNPACK and PACK, as the converter writes an unrolled recurrent one."""
    net = GraphBuilder()
    shape = [2, 5]
    shape.insert(axis % 3, steps)
    x = net.input(shape)
    parts = [net.tensor((2, 5), x.scale, x.zero_point) for _ in range(steps)]
    net.operator("UNPACK", [x], parts, num=steps, axis=axis)
    x = net.op("PACK", parts[::-1], shape, values_count=steps, axis=axis)
    net.dense(x, 6, per_channel, bias=bias is not None, activation=Activation.RELU)
    graph = to_int16(net.graph(), np.random.default_rng(0))
    for tensor in filter(None, graph.operators[-1].inputs[2:]):
        tensor.dtype, tensor.data = np.dtype(bias), tensor.data.astype(bias)
    return graph


class StatefulNet(RandomNet):
    """Adds resource variables, laid out as the converter lays them out."""

    def __init__(self, seed):
        super().__init__(seed)
        self.seed = seed
        self.initialiser = []
        self.operator("CALL_ONCE", [], [], init_subgraph_index=1)

    def _handle(self, name):
        handle = self.tensor((), foreign_type="RESOURCE", dtype=np.uint8)
        options = default_options("VAR_HANDLE") | {"container": b"", "shared_name": name}
        return Operator("VAR_HANDLE", [], [handle], options)

    def variable(self, shape, like):
        name = f"variable_{self.seed}_{len(self.initialiser)}".encode()
        start = self.random_constant(shape, like.scale, like.zero_point)
        if self.chance(0.5):
            start.data = np.full_like(start.data, like.zero_point)
        first = self._handle(name)
        self.initialiser += [first, Operator("ASSIGN_VARIABLE", [*first.outputs, start], [])]
        own = self._handle(name)
        return self.operator(own.kind, [], own.outputs, **own.options).outputs[0]

    def read(self, handle, shape, like):
        value = self.tensor(shape, like.scale, like.zero_point)
        self.operator("READ_VARIABLE", [handle], [value])
        return value

    def assign(self, handle, value):
        self.operator("ASSIGN_VARIABLE", [handle, value], [])

    def streamed(self, x, kept_rows, axis=1):
        """x after the last rows of earlier calls, and a function that stores the new last rows."""
        shape = [kept_rows if i == axis else size for i, size in enumerate(x.shape)]
        handle = self.variable(shape, x)
        parts = [self.read(handle, shape, x), x]
        joined = self.op(
            "CONCATENATION",
            parts,
            np.concatenate([np.empty(t.shape) for t in parts], axis).shape,
            axis=axis,
        )
        begin = np.subtract(joined.shape, shape)

        def store():
            self.assign(
                handle,
                self.op("SLICE", [joined, self.constant(begin), self.constant(shape)], shape),
            )

        return joined, store

    def graph(self, *outputs):
        graph = super().graph(*outputs)
        graph.subgraphs = [Graph(self.initialiser, [], [])]
        return graph


def stateful_graph(seed):
    """Streaming convolutions, feedback, and values that are used after their variable changes."""
    net = StatefulNet(seed)
    x, shown = net.new_input((1, net.between(1, 3), net.pick((1, 1, 2)), net.between(1, 9))), []
    for _ in range(net.between(1, 3)):
        if net.chance(0.6):
            rows = net.between(1, 5)
            joined, store = net.streamed(x, rows, axis=net.pick((1, 1, 1, 2)))
            is_early = net.chance(0.5)
            if is_early:
                store()
            kernel = np.subtract(joined.shape, x.shape)[1:3] + 1
            x = net.conv(
                joined,
                net.between(1, 9),
                kernel,
                padding=Padding.VALID,
                activation=net.pick((Activation.NONE, Activation.RELU)),
            )
            if not is_early:
                store()
            shown += [joined] * net.chance(0.15)
        else:
            handle = net.variable(x.shape, x)
            before = net.read(handle, x.shape, x)
            x = net.add(x, before, scale=x.scale, zero_point=x.zero_point)
            net.assign(handle, x)
            if net.chance(0.3):
                x = net.sub(net.read(handle, x.shape, x), net.reshape(before, x.shape))
            shown += [before] * net.chance(0.2)
    graph = net.graph(x, *shown)
    return to_float32(graph) if net.chance(0.3) else graph
