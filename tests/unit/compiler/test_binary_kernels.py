"""Weights of one bit are found in any model, packed, and give TFLM's bytes."""

import numpy as np
import pytest
from support import binary_cases
from support.binary_cases import VALID, BinaryBuilder
from support.host import (
    assert_matches_tflm,
    assert_same_outputs,
    random_inputs,
    run_compiled,
    run_tflm,
)

from boardless.compiler import CompileOptions, compile_graph


def kernels_before(graph, model, tensor):
    producers, operators = graph.producers(), set()
    while tensor in producers:
        operators.add(producers[tensor])
        tensor = producers[tensor].inputs[0]
    layers = [layer for layer in model.layers if layer.operators[0] in operators]
    return [layer.kernel.removeprefix("binary_") for layer in layers]


@pytest.mark.parametrize("name", binary_cases.CASES)
def test_each_case_gets_its_kernels_and_equals_tflm(name):
    graph, expected = binary_cases.build(name)
    inputs = random_inputs(graph, samples=24)
    (model,) = assert_matches_tflm(graph, inputs=inputs)
    assert [kernels_before(graph, model, output) for output in graph.outputs] == list(expected)
    assert all(len(np.unique(output)) > 1 for output in run_tflm(graph, inputs))


@pytest.mark.parametrize("isa", ["portable", "arm_dsp", "xtensa"])
def test_weights_take_one_bit_unless_a_single_one_differs(isa):
    net = BinaryBuilder()
    net.dense(net.input((1, 512)), 64)
    weights = net.operators[0].inputs[1]
    packed = compile_graph(net.graph(), CompileOptions(isa=isa))
    assert packed.constant_bytes == weights.size // 8 + 11 * 64
    weights.data[63, 511] //= 2
    assert compile_graph(net.graph(), CompileOptions(isa=isa)).constant_bytes >= weights.size


def test_packed_activations_shrink_the_arena():
    net = BinaryBuilder()
    signs = net.signed(net.conv, net.input((1, 16, 16, 1)), 64)
    net.max_pool(net.conv(signs, 4, padding=VALID))
    assert compile_graph(net.graph()).arena_bytes < signs.nbytes / 6


def test_an_int8_layer_feeds_a_one_bit_layer_in_patches():
    net = BinaryBuilder()
    net.plain = True
    wide = net.conv(net.input((1, 32, 16, 1)), 32)
    net.plain = False
    signs = net.signed(net.conv, net.max_pool(net.conv(wide, 32)), 16)
    net.dense(net.flatten(net.max_pool(net.conv(signs, 8, padding=VALID))), 4)
    graph = net.graph()
    patched = compile_graph(graph, CompileOptions(optimize="ram"))
    assert patched.arena_bytes < compile_graph(graph).arena_bytes * 0.75
    inputs = random_inputs(graph)
    assert_same_outputs(run_compiled(patched, inputs), run_tflm(graph, inputs))
