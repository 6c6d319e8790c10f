"""Files with compact weights, variables or control flow: read, written again and optimised."""

import json

import numpy as np
import pytest
from support import traps
from support.host import assert_same_outputs

import boardless
from boardless.data import seeded_inputs
from boardless.errors import InputError
from boardless.firmware.zephyr.tflm import tflm_sources
from boardless.graph.reader import parse_model
from boardless.graph.writer import serialize
from boardless.repairs import repair
from boardless.verify.interpreters import run_desktop, run_tflm
from boardless.verify.piecewise import run_piecewise


@pytest.mark.parametrize("form", traps.COMPACT_FORMS)
def test_compact_weights_are_unpacked_to_the_same_values(form):
    model, weights = traps.compact_weights(form)
    graph, notes = repair(parse_model(model))
    (layer,) = graph.operators
    np.testing.assert_array_equal(layer.inputs[1].data, weights, strict=True)
    assert "Unpacked" in notes[0]


@pytest.mark.parametrize("form", traps.COMPACT_FORMS)
def test_optimize_makes_a_file_that_tflm_runs(host_tflm, tmp_path, form):
    model, _ = traps.compact_weights(form)
    (tmp_path / "in.tflite").write_bytes(model)
    inputs = seeded_inputs(parse_model(model))
    with pytest.raises(RuntimeError):
        run_tflm(model, inputs)
    written = boardless.optimize(tmp_path / "in.tflite", tmp_path / "out.tflite").path.read_bytes()
    assert_same_outputs(run_tflm(written, inputs), run_piecewise(model, inputs, False).outputs)


def test_a_loop_is_written_again_whole(host_tflm):
    graph, _ = repair(parse_model(serialize(traps.counting_loop())))
    inputs = seeded_inputs(graph)
    assert_same_outputs(run_tflm(serialize(graph), inputs), [-8 * inputs[0]])
    assert tflm_sources(graph).files["kernels.txt"].split() == ["ADD", "LESS", "NEG", "WHILE"]


def test_only_subgraphs_that_are_called_are_kept():
    graph = traps.counting_loop()
    graph.subgraphs = [traps.streaming_network().subgraphs[0], *graph.subgraphs[::-1]]
    graph.operators[0].options |= {"cond_subgraph_index": 3, "body_subgraph_index": 2}
    again = parse_model(serialize(graph))
    test = again.subgraphs[again.operators[0].options["cond_subgraph_index"] - 1]
    assert (len(again.subgraphs), test.operators[0].kind) == (2, "LESS")


@pytest.mark.parametrize(("number", "message"), [(0, "calls itself"), (3, "subgraph 3 of 3")])
def test_a_call_to_no_proper_subgraph_is_refused(number, message):
    graph = traps.counting_loop()
    graph.operators[0].options["body_subgraph_index"] = number
    with pytest.raises(InputError, match=message):
        parse_model(serialize(graph))


@pytest.mark.parametrize("reset_between", [False, True])
def test_the_desktop_stands_in_for_tflm_through_a_variable(host_tflm, reset_between):
    model = serialize(traps.streaming_network())
    inputs = seeded_inputs(parse_model(model), 50)
    expected = run_tflm(model, inputs, reset_between)
    assert_same_outputs(run_piecewise(model, inputs, reset_between).outputs, expected)
    if not reset_between:
        assert (expected[0] != run_desktop(model, inputs, True)[0]).any()


def test_a_streaming_model_can_be_optimised(tmp_path):
    (tmp_path / "in.tflite").write_bytes(serialize(traps.streaming_network()))
    result = boardless.optimize(tmp_path / "in.tflite", tmp_path / "out.tflite")
    assert len(parse_model(result.path.read_bytes()).subgraphs) == 1


def test_inspect_writes_json_for_a_file_that_it_cannot_read(cli, tmp_path):
    (tmp_path / "net.tflite").write_bytes(b"junk")
    assert cli("inspect", tmp_path / "net.tflite", "--json", tmp_path / "r.json").status == 2
    found = json.loads((tmp_path / "r.json").read_text())
    assert (found["passed"], "TFL3" in found["problems"][0]["message"]) == (False, True)
