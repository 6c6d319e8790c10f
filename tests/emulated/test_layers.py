"""PASS means that every layer is right: faults that the outputs hide are caught where they are."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support import faults
from support.models import GraphBuilder
from support.random_graphs import random_graph, side_by_side
from support.tools import require

import boardless
from boardless.compiler import compile_graph
from boardless.graph.writer import serialize
from boardless.pipeline import image, source
from boardless.targets import unicorn
from boardless.verify import interpreters


@pytest.fixture(params=["with_tflm", "without_tflm"])
def either_host(request, monkeypatch):
    if request.param == "with_tflm":
        require("tflm", not interpreters.tflm_absence(), "There is no wheel for this host.")
    else:
        monkeypatch.setenv(interpreters.TFLM_VARIABLE, "off")


def saturated(tmp_path):
    """Its last layer gives one answer whatever comes before, and a repair removes a channel."""
    net = GraphBuilder()
    x = net.conv(net.input((1, 6, 6, 3)), 6, kernel=1)
    net.operators[0].inputs[1].data[1] = 0
    x = net.dense(net.reshape(net.conv(x, 4, kernel=1), (1, 144)), 5)
    net.op("RELU", [net.op("QUANTIZE", [x], scale=1e4, zero_point=0)], scale=1e4, zero_point=0)
    return net.save(tmp_path / "saturated.tflite")


def test_a_sound_model_reports_what_was_compared(cli, tmp_path):
    status, out, _ = cli("check", saturated(tmp_path), "--json", tmp_path / "r.json")
    (result,) = json.loads((tmp_path / "r.json").read_text())["results"]
    assert (status, result["tensors_compared"], result["tensors_total"]) == (0, 5, 6)
    assert result["tensors_left_out"] == [
        {"reason": "fused with the next layer", "tensors": 1, "layers": [4]}
    ]
    assert f"5 of 6 compared with TFLM {interpreters.TFLM_REVISION}; 1 fused" in out
    for warning in ("Removed 1 constant", "the outputs show little", "The evidence is weak"):
        assert warning in out


@pytest.mark.parametrize(("fault", "layer"), list(zip(faults.FAULTS, (0, 1, 3, 1, 3), strict=True)))
def test_a_fault_that_the_outputs_hide_is_caught_at_its_layer(either_host, tmp_path, fault, layer):
    with faults.planted(fault, layer):
        result = boardless.check(saturated(tmp_path))
    assert (result.passed, result.max_abs_diff) == (False, 0)
    assert [failure.layer for failure in result.failures] == [layer]
    assert not any(each.status == "exact" for each in result.comparisons)
    blames_a_repair = any("a repair is at fault" in note for note in result.notes)
    assert blames_a_repair == (fault is faults.wrong_repair)


@pytest.mark.parametrize("has_debugger", [True, False])
def test_a_channel_that_no_input_wakes_is_driven(tmp_path, monkeypatch, has_debugger):
    if not has_debugger:
        monkeypatch.setattr(unicorn, "UnicornDebugger", lambda *_: None)
    net = GraphBuilder()
    net.dense(net.input((1, 64), zero_point=0), 4, activation=1)
    _, weights, bias = net.operators[0].inputs
    bias.data[2] = -100 * np.abs(weights.data[2].astype(int)).sum()
    with faults.planted(lambda layer, _: faults._scale_filter(layer, 2, -1), 0):
        (failure,) = boardless.check(net.save(tmp_path / "sleepy.tflite")).failures
    assert "when it is driven directly" in str(failure)
    assert "At [0, 2]" in str(failure)


def test_a_wrong_sigmoid_table_is_not_the_truth(either_host, tmp_path, monkeypatch):
    def compile_with_a_wrong_table(graph, options):
        graph = graph.copy()
        source = graph.operators[0].inputs[0]
        source.quantization = replace(source.quantization, scales=(source.scale * 1.2,))
        return compile_graph(graph, options)

    net = GraphBuilder()
    net.op("LOGISTIC", [net.input((1, 64), 0.05)])
    monkeypatch.setattr(image, "compile_graph", compile_with_a_wrong_table)
    assert boardless.check(net.save(tmp_path / "curve.tflite")).failures[0].layer == 0


def test_bands_are_compared(tmp_path):
    net = GraphBuilder()
    wide = net.conv(net.input((1, 24, 8, 1)), 40, kernel=1)
    net.conv(net.depthwise(wide, stride=2), 2, kernel=1)
    model = net.save(tmp_path / "wide.tflite")
    result = boardless.check(model, optimize="ram", samples=2)
    assert (result.passed, result.tensors_compared, result.layers_driven) == (True, 3, 3)
    assert len(result.steps) > 3
    with faults.planted(faults.bias_off_by_a_step, 0):
        assert boardless.check(model, optimize="ram", samples=2).failures[0].layer == 0


def test_an_input_beyond_those_watched_is_still_traced(tmp_path):
    net = GraphBuilder()
    net.dense(net.dense(net.input((1, 4), zero_point=0), 4), 4)
    inputs = np.zeros((70, 4), np.int8)
    inputs[68] = 100
    with faults.planted(faults.filter_zeroed, 0):
        result = boardless.check(net.save(tmp_path / "late.tflite"), inputs=inputs)
    assert (result.tensor_samples, result.failures[0].layer) == (64, 0)
    assert "on input 68" in str(result.failures[0])


def test_a_recipe_is_held_to_its_file_and_not_to_the_repaired_graph():
    layer = faults.layers_with_weights(source.load_source("builtin:activity").graph)[-1]
    with faults.planted(faults.wrong_repair, layer):
        result = boardless.check("builtin:activity", samples=2)
    assert [failure.layer for failure in result.failures] == [layer]
    assert result.comparisons[0].status == "mismatch"


def test_tensors_held_as_bits_are_compared():
    result = boardless.check("builtin:activity", samples=2)
    assert result.passed
    assert any(layer.kernel.endswith("to_bits") for layer in result.layers)
    assert {each.reason for each in result.tensors_left_out} <= {"fused with the next layer"}


@pytest.mark.parametrize("optimize", ["speed", "ram"])
def test_random_graphs_raise_no_false_alarm(tmp_path, optimize):
    require("tflm", not interpreters.tflm_absence(), "There is no wheel for this host.")
    model = tmp_path / "random.tflite"
    model.write_bytes(serialize(side_by_side([random_graph(seed) for seed in range(8)])))
    result = boardless.check(model, board="teensy41", optimize=optimize, samples=2)
    assert result.passed, result.failures
    assert result.tensors_compared > 0.8 * result.tensors_total
