"""What stands in for the kernels that Zephyr's TFLM lacks gives the same bytes, under host TFLM."""

import numpy as np
import pytest
from support.host import assert_same_outputs, random_inputs
from support.models import small_cnn
from support.tools import require
from support.wide_layers import unrolled_in_int16

from boardless.graph.writer import serialize
from boardless.repairs import fit_to_older_tflm
from boardless.verify.interpreters import run_tflm, tflm_absence


@pytest.mark.parametrize(("steps", "axis"), [(1, 0), (3, 1), (23, -2), (4, -1)])
@pytest.mark.parametrize("bias", [np.int64, np.int32, None])
@pytest.mark.parametrize("per_channel", [True, False])
def test_an_unrolled_16_bit_network_keeps_its_answers(steps, axis, bias, per_channel):
    require("tflm", not tflm_absence(), "There is no tflite-micro wheel for this host.")
    graph = unrolled_in_int16(steps, axis, bias, per_channel)
    inputs = random_inputs(graph)
    expected = run_tflm(serialize(graph), inputs)
    assert len(np.unique(expected[0])) > 8
    assert fit_to_older_tflm(graph)
    assert_same_outputs(run_tflm(serialize(graph), inputs), expected)
    kinds = {operator.kind for operator in graph.operators}
    assert not kinds & {"PACK", "UNPACK"}
    assert ("CONV_2D" in kinds) == (per_channel or bias is np.int32)


def test_an_int8_model_is_left_alone():
    graph = small_cnn().graph()
    before = serialize(graph)
    assert (fit_to_older_tflm(graph), serialize(graph)) == ([], before)
