"""A WHILE has several results of mixed types, and some that nothing reads."""

import numpy as np
import pytest
from support.host import random_inputs
from support.traps import recurrent_loop

from boardless.graph.reader import parse_model
from boardless.graph.writer import serialize
from boardless.verify import References
from boardless.verify.places import Place, Step
from boardless.verify.recording import Recording


@pytest.fixture
def model():
    return serialize(recurrent_loop())


def test_only_its_float_results_have_a_bound(model):
    graph = parse_model(model)
    loop = graph.operators[1]
    step = Step((loop,), (), tuple(Place(tensor, 0, tensor.nbytes) for tensor in loop.outputs))
    recording = Recording(None, graph, [step], random_inputs(graph))
    assert set(recording.bounds) == {tensor.index for tensor in loop.outputs[1:]}


def test_the_reference_carries_on_from_the_firmwares_state(model, either_host):
    graph = parse_model(model)
    state = graph.operators[1].outputs[1]
    with References(model, graph, random_inputs(graph, samples=3), kept=3) as references:
        assert references.desktop_outputs() is not None
        nudged = np.nextafter(references.tensors()[state.index], np.float32(2))
        references.carry_on_from({state.index: nudged})
        np.testing.assert_array_equal(references.expected()[0], -nudged)
