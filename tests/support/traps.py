"""Graphs as the converter leaves them when stock TFLM would go wrong, or would waste work."""

import numpy as np

from boardless.graph.model import Activation, Graph, Padding
from boardless.graph.reader import parse_model
from boardless.graph.writer import _Writer
from support.models import GraphBuilder


def shuffled_convolution(net, x, block, paddings, crops, depthwise=False, kernel=3):
    """A dilated convolution in the converter's form. `block` has a size for each spatial axis."""
    blocks = net.constant(block)
    space = (np.add(x.shape[1:-1], np.sum(paddings, axis=1)) // block).tolist()
    shape = (x.shape[0] * int(np.prod(block)), *space, x.shape[-1])
    y = net.op("SPACE_TO_BATCH_ND", [x, blocks, net.constant(paddings)], shape)
    if len(block) == 1:
        y, kernel = (
            net.op("EXPAND_DIMS", [y, net.constant(-3)], (shape[0], 1, *shape[1:])),
            (1, kernel),
        )
    if depthwise:
        y = net.depthwise(y, kernel, padding=Padding.VALID)
    else:
        y = net.conv(y, 4, kernel, padding=Padding.VALID)
    if len(block) == 1:
        y = net.op("RESHAPE", [y, net.constant([-1, *y.shape[2:]])], (y.shape[0], *y.shape[2:]))
    space = np.multiply(y.shape[1:-1], block) - np.sum(crops, axis=1)
    shape = (x.shape[0], *space, y.shape[-1])
    return net.op("BATCH_TO_SPACE_ND", [y, blocks, net.constant(crops)], shape)


def flatten_at_run_time(net, x):
    shape = net.op("SHAPE", [x], (len(x.shape),), dtype=np.int32, out_type=2)
    bounds = [net.constant([bound]) for bound in (0, 1, 1)]
    batch = net.op("STRIDED_SLICE", [shape, *bounds], (), shrink_axis_mask=1)
    packed = net.op("PACK", [batch, net.constant(x.size // x.shape[0])], (2,), values_count=2)
    return net.op("RESHAPE", [x, packed], (x.shape[0], x.size // x.shape[0]))


def with_open_batch(graph):
    """As the converter stores it: every first axis is open, and its stored length is 1."""
    for tensor in graph.tensors():
        if tensor.data is None and tensor.dtype == np.int8:
            tensor.shape, tensor.open_axes = (1, *tensor.shape[1:]), (0,)
    return graph


def open_dilated_network(seed=0):
    net = GraphBuilder(seed)
    x = net.pad(net.input((1, 20, 3)), [[0, 0], [4, 0], [0, 0]])
    x = shuffled_convolution(net, x, [2], [[0, 0]], [[0, 0]])
    net.dense(flatten_at_run_time(net, x), 5)
    return with_open_batch(net.graph())


def silence(operator, channels, level=None):
    """Zeroes some filters. Their outputs are then constant: the zero point if `level` is None."""
    weights, bias = operator.inputs[1:3]
    np.moveaxis(weights.data, 3 if operator.kind == "DEPTHWISE_CONV_2D" else 0, 0)[channels] = 0
    bias.data[channels] = level or 0


def sparse_network(seed):
    """A random separable network with constant and unread channels of every sort."""
    net = GraphBuilder(seed)
    rng = net.rng

    def options():
        return {"activation": rng.choice([Activation.NONE, Activation.RELU, Activation.RELU6])}

    def window():
        return {"kernel": int(rng.choice([1, 1, 2, 3])), "padding": int(rng.integers(2))}

    steps = (
        lambda x: net.conv(x, rng.integers(3, 9), **window(), **options()),
        lambda x: net.conv(x, rng.integers(3, 9), 1, per_channel=False, **options()),
        lambda x: net.depthwise(x, **window(), **options()),
        lambda x: net.depthwise(x, 1, multiplier=2),
        lambda x: net.add(x, net.conv(x, x.shape[3], 1, **options())),
        lambda x: net.mul(x, net.random_constant(x.shape[3:], 0.01)),
        lambda x: net.add(x, net.random_constant(x.shape[3:], 0.01)),
        lambda x: net.max_pool(x, 2, 1, Padding.SAME),
        lambda x: net.average_pool(x, 2, 1, Padding.SAME, **options()),
        lambda x: net.pad(x, [[0, 0], [1, 0], [0, 2], [0, 0]]),
        lambda x: net.op("RELU", [x], scale=x.scale / 2, zero_point=-128),
        lambda x: net.op("TANH", [x]),
    )
    x = net.conv(net.input((1, 13, 14, 2)), 6, **options())
    for step in rng.integers(len(steps), size=5):
        x = steps[step](x)
    x = net.flatten(x) if rng.random() < 0.5 else net.mean(x, scale=x.scale / 2)
    net.dense(net.dense(x, 8, per_channel=True, bias=False, **options()), 4)
    for operator in net.operators[:-1]:
        if operator.kind.endswith("CONV_2D"):
            for channel in np.flatnonzero(rng.random(operator.outputs[0].shape[3]) < 0.4):
                silence(operator, channel, rng.choice([0, -9000, 9000]))
            operator.inputs[2].data[rng.integers(3)] -= rng.choice([0, 10**7])
        if operator.kind in ("CONV_2D", "FULLY_CONNECTED"):
            weights = operator.inputs[1].data
            weights[..., rng.random(weights.shape[-1]) < 0.2] = 0
    return parse_model(net.serialize())


def _part(net, inputs, outputs):
    return Graph(net.operators, inputs, outputs)


def counting_loop():
    """Adds its input to itself three times, in a WHILE."""
    nets = [GraphBuilder() for _ in range(3)]
    carried = [
        [net.tensor((1,), dtype=np.int32), net.tensor((1, 4), dtype=np.float32)] for net in nets
    ]
    main, test, body = nets
    goes_on = test.tensor((1,), dtype=bool)
    test.operator("LESS", [carried[1][0], test.constant([3])], [goes_on])
    count, value = carried[2]
    results = [body.op("ADD", [count, body.constant([1])]), body.op("ADD", [value, value])]
    start = [main.constant([0]), main.input((1, 4), dtype=np.float32)]
    main.operator("WHILE", start, carried[0], cond_subgraph_index=1, body_subgraph_index=2)
    graph = main.graph(main.op("NEG", [carried[0][1]]))
    graph.subgraphs = [_part(test, carried[1], [goes_on]), _part(body, carried[2], results)]
    return graph


def recurrent_loop():
    """Like a rolled Keras layer, it carries a counter, a state and an input that it only reads."""
    nets = [GraphBuilder() for _ in range(3)]
    carried = [
        [net.tensor((), dtype=np.int32), *(net.tensor((1, 16), dtype=np.float32) for _ in "hx")]
        for net in nets
    ]
    main, test, body = nets
    goes_on = test.tensor((), dtype=bool)
    test.operator("LESS", [carried[1][0], test.constant(3)], [goes_on])
    count, state, given = carried[2]
    results = [
        body.op("ADD", [count, body.constant(1)]),
        body.op("TANH", [body.op("LOGISTIC", [body.op("ADD", [state, given])])]),
        given,
    ]
    first = main.constant(np.zeros((1, 16)), np.float32)
    start = [main.constant(0), first, main.op("NEG", [main.input((1, 16), dtype=np.float32)])]
    main.operator("WHILE", start, carried[0], cond_subgraph_index=1, body_subgraph_index=2)
    graph = main.graph(main.op("NEG", [carried[0][1]]))
    graph.subgraphs = [_part(test, carried[1], [goes_on]), _part(body, carried[2], results)]
    return graph


def streaming_network():
    """Keeps a dense layer's last result in a resource variable, which starts as 1, 2, 3..."""

    def handle(net):
        tensor = net.tensor((), dtype=np.uint8, foreign_type="RESOURCE")
        net.operator("VAR_HANDLE", [], [tensor], container=b"", shared_name=b"state")
        return tensor

    start, net = GraphBuilder(), GraphBuilder(3)
    first = start.constant(np.arange(1, 41)[None], np.int8, 0.05, -3)
    start.operator("ASSIGN_VARIABLE", [handle(start), first], [])
    net.operator("CALL_ONCE", [], [], init_subgraph_index=1)
    variable, old = handle(net), net.tensor((1, 40), 0.05, -3)
    net.operator("READ_VARIABLE", [variable], [old])
    joined = net.op("CONCATENATION", [net.input((1, 4)), old], (1, 44), axis=1)
    new = net.dense(joined, 40, scale=0.05, zero_point=-3)
    net.operator("ASSIGN_VARIABLE", [variable, new], [])
    graph = net.graph(net.dense(new, 5))
    graph.subgraphs = [_part(start, [], [])]
    return graph


def many_axis_reductions():
    net, outputs = GraphBuilder(), []
    for dtype in (np.int8, np.int16, np.float32):
        x = net.input((2, 3, 5, 4), zero_point=-3 * (dtype == np.int8), dtype=dtype)
        for kind in ("MEAN", "SUM"):
            for axes, shape in (((1, 2, 3), (2,)), ((-1, 0, 1), (1, 1, 5, 1)), ((0, 1, 2, 3), ())):
                scale = x.scale * (0.5 if kind == "MEAN" else 20) or None
                operands = [x, net.constant(axes)]
                outputs.append(net.op(kind, operands, shape, scale, keep_dims=len(shape) == 4))
    return net.graph(*outputs)


COMPACT_FORMS = ("float16", "int4", "sparse", "sparse blocks")


def compact_weights(form):
    """A dense layer's file with its weights in a compact form, and those weights in plain."""
    net = GraphBuilder(5)
    if form == "float16":
        halves = net.constant(net.rng.normal(size=(6, 8)), np.float16)
        weights = net.op("DEQUANTIZE", [halves], dtype=np.float32)
        net.op("FULLY_CONNECTED", [net.input((1, 8), dtype=np.float32), weights, None], (1, 6))
        return net.serialize(), halves.data.astype(np.float32)
    net.dense(net.input((1, 8)), 6, per_channel=True, scale=0.004 if form == "int4" else None)
    layer = net.operators[0]
    stored = layer.inputs[1]
    if form == "int4":
        stored.data, stored.packing = stored.data >> 4, "INT4"
        return net.serialize(), stored.data
    stored.data[:, :4][::2] = stored.data[:, 4:][1::3] = 0
    layer.inputs[1] = net.op("DENSIFY", [stored], scale=stored.quantization.scales)
    net.operators.reverse()
    return _sparse_file(
        net.graph(layer.outputs[0]), stored, 4 if "blocks" in form else 1
    ), stored.data


def _sparse_file(graph, weights, block):
    """Rows are dense, and each lists its blocks of columns that are not all zero."""
    blocks = weights.data.reshape(len(weights.data), -1, block)
    is_kept = blocks.any(axis=2)

    class SparseWriter(_Writer):
        def table(self, name, **fields):
            if name == "Tensor" and fields["Buffer"] == self.buffers.get(weights.data.tobytes()):
                fields["Buffer"] = self.buffer_number(blocks[is_kept].tobytes())
                fields["Sparsity"] = self.sparsity()
            return super().table(name, **fields)

        def sparsity(self):
            bounds = np.cumsum([0, *is_kept.sum(axis=1)])
            columns = self.table(
                "DimensionMetadata",
                Format=1,
                ArraySegmentsType=1,
                ArraySegments=self.table("Int32Vector", Values=self.vector(bounds)),
                ArrayIndicesType=3,
                ArrayIndices=self.table(
                    "Uint8Vector", Values=self.vector(is_kept.nonzero()[1], "u1")
                ),
            )
            levels = [self.table("DimensionMetadata", DenseSize=len(blocks)), columns]
            levels += [self.table("DimensionMetadata", DenseSize=block)] * (block > 1)
            return self.table(
                "SparsityParameters",
                TraversalOrder=self.vector(range(len(levels))),
                BlockMap=self.vector([1] * (block > 1)),
                DimMetadata=self.tables(levels),
            )

    return SparseWriter(graph).finish({})
