"""Each rewrite is held to the desktop runtime's answer for the original, under host TFLM."""

import numpy as np
import pytest
from support import traps
from support.host import assert_same_outputs, random_inputs
from support.models import GraphBuilder, small_cnn
from support.random_graphs import random_graph

from boardless.graph.model import Activation, Padding
from boardless.graph.writer import serialize
from boardless.repairs import repair
from boardless.repairs.editing import merge_reshapes
from boardless.repairs.offline_plan import encode_plan, plan_offsets
from boardless.repairs.settle import settle
from boardless.verify.interpreters import run_tflm
from boardless.verify.piecewise import run_piecewise

pytestmark = pytest.mark.usefixtures("host_tflm")


def repaired(graph):
    """The repaired graph, after checking that it is lossless and leaves the original alone."""
    model, inputs = serialize(graph), random_inputs(graph)
    result, notes = repair(graph)
    assert serialize(graph) == model
    assert notes or len(result.operators) == len(graph.operators)
    expected = run_piecewise(model, inputs, False).outputs
    assert_same_outputs(run_tflm(serialize(result), inputs), expected)
    return result


def kinds(graph):
    return [operator.kind for operator in graph.operators if operator.kind != "RESHAPE"]


def widths(graph):
    return [operator.outputs[0].shape[-1] for operator in graph.operators]


def test_a_sound_model_is_left_alone():
    graph = small_cnn().graph()
    result, notes = repair(graph)
    assert (serialize(result), notes) == (serialize(graph), [])


def test_an_open_batch_is_closed_and_layers_keep_their_numbers():
    result = repaired(traps.open_dilated_network())
    assert kinds(result) == ["PAD", "CONV_2D", "FULLY_CONNECTED"]
    assert [op.index for op in result.operators if op.kind != "RESHAPE"] == [0, 3, 10]


def test_placeholder_shapes_are_replaced_where_time_steps_become_the_batch():
    net = GraphBuilder()
    steps = net.op("RESHAPE", [net.input((1, 6, 4)), net.constant([-1, 4])], (6, 4))
    net.op("RESHAPE", [net.dense(steps, 3), net.constant([-1, 6, 3])], (1, 6, 3))
    result = repaired(traps.with_open_batch(net.graph()))
    assert result.operators[1].outputs[0].shape == (6, 3)


@pytest.mark.parametrize("depthwise", [False, True])
@pytest.mark.parametrize(
    ("shape", "block", "paddings", "crops", "pads"),
    [
        ((1, 12, 3), [3], [[0, 0]], [[0, 0]], 0),
        ((1, 13, 3), [2], [[2, 3]], [[0, 1]], 0),
        ((1, 12, 3), [2], [[4, 0]], [[0, 0]], 1),
        ((1, 9, 10, 2), [2, 3], [[2, 3], [3, 5]], [[0, 1], [0, 2]], 0),
        ((2, 9, 10, 2), [2, 1], [[1, 0], [0, 0]], [[0, 0], [0, 0]], 1),
    ],
    ids=["valid", "same", "causal", "same_2d", "one_sided_2d"],
)
def test_batch_shuffles_become_a_dilation(shape, block, paddings, crops, pads, depthwise):
    net = GraphBuilder()
    traps.shuffled_convolution(net, net.input(shape), block, paddings, crops, depthwise)
    convolution = "DEPTHWISE_CONV_2D" if depthwise else "CONV_2D"
    assert kinds(repaired(net.graph())) == ["PAD"] * pads + [convolution]


@pytest.mark.parametrize("shape", [(5,), (1, 5), (1, 5, 3)])
def test_pad_gets_rank_4(shape):
    net = GraphBuilder()
    net.pad(net.input(shape), [[0, 0]] * (len(shape) - 1) + [[2, 1]])
    (pad,) = (op for op in repaired(net.graph()).operators if op.kind == "PAD")
    assert len(pad.inputs[0].shape) == len(pad.inputs[1].data) == 4


@pytest.mark.parametrize("counts", [(1, 1, 2, 1, 1), (2, 1, 3, 1, 2), (1, 23, 1, 1, 1)])
def test_tile_becomes_concatenation(counts):
    net = GraphBuilder()
    x = net.input((1, 3, 1, 2, 2))
    net.op("TILE", [x, net.constant(counts)], np.multiply(x.shape, counts))
    assert set(kinds(repaired(net.graph()))) == {"CONCATENATION"}


def test_relu6_gets_the_rescaling_that_tflm_omits():
    net = GraphBuilder()
    net.op("RELU6", [net.input((1, 200), scale=0.1)], scale=0.04, zero_point=-128)
    assert kinds(repaired(net.graph())) == ["RELU", "RELU6"]


@pytest.mark.parametrize(
    ("level", "kernel", "padding", "left"),
    [
        (None, 3, Padding.SAME, 4),
        (9000, 3, Padding.SAME, 6),
        (9000, 3, Padding.VALID, 4),
        (9000, 1, Padding.SAME, 4),
    ],
    ids=["zero_point", "seen_at_border", "no_border", "pointwise"],
)
def test_a_constant_channel_goes_unless_padding_tells_it_apart(level, kernel, padding, left):
    net = GraphBuilder()
    net.conv(net.conv(net.input((1, 6, 6, 2)), 6), 3, kernel, padding=padding, bias=False)
    traps.silence(net.operators[0], [1, 4], level)
    assert widths(repaired(net.graph())) == [left, 3]


def test_an_unread_channel_goes_and_frees_those_that_fed_only_it():
    net = GraphBuilder()
    net.conv(net.depthwise(net.conv(net.conv(net.input((1, 6, 6, 2)), 5), 4, 1)), 3, 1)
    net.operators[3].inputs[1].data[..., 0] = 0
    net.operators[1].inputs[1].data[1:, ..., 2] = 0
    assert widths(repaired(net.graph())) == [4, 3, 3, 3]


def test_a_unit_that_no_input_can_wake_goes():
    net = GraphBuilder()
    net.dense(net.dense(net.input((1, 4)), 5, activation=Activation.RELU), 3)
    net.operators[0].inputs[2].data[2] = -(10**6)
    assert widths(repaired(net.graph())) == [4, 3]


def test_channels_of_an_output_stay():
    net = GraphBuilder()
    features = net.conv(net.input((1, 6, 6, 2)), 6)
    traps.silence(net.operators[0], [1, 4])
    assert widths(repaired(net.graph(features, net.conv(features, 3)))) == [6, 3]


def test_channel_removal_is_lossless_on_random_sparse_networks():
    graphs = [traps.sparse_network(seed) for seed in range(80)]
    narrowed = [sum(widths(repaired(graph))) < sum(widths(graph)) for graph in graphs]
    assert sum(narrowed) > len(graphs) / 2


def test_shape_rules_agree_with_every_operator_and_the_memory_plan_is_safe():
    for seed in range(60):
        graph = random_graph(seed)
        assert not settle(graph.copy()).malformed
        graph, _ = repair(graph)
        inputs = random_inputs(graph)
        expected = run_tflm(serialize(graph), inputs)
        merge_reshapes(graph)
        planned = serialize(graph, encode_plan(graph, plan_offsets(graph)))
        assert_same_outputs(run_tflm(planned, inputs), expected, f"seed {seed}")


def test_the_memory_plan_beats_largest_first_and_shares_reshapes():
    net = GraphBuilder()
    x = net.input((1, 96))
    for units in (64, 64, 128, 32):
        x = net.dense(x, units)
    view = net.reshape(x, (1, 4, 8))
    offsets = plan_offsets(net.graph())
    assert max(offset + tensor.nbytes for tensor, offset in offsets.items()) == 64 + 128
    assert offsets[view] == offsets[x]
