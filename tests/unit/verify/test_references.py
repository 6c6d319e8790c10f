"""Run this folder under each desktop runtime: BOARDLESS_DESKTOP_RUNTIME chooses."""

import json
import os
import time
from dataclasses import replace

import numpy as np
import pytest
from support import traps
from support.host import assert_same_outputs, random_inputs
from support.models import GraphBuilder, small_cnn
from support.random_graphs import random_graph

from boardless.data import seeded_inputs
from boardless.errors import ToolError, UnsupportedModelError
from boardless.graph.reader import parse_model
from boardless.graph.writer import serialize
from boardless.repairs import repair
from boardless.verify import References, interpreters, piecewise, reference_outputs
from boardless.verify.departures import Case, rule_for
from boardless.verify.interpreters import desktop_package, run_desktop, run_tflm
from boardless.verify.piecewise import run_piecewise
from boardless.verify.squash import squash
from boardless.verify.worker import InterpreterError, Worker

FAULTY_IN_TFLITE_RUNTIME = {"BATCH_MATMUL", "ELU", "REVERSE_V2", "SUM"}


@pytest.fixture
def litert():
    if desktop_package() != "ai-edge-litert":
        pytest.skip("only LiteRT rounds dense layers in its own way")


def exact(graph, inputs):
    return run_piecewise(serialize(graph), inputs, False).outputs


def dense_network():
    net = GraphBuilder(3)
    net.op("TANH", [net.dense(net.dense(net.input((1, 8)), 200), 200)])
    return net.graph()


def test_right_outputs_pass_and_one_step_off_fails(either_host):
    graph = small_cnn().graph()
    inputs = seeded_inputs(graph)
    outputs = exact(graph, inputs)
    with References(serialize(graph), graph, inputs) as references:
        good = references.verify(outputs)
        outputs[0][5, 0, 2] ^= 1
        bad = references.verify(outputs)
    assert (good.passed, good.max_abs_diff, good.warnings) == (True, 0, ())
    assert (bad.passed, bad.max_abs_diff) == (False, 1)
    assert json.loads(json.dumps(bad.to_json()))["comparisons"][1]["status"] == "mismatch"


def test_litert_rounding_is_explained_but_firmware_may_not_share_it(either_host, litert):
    graph = dense_network()
    model, inputs = serialize(graph), seeded_inputs(graph, 16)
    with References(model, graph, inputs) as references:
        good = references.verify(exact(graph, inputs))
        bad = references.verify(run_desktop(model, inputs))
    desktop = good.comparisons[1]
    assert (good.passed, desktop.status) == (True, "explained")
    assert desktop.max_abs_diff > 0
    assert "rounds dense layers once" in desktop.detail
    assert not bad.passed


def precision_sensitive(kind):
    """A one-layer graph and inputs on which single and double precision give different bytes."""
    for seed in range(200):
        net = GraphBuilder(seed)
        x = net.input((1, 1 if kind == "dense" else 256), net.rng.uniform(0.01, 0.05))
        if kind == "dense":
            net.dense(x, 4000, scale=16.0)
            step = 16 / (x.scale * net.operators[0].inputs[1].scale)
            ties = (net.rng.integers(-100, 100, 4000) + 0.5) * step
            net.operators[0].inputs[2].data[:] = ties + net.rng.integers(-1, 2, 4000)
            inputs = [np.full((1, 1, 1), x.zero_point, np.int8)]
        else:
            every = np.arange(-128, 128, dtype=np.int8)
            net.sub(x, net.constant(every[:, None], np.int8, net.rng.uniform(0.01, 0.05)))
            inputs = [every.reshape(1, 1, 256)]
        case = Case(net.operators[0], {x: inputs[0]}, False, False)
        rule = rule_for(net.operators[0])
        double, single = rule.exact(case), rule.exact(replace(case, single=True))
        if (double != single).any():
            return net.graph(), inputs, double, single
    raise AssertionError("no scales tell the precisions apart")


@pytest.mark.parametrize("kind", ["dense", "sub"])
def test_single_precision_passes_only_once_it_is_allowed(either_host, kind):
    graph, inputs, double, single = precision_sensitive(kind)
    neither = single.copy()
    neither.flat[np.flatnonzero(single == double)[0]] ^= 1
    with References(serialize(graph), graph, inputs) as references:
        assert references.verify([double]).passed
        assert not references.verify([single]).passed
        assert references.allow_older_tflm()
        assert not references.verify([neither]).passed
        older = references.verify([single])
    assert (older.passed, older.max_abs_diff) == (True, 0)
    assert "single precision" in older.comparisons[1].detail


def test_any_other_dense_difference_is_not_excused(monkeypatch):
    def one_step_off(self, index):
        values = right(self, index)
        values.flat[0] ^= 1
        return values

    right = interpreters.Desktop._tensor
    monkeypatch.setattr(interpreters.Desktop, "_tensor", one_step_off)
    graph = dense_network()
    run = run_piecewise(serialize(graph), seeded_inputs(graph), False)
    assert [(d.layer, d.cause) for d in run.departures] == [(0, None), (1, None), (2, None)]


def test_an_explained_departure_does_not_excuse_a_misread_option(monkeypatch, litert):
    def misread(model):
        graph = parse_model(model)
        graph.operators[-1].options["beta"] /= 2
        return graph

    net = GraphBuilder(3)
    net.softmax(net.dense(net.dense(net.input((1, 8)), 200), 20))
    model, inputs = net.serialize(), seeded_inputs(net.graph(), 16)
    assert [bool(d.cause) for d in run_piecewise(model, inputs, False).departures] == [True]
    monkeypatch.setattr(piecewise, "parse_model", misread)
    departures = run_piecewise(model, inputs, False).departures
    assert [d.kind for d in departures if d.cause is None] == ["SOFTMAX"]


def test_batches_carry_an_lstm_on(host_tflm, monkeypatch):
    graph = random_graph(1, "lstm")
    inputs = seeded_inputs(graph, 5)
    monkeypatch.setattr(piecewise, "_BATCH_BYTES", 1)
    assert_same_outputs(exact(graph, inputs), run_tflm(serialize(graph), inputs))


@pytest.mark.parametrize("kind", ["LOGISTIC", "TANH"])
def test_the_fixed_point_curves_are_tflms_at_any_scale(host_tflm, kind):
    every = np.arange(-128, 128, dtype=np.int8).reshape(1, 1, 256)
    for number, scale in enumerate(np.geomspace(1e-4, 8, 60)):
        net = GraphBuilder()
        net.op(kind, [net.input((1, 256), float(np.float32(scale)), number * 37 % 256 - 128)])
        assert_same_outputs([squash(net.operators[0], every)], run_tflm(net.serialize(), [every]))


def test_the_pinned_wheel_is_the_revision_that_reports_name(host_tflm):
    assert interpreters.tflm_revision() == interpreters.TFLM_REVISION


def test_references_that_disagree_fail_the_check_and_name_the_layer(host_tflm):
    net = GraphBuilder()
    x = net.dense(net.input((1, 8)), 50)
    # Left unrepaired: the desktop runtime rescales here, and TFLM does not.
    net.op("RELU6", [x], scale=0.02, zero_point=-128)
    graph = parse_model(net.serialize())
    inputs = seeded_inputs(graph)
    with References(net.serialize(), graph, inputs) as references:
        verdict = references.verify(run_tflm(net.serialize(), inputs))
    assert [each.status for each in verdict.comparisons] == ["exact", "mismatch"]
    assert (verdict.passed, verdict.first_difference.layer) == (False, 1)


@pytest.mark.parametrize(("kind", "scale"), [("LOGISTIC", 2.07), ("LOGISTIC", 0.1), ("TANH", 0.02)])
def test_sigmoid_tables_match_tflm_at_every_value(host_tflm, kind, scale):
    net = GraphBuilder()
    net.op(kind, [net.input((1, 256), scale)])
    inputs = [np.arange(-128, 128, dtype=np.int8).reshape(1, 1, 256)]
    run = run_piecewise(net.serialize(), inputs, False)
    assert_same_outputs(run.outputs, run_tflm(net.serialize(), inputs))
    assert len(run.departures) == (scale > 2)


@pytest.mark.parametrize("only", [None, "dense", "lstm", "reduce"])
def test_the_desktop_stands_in_for_tflm_exactly_on_random_graphs(host_tflm, only):
    first = int(os.environ.get("BOARDLESS_FIRST_SEED", "0"))
    for seed in range(first, first + int(os.environ.get("BOARDLESS_RANDOM_GRAPHS", "25"))):
        graph, _ = repair(random_graph(seed, only))
        kinds = {operator.kind for operator in graph.operators}
        if desktop_package() == "tflite-runtime" and kinds & FAULTY_IN_TFLITE_RUNTIME:
            continue
        model, inputs, reset = serialize(graph), random_inputs(graph), bool(seed % 2)
        run = run_piecewise(model, inputs, reset)
        assert all(departure.cause for departure in run.departures), seed
        assert_same_outputs(run.outputs, run_tflm(model, inputs, reset), f"seed {seed}")


def test_state_carries_over_unless_reset(either_host):
    graph = random_graph(1, "lstm")
    twice = [np.stack([samples[0]] * 2) for samples in seeded_inputs(graph)]
    carried, reset = (reference_outputs(graph, twice, flag)[-1] for flag in (False, True))
    assert (carried[0] != carried[1]).any()
    assert (reset == carried[0]).all()


def test_a_model_that_misleads_tflm_is_held_to_the_desktop_answer(either_host):
    original = traps.open_dilated_network()
    graph, _ = repair(original)
    inputs = seeded_inputs(graph)
    with References(serialize(original), graph, inputs) as references:
        assert references.verify(exact(graph, inputs)).passed


def test_a_model_that_no_reference_runs_is_an_error_with_their_reasons():
    graph = small_cnn().graph()
    graph.operators[0].inputs[1].quantization = None
    with pytest.raises(UnsupportedModelError, match="No reference interpreter can run"):
        reference_outputs(graph, seeded_inputs(graph))


def test_a_crash_or_a_hang_ends_only_the_child():
    worker = Worker(timeout=60)
    try:
        with pytest.raises(InterpreterError, match="crashed"):
            worker.call(os.abort)
        assert worker.call(os.write, 1, b"noise on stdout") == 15
        worker._timeout = 0.1
        with pytest.raises(InterpreterError, match="no answer"):
            worker.call(time.sleep, 30)
    finally:
        worker.close()


def test_an_unknown_runtime_is_an_error(monkeypatch):
    monkeypatch.setenv(interpreters.DESKTOP_VARIABLE, "onnx")
    with pytest.raises(ToolError, match="ai-edge-litert or tflite-runtime"):
        desktop_package()


@pytest.mark.parametrize(
    "name",
    [
        "mlperf_tiny/ad01_int8",
        "mlperf_tiny/kws_ref_model",
        "mlperf_tiny/pretrainedResnet_quant",
        "paper_shapes/gru_unrolled",
        "tflm_examples/trained_lstm_int8",
    ],
)
def test_real_models_agree_and_seeded_inputs_do_not_saturate_them(corpus, host_tflm, name):
    model = (corpus / "models" / f"{name}.tflite").read_bytes()
    inputs = seeded_inputs(parse_model(model), 8)
    (expected,) = run_tflm(model, inputs)
    assert_same_outputs(run_piecewise(model, inputs, False).outputs, [expected])
    assert sum(((row > -128) & (row < 127)).any() for row in expected) >= 4
