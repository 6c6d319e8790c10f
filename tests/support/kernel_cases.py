"""Layers that between them reach every path of the convolution, pool and arithmetic kernels."""

from dataclasses import replace

import numpy as np

from boardless.graph.model import Activation, Padding
from support.models import GraphBuilder

RELU, RELU6, VALID = Activation.RELU, Activation.RELU6, Padding.VALID

# name: (builder method, input shape, arguments)
CONVOLUTIONS = {
    "plain": ("conv", (1, 7, 9, 8), {"filters": 8, "activation": RELU}),
    "odd channels": ("conv", (1, 5, 7, 7), {"filters": 5}),
    "three channels, strided": ("conv", (1, 10, 12, 3), {"filters": 6, "stride": 2}),
    "one channel in": ("conv", (1, 1, 70, 1), {"filters": 4, "kernel": (1, 9)}),
    "one channel out": ("conv", (1, 6, 6, 6), {"filters": 1, "padding": VALID}),
    "a column": ("conv", (1, 21, 1, 4), {"filters": 9, "kernel": (4, 1)}),
    "dilated": ("conv", (1, 9, 13, 6), {"filters": 6, "dilation": 2}),
    "widely dilated": ("conv", (1, 1, 90, 4), {"filters": 4, "kernel": (1, 3), "dilation": 32}),
    "dilated and strided": ("conv", (1, 8, 19, 4), {"filters": 4, "dilation": 3, "stride": 2}),
    "grouped": ("conv", (1, 5, 5, 12), {"filters": 9, "groups": 3}),
    "pointwise, widening": ("conv", (1, 7, 7, 8), {"filters": 24, "kernel": 1}),
    "pointwise, deep": ("conv", (1, 3, 3, 101), {"filters": 10, "kernel": 1}),
    "pointwise, strided": ("conv", (1, 6, 6, 4), {"filters": 8, "kernel": 1, "stride": 2}),
    "one pixel out": ("conv", (1, 3, 3, 5), {"filters": 7, "padding": VALID}),
    "window over all": ("conv", (1, 2, 2, 4), {"filters": 4, "kernel": 7}),
    "batched": ("conv", (2, 4, 5, 4), {"filters": 4, "per_channel": False}),
    "clamped": ("conv", (1, 4, 4, 4), {"filters": 4, "activation": RELU6, "zero_point": -40}),
    "scaled up": (
        "conv",
        (1, 4, 4, 1),
        {"filters": 4, "kernel": 1, "scale": 0.0004, "bias": False},
    ),
    "depthwise": ("depthwise", (1, 6, 7, 8), {"activation": RELU}),
    "depthwise, prime channels": ("depthwise", (1, 5, 9, 71), {}),
    "depthwise, strided": ("depthwise", (1, 10, 10, 12), {"stride": 2}),
    "depthwise, 5 x 5": ("depthwise", (1, 6, 8, 4), {"kernel": 5}),
    "depthwise, dilated": ("depthwise", (1, 1, 50, 8), {"kernel": (1, 4), "dilation": 9}),
    "depthwise, two channels": ("depthwise", (1, 5, 5, 2), {}),
    "depth multiplier": ("depthwise", (1, 5, 5, 3), {"multiplier": 3}),
    "dense": ("dense", (1, 131), {"units": 13, "activation": RELU}),
    "dense, per channel": ("dense", (1, 8), {"units": 3, "per_channel": True}),
    "dense, one input": ("dense", (1, 1), {"units": 1}),
    "dense, sums past 24 bits": ("dense", (1, 2502), {"units": 4}),
    "dense, many rows": ("dense", (1, 5, 10), {"units": 7}),
    "dense, rows past 24 bits": ("dense", (1, 3, 2200), {"units": 2}),
    "dense, wide rows": ("dense", (1, 3, 2), {"units": 4200}),
}

POOLS = {
    f"{kind}, {name}": (kind, shape, arguments)
    for kind in ("max_pool", "average_pool")
    for name, shape, arguments in (
        ("pairs", (1, 1, 21, 8), {"size": (1, 2), "stride": 1, "padding": Padding.SAME}),
        ("two by two", (1, 5, 7, 6), {"padding": Padding.SAME}),
        ("thin", (1, 6, 6, 3), {"size": 3}),
        ("odd channels", (1, 7, 7, 7), {"size": 3, "stride": 2, "padding": Padding.SAME}),
        ("one channel", (2, 6, 6, 1), {"activation": RELU}),
        ("global", (1, 17, 17, 4), {"size": 17}),
    )
}

LAYERS = CONVOLUTIONS | POOLS


def side_by_side(cases):
    """One graph in which each case has its own input and output."""
    net = GraphBuilder(seed=3)
    outputs = [
        getattr(net, method)(net.input(shape, name=name), **arguments)
        for name, (method, shape, arguments) in cases.items()
    ]
    return net.graph(*outputs)


def awkward_weights():
    """Weights of -128, and the dead channels that training leaves behind."""
    net = GraphBuilder(seed=4)
    outputs = [net.conv(net.input((1, 4, 4, 4)), 6) for _ in range(2)]
    _, extreme, _ = net.operators[0].inputs
    extreme.data = np.where(extreme.data < -60, -128, extreme.data).astype(np.int8)
    _, weights, biases = net.operators[1].inputs
    scales = (1e-9, 1e-14, *weights.quantization.scales[2:])
    weights.quantization = replace(weights.quantization, scales=scales)
    biases.data[:2] = (1_500_000_000, -5)
    return net.graph(*outputs)


def arithmetic():
    net = GraphBuilder(seed=5)
    image = (1, 17, 19, 5)

    def other(shape=image, scale=0.0317):
        return net.input(shape, scale=scale, zero_point=11)

    def batch_norm(x):
        scaled = net.mul(x, net.random_constant(x.shape[-1:]))
        return net.add(scaled, net.random_constant(x.shape[-1:]), activation=RELU)

    x = net.input(image)
    return net.graph(
        net.add(x, other()),
        net.sub(x, other(), activation=RELU, zero_point=-128),
        net.add(x, other(scale=x.scale), scale=2 * x.scale),
        net.add(other((1, 3)), other((1, 3), 0.2), activation=RELU6),
        net.add(x, x),
        net.mul(x, other((1, 1, 1, 5))),
        net.sub(other((3, 1, 4)), other((2, 1, 5, 1), 0.1)),
        net.sub(net.random_constant(()), x),
        batch_norm(x),
        batch_norm(other((1, 2, 5))),
    )


def residual_network():
    net = GraphBuilder(seed=6)
    x = net.conv(net.input((1, 48, 12, 2)), 12, activation=RELU)
    x = net.add(x, net.depthwise(net.conv(x, 12, kernel=(5, 1), dilation=(2, 1))))
    x = net.average_pool(net.conv(x, 8, stride=2), 3, 2, Padding.SAME)
    return net.graph(net.dense(net.flatten(x), 6))


def signal_network():
    """1-D layers, between the reshapes that the converter puts around them."""
    net = GraphBuilder(seed=7)
    x = net.conv(net.reshape(net.input((1, 600, 1)), (1, 1, 600, 1)), 8, kernel=(1, 8))
    x = net.pad(net.reshape(x, (1, 600, 8)), [(0, 0), (0, 0), (0, 4)])
    x = net.mul(x, net.random_constant((12,)))
    x = net.conv(net.reshape(x, (1, 1, 600, 12)), 4, kernel=(1, 5), padding=VALID, stride=(1, 3))
    return net.graph(net.max_pool(x, (1, 2)))


def padded_layers():
    """Explicit pads: two that fold into their convolutions, then two that cannot."""
    net = GraphBuilder(seed=8)
    causal = net.reshape(net.pad(net.input((1, 200, 3)), [(0, 0), (8, 0), (0, 0)]), (1, 1, 208, 3))
    causal = net.max_pool(
        net.conv(causal, 16, kernel=(1, 3), dilation=(1, 4), padding=VALID), (1, 8)
    )
    image = net.input((1, 8, 8, 4))
    one_sided, too_wide, deeper = (
        net.pad(image, [(0, 0), *widths])
        for widths in ([(0, 1), (0, 1), (0, 0)], [(4, 0), (0, 0), (0, 0)], [(1, 1), (1, 1), (0, 2)])
    )
    return net.graph(
        causal,
        *(net.depthwise(x, stride=2, padding=VALID) for x in (one_sided, too_wide, deeper)),
    )
