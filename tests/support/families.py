"""Models of common families, with random weights, for the benchmark."""

from boardless.graph.model import Activation, Padding
from support.models import GraphBuilder

RELU = {"activation": Activation.RELU}


def inverted_residuals():
    """MobileNetV2's first blocks at a width of 0.35, with Keras's explicit pads."""
    net = GraphBuilder()
    x = net.conv(net.input((1, 64, 64, 3)), 16, stride=2, **RELU)
    x = net.conv(net.depthwise(x, **RELU), 8, kernel=1)
    for width, stride in ((8, 2), (8, 1), (16, 2), (16, 1), (24, 2), (24, 1)):
        y = net.conv(x, 6 * x.shape[3], kernel=1, **RELU)
        if stride == 2:
            y = net.pad(y, [(0, 0), (0, 1), (0, 1), (0, 0)])
        y = net.depthwise(y, stride=stride, padding=Padding(stride == 2), **RELU)
        y = net.conv(y, width, kernel=1)
        x = net.add(x, y) if stride == 1 else y
    net.softmax(net.dense(net.mean(x), 10))
    return net


def causal_tcn(blocks=6):
    net = GraphBuilder()
    x = net.conv(net.input((1, 1, 256, 3)), 24, kernel=1, **RELU)
    for block in range(blocks):
        y, dilation = x, 2 ** (block % 6)
        for _ in range(2):
            y = net.pad(y, [(0, 0), (0, 0), (2 * dilation, 0), (0, 0)])
            y = net.conv(y, 24, (1, 3), dilation=(1, dilation), padding=Padding.VALID, **RELU)
        x = net.add(x, y, scale=x.scale * 1.2)
    net.dense(net.mean(x), 6)
    return net


def odd_channels():
    net = GraphBuilder()
    x = net.max_pool(net.conv(net.input((1, 41, 37, 1)), 7, **RELU))
    x = net.conv(net.depthwise(net.conv(x, 13, kernel=5, **RELU), **RELU), 21, kernel=1, **RELU)
    x = net.conv(net.average_pool(x), 19, **RELU)
    net.softmax(net.dense(net.flatten(x), 5))
    return net


FAMILIES = {build.__name__: build for build in (inverted_residuals, causal_tcn, odd_channels)}
