"""What stands in for the kernels that Zephyr's TFLM lacks gives the same bytes, under host TFLM."""

import numpy as np
import pytest
from support.host import assert_same_outputs, random_inputs
from support.models import GraphBuilder, small_cnn
from support.random_graphs import random_graph
from support.traps import many_axis_reductions
from support.wide_layers import unrolled_in_int16, wide_graph

from boardless.graph.model import Activation, Padding
from boardless.graph.writer import serialize
from boardless.repairs import fit_to_older_tflm
from boardless.verify.interpreters import run_tflm

pytestmark = pytest.mark.usefixtures("host_tflm")


@pytest.mark.parametrize(("steps", "axis"), [(1, 0), (3, 1), (23, -2), (4, -1)])
@pytest.mark.parametrize("bias", [np.int64, np.int32, None])
@pytest.mark.parametrize("per_channel", [True, False])
def test_an_unrolled_16_bit_network_keeps_its_answers(steps, axis, bias, per_channel):
    graph = unrolled_in_int16(steps, axis, bias, per_channel)
    inputs = random_inputs(graph)
    expected = run_tflm(serialize(graph), inputs)
    assert len(np.unique(expected[0])) > 8
    assert fit_to_older_tflm(graph)
    assert_same_outputs(run_tflm(serialize(graph), inputs), expected)
    kinds = {operator.kind for operator in graph.operators}
    assert not kinds & {"PACK", "UNPACK"}
    assert ("CONV_2D" in kinds) == (per_channel or bias is np.int32)


@pytest.mark.parametrize("dtype", ["int8", "int16"])
def test_a_transposed_convolution_does_not_rely_on_its_fused_activation(dtype):
    rewritten = 0
    for seed in range(20):
        name = "transposed_conv"
        graph = random_graph(seed, name) if dtype == "int8" else wide_graph(seed, dtype, name)
        inputs = random_inputs(graph)
        expected = run_tflm(serialize(graph), inputs)
        rewritten += len(fit_to_older_tflm(graph))
        for operator in graph.operators:
            if operator.kind == "TRANSPOSE_CONV":
                operator.options["fused_activation_function"] = Activation.NONE
        assert_same_outputs(run_tflm(serialize(graph), inputs), expected)
    assert rewritten > 2


@pytest.mark.parametrize("flaw", ["unknown activation", "no scale"])
def test_a_transposed_convolution_with_no_limits_to_work_out_is_left_alone(flaw):
    graph = random_graph(0, "transposed_conv")
    layer = next(op for op in graph.operators if op.kind == "TRANSPOSE_CONV")
    layer.options["fused_activation_function"] = Activation.RELU6
    if flaw == "no scale":
        layer.outputs[0].quantization = None
    else:
        layer.options["fused_activation_function"] = 100
    fit_to_older_tflm(graph)
    assert layer in graph.operators


@pytest.mark.parametrize("pool", ["max_pool", "average_pool"])
def test_a_batch_is_pooled_as_one_image(pool):
    net = GraphBuilder()
    getattr(net, pool)(net.input((3, 5, 7, 2)), size=3, stride=2, padding=Padding.SAME)
    graph = net.graph()
    inputs = random_inputs(graph)
    expected = run_tflm(serialize(graph), inputs)
    assert fit_to_older_tflm(graph)
    assert_same_outputs(run_tflm(serialize(graph), inputs), expected)
    assert [op.operand(0).shape for op in graph.operators if "POOL" in op.kind] == [(1, 5, 7, 6)]


def test_a_reduction_over_many_axes_becomes_one_over_two():
    graph = many_axis_reductions()
    inputs = random_inputs(graph)
    expected = run_tflm(serialize(graph), inputs)
    assert fit_to_older_tflm(graph)
    assert_same_outputs(run_tflm(serialize(graph), inputs), expected)
    assert all(op.operand(1).size <= 2 for op in graph.operators if op.kind != "RESHAPE")


@pytest.mark.parametrize("dtype", [np.int8, np.int16, np.float32])
@pytest.mark.parametrize(
    ("shape", "axes"), [((7,), [0]), ((1, 5, 3), [1]), ((2, 3, 1, 4), [2, 3]), ((3, 4), [-1])]
)
def test_a_reversal_becomes_a_slice(dtype, shape, axes):
    net = GraphBuilder()
    net.op("REVERSE_V2", [net.input(shape, zero_point=0, dtype=dtype), net.constant(axes)])
    graph = net.graph()
    inputs = random_inputs(graph)
    assert fit_to_older_tflm(graph)
    assert [operator.kind for operator in graph.operators] == ["STRIDED_SLICE"]
    expected = np.flip(inputs[0], [axis + (axis >= 0) for axis in axes])
    assert_same_outputs(run_tflm(serialize(graph), inputs), [expected])


def test_an_int8_model_is_left_alone():
    graph = small_cnn().graph()
    before = serialize(graph)
    assert (fit_to_older_tflm(graph), serialize(graph)) == ([], before)
