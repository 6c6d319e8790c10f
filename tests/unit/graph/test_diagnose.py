from contextlib import nullcontext

import numpy as np
import pytest
from support import traps
from support.models import GraphBuilder, small_cnn
from support.tools import require

from boardless.diagnosis import diagnose, require_runnable
from boardless.errors import UnsupportedModelError
from boardless.graph.model import Activation
from boardless.graph.reader import parse_model, read_model
from boardless.lowering.elements import FLOAT32
from boardless.operators import descriptions
from boardless.operators.rules.shapes import unchanged
from boardless.verify.interpreters import run_tflm, tflm_absence

FLOAT_ONLY = [
    kind
    for kind, it in descriptions().items()
    if it.tflm and it.tflm.types == (FLOAT32,) and it.shapes is unchanged
]


def custom(net, x, code):
    output = net.op("CUSTOM", [x])
    net.operators[-1].custom_code = code
    return output


@pytest.mark.parametrize("engine", ["compiled", "tflm"])
def test_a_sound_model_has_no_problems(engine):
    assert diagnose(small_cnn().graph(), engine) == []


@pytest.mark.parametrize("engine", ["compiled", "tflm"])
def test_all_problems_are_listed_at_once_with_layer_and_fix(engine):
    net = GraphBuilder()
    x = custom(net, custom(net, net.input((1, 4)), "FlexErf"), "Mine")
    x = custom(net, x, "FlexTensorListStack")
    x = net.op("DEQUANTIZE", [net.op("UNIQUE", [x])], dtype=np.float32)
    net.op("FULLY_CONNECTED", [x, net.random_constant((4, 4)), None])
    graph = parse_model(net.serialize(), "zoo.tflite")
    found = {problem.layer: str(problem) for problem in diagnose(graph, engine)}
    expected = {
        0: ("Flex", "SELECT_TF_OPS"),
        1: ("custom operator", "your own code"),
        2: ("rolled", "unroll=True"),
        3: ("no kernel", "docs/operators.md"),
        5: ("hybrid", "representative_dataset"),
    }
    assert found.keys() == expected.keys()
    for layer, (cause, fix) in expected.items():
        assert cause in found[layer]
        assert fix in found[layer]
    with pytest.raises(UnsupportedModelError, match=r"zoo.tflite .* 5 problems"):
        require_runnable(graph, engine)


def test_the_other_engine_is_recommended_only_if_it_runs_the_model():
    graph = traps.counting_loop()
    assert diagnose(graph, "tflm") == []
    assert {"--engine tflm" in problem.fix for problem in diagnose(graph)} == {True}
    assert {
        "--engine" in problem.fix for problem in diagnose(graph, "compiled", lambda _: False)
    } == {False}
    net = GraphBuilder()
    net.op("SQRT", [net.input((1, 4))])
    assert "--engine compiled" in diagnose(net.graph(), "tflm")[0].fix


@pytest.mark.parametrize("engine", ["compiled", "tflm"])
def test_a_full_integer_model_is_not_told_to_become_one(engine):
    net = GraphBuilder()
    a, b = net.input((1, 4), 1.0), net.input((1, 4), 0.5)
    outputs = net.add(a, b, scale=1e-6), net.op("CONCATENATION", [a, b], (1, 8), axis=1)
    add, join = diagnose(net.graph(*outputs), engine)
    assert "calibration data that exercise this layer" in add.fix
    assert "QUANTIZE before the join" in join.fix


def test_a_quantize_before_a_join_mends_it_as_advised():
    net = GraphBuilder()
    a, b = net.input((1, 4), 1.0), net.input((1, 4), 0.5)
    net.op("CONCATENATION", [a, net.op("QUANTIZE", [b], scale=1.0)], (1, 8), axis=1)
    assert diagnose(net.graph()) == diagnose(net.graph(), "tflm") == []


@pytest.mark.parametrize("kind", FLOAT_ONLY)
def test_an_int8_layer_that_tflm_runs_only_in_float_is_refused_before_a_build(kind):
    require("tflm", not tflm_absence(), "It has no wheel here.")
    net = GraphBuilder()
    net.op(kind, [net.input((1, 4))])
    (problem,) = diagnose(net.graph(), "tflm")
    assert "only in float32" in problem.cause
    with pytest.raises(RuntimeError):
        run_tflm(net.serialize(), [np.ones((1, 1, 4), np.int8)], False)


@pytest.mark.parametrize("layer", ["mul", "dense"])
@pytest.mark.parametrize(("scale", "is_refused"), [(2.80e-9, False), (2.79e-9, True)])
def test_an_activation_limit_beyond_32_bits_is_predicted(layer, scale, is_refused):
    require("tflm", not tflm_absence(), "It has no wheel here.")
    net = GraphBuilder()
    x = net.input((1, 4), scale=1e-6)
    getattr(net, layer)(x, x if layer == "mul" else 3, activation=Activation.RELU6, scale=scale)
    assert ["32 bits" in problem.cause for problem in diagnose(net.graph(), "tflm")] == [
        True
    ] * is_refused
    with pytest.raises(RuntimeError) if is_refused else nullcontext():
        run_tflm(net.serialize(), [np.ones((1, 1, 4), np.int8)], False)


def test_tflm_faults_that_we_repair_do_not_stop_a_build():
    graph = traps.open_dilated_network()
    problems = diagnose(graph)
    assert {problem.severity for problem in problems} == {"repaired"}
    assert {"PAD", "SPACE_TO_BATCH_ND", "SHAPE"} <= {problem.operator.kind for problem in problems}
    require_runnable(graph)


def test_a_batch_shuffle_that_is_no_dilation_is_refused():
    net = GraphBuilder()
    operands = [net.input((1, 4, 4, 1)), net.constant([2, 2]), net.constant([[0, 0], [0, 0]])]
    net.op("SPACE_TO_BATCH_ND", operands, (4, 2, 2, 1))
    with pytest.raises(UnsupportedModelError, match="TFLM gets this operator wrong"):
        require_runnable(net.graph(), "tflm")


def test_a_reversal_that_changes_scale_gets_a_warning():
    net = GraphBuilder()
    net.op("REVERSE_V2", [net.input((1, 4, 2)), net.constant([1])], scale=0.01)
    assert [(p.layer, p.severity) for p in diagnose(net.graph(), "tflm")] == [(0, "warning")]


def test_an_open_time_axis_is_refused():
    net = GraphBuilder()
    net.op("RELU", [net.input((1, 1, 3))])
    net.inputs[0].open_axes = (0, 1)
    with pytest.raises(UnsupportedModelError, match=r"open shape \(None, None, 3\)"):
        require_runnable(parse_model(net.serialize()))


def test_a_shape_that_does_not_follow_from_the_inputs_is_refused():
    graph = small_cnn().graph()
    graph.operators[0].options["stride_w"] = 1
    with pytest.raises(UnsupportedModelError, match=r"layer 0 .* \[1, 6, 10, 8\]"):
        require_runnable(graph, "tflm")


def test_a_real_hybrid_model_gets_the_fix(corpus):
    with pytest.raises(UnsupportedModelError, match=r"(?s)1 problem.*hybrid.*--calibration"):
        require_runnable(read_model(corpus / "models/traps/hybrid_dense.tflite"))


def test_a_slice_at_a_computed_position_is_refused_before_a_build(host_tflm):
    net = GraphBuilder()
    x, begin = net.input((5,), dtype=np.float32), net.input((1,), None, 0, np.int32)
    end = net.op("ADD", [begin, net.constant([2])])
    net.op("STRIDED_SLICE", [x, begin, end, net.constant([1])], (2,))
    (problem,) = diagnose(net.graph(), "tflm")
    assert "computed at run time" in problem.cause and "tf.gather" in problem.fix
    with pytest.raises(RuntimeError):
        run_tflm(net.serialize(), [np.ones((1, 5), np.float32), np.ones((1, 1), np.int32)], False)
