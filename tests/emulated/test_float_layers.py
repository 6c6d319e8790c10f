"""Float layers: exact where they can be, and judged one by one where a library function rounds."""

from dataclasses import replace

import numpy as np
import pytest
from support.models import GraphBuilder

import boardless
from boardless.compiler import compile_graph
from boardless.errors import UnsupportedModelError
from boardless.graph.reader import parse_model
from boardless.pipeline import batches, image
from boardless.verify import interpreters, references

INPUTS = np.random.default_rng(0).uniform(0.01, 50, (70, 256)).astype(np.float32)


@pytest.fixture
def model(tmp_path):
    """A division by a small number would blow up any error that the logarithm passed on."""
    net = GraphBuilder()
    x = net.op("DIV", [net.input((1, 256), dtype=np.float32), net.constant([3], np.float32)])
    net.op("DIV", [net.op("LOG", [x]), net.constant([1e-3], np.float32)])
    return net.save(tmp_path / "log.tflite")


def nudge_a_divisor(monkeypatch, layer, ulps):
    def compile_wrongly(graph, options):
        graph = graph.copy()
        divisor = graph.operators[layer].inputs[1]
        divisor.data = (divisor.data.view(np.int32) + ulps).view(np.float32)
        return compile_graph(graph, options)

    monkeypatch.setattr(image, "compile_graph", compile_wrongly)


def test_a_library_function_is_bounded_and_never_called_exact(cli, model, tmp_path):
    result = boardless.check(model, inputs=INPUTS)
    assert (result.passed, result.tensors_compared, result.tensors_bounded) == (True, 3, 1)
    assert 0 < result.max_ulp <= 2
    assert {each.status for each in result.comparisons} <= {"bounded", "unavailable"}
    out = cli("check", model).out
    assert "1 float tensor within bounds" in out
    assert "bit-exact" not in out


@pytest.mark.parametrize("layer", [0, 2])
def test_the_layers_around_it_are_still_exact(host_tflm, model, monkeypatch, layer):
    nudge_a_divisor(monkeypatch, layer, 1)
    assert [f.layer for f in boardless.check(model, inputs=INPUTS[:4]).failures] == [layer]


@pytest.mark.parametrize(("ulps", "passes"), [(1, True), (1000, False)])
def test_without_tflm_a_sum_may_differ_by_its_rounding(model, monkeypatch, ulps, passes):
    monkeypatch.setenv(interpreters.TFLM_VARIABLE, "off")
    nudge_a_divisor(monkeypatch, 0, ulps)
    result = boardless.check(model, inputs=INPUTS[:4])
    assert (result.passed, result.tensors_bounded) == (passes, 3)


def test_a_function_past_its_bound_fails(model, monkeypatch):
    def compile_wrongly(graph, options):
        graph = graph.copy()
        graph.operators[1] = replace(graph.operators[1], kind="SQRT")
        compiled = compile_graph(graph, options)
        graph.operators[1].kind = "LOG"
        return compiled

    monkeypatch.setattr(image, "compile_graph", compile_wrongly)
    (failure,) = boardless.check(model, inputs=INPUTS[:4]).failures
    assert failure.layer == 1
    assert "past its bound of 8 ULP" in str(failure)


def test_the_model_that_carries_on_is_held_to_the_file(host_tflm, model, monkeypatch):
    def misread(data, source):
        graph = parse_model(data, source)
        graph.operators[2].inputs[1].data = np.float32([2e-3])
        return graph

    monkeypatch.setattr(references, "parse_model", misread)
    (failure,) = boardless.check(model, inputs=INPUTS[:4]).failures
    assert "As we read it, layer 2" in str(failure)


def test_the_layer_at_which_the_references_abort_is_named(tmp_path):
    net = GraphBuilder()
    logits = net.op("RELU", [net.input((1, 600))])
    net.reshape(net.softmax(logits), (600,))
    with pytest.raises(UnsupportedModelError, match=r"(?s)layer 1 \(SOFTMAX.*on the device too"):
        boardless.check(net.save(tmp_path / "flat.tflite"))
    assert boardless.check(net.save(tmp_path / "logits.tflite", logits)).passed


def test_a_large_set_keeps_its_bounded_status_from_stretch_to_stretch(model, monkeypatch):
    monkeypatch.setattr(batches, "_MOST_SAMPLES", 40)
    result = boardless.check(model, inputs=INPUTS)
    assert (result.passed, result.samples) == (True, 70)
    assert "bounded" in {each.status for each in result.comparisons}


def test_quantising_a_logarithm_of_zero_is_blamed_on_the_inputs(host_tflm, tmp_path):
    net = GraphBuilder()
    logarithm = net.op("LOG", [net.input((1, 256), dtype=np.float32)])
    net.op("QUANTIZE", [logarithm], dtype=np.int8, scale=0.05, zero_point=-10)
    path = net.save(tmp_path / "log.tflite")
    result = boardless.check(path, inputs=np.zeros((2, 256), np.float32))
    assert not result.passed and any("NaN, infinity" in note for note in result.notes)
    assert boardless.check(path, inputs=INPUTS[:8]).passed
