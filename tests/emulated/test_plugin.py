"""The plugin, as another project's test suite meets it."""

import pytest
from support.models import small_cnn

SUITE = """
import numpy as np

def test_classes(board):
    assert board.infer(np.zeros((12, 10, 3), np.int8)).shape == (5,)

def test_budget(board):
    assert board.profile.core_cycles < (10**6 if board.name == "teensy41" else 1)
"""


@pytest.fixture(autouse=True)
def project(pytester, monkeypatch):
    small_cnn().save(pytester.path / "net.tflite")
    pytester.makepyfile(test_firmware=SUITE)


def test_each_test_runs_on_each_board_under_xdist(pytester):
    pytester.makeini("[pytest]\nboardless_model = net.tflite")
    boards = ("--boardless-board=nucleo_f411re", "--boardless-board=teensy41")
    outcome = pytester.runpytest_subprocess("-n2", *boards)
    outcome.assert_outcomes(passed=3, failed=1)
    outcome.stdout.fnmatch_lines(["FAILED*test_budget[[]nucleo_f411re[]]*"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), "*needs a model*"),
        (("--boardless-model=gone.tflite",), "*gone.tflite*"),
        (("--boardless-model=net.tflite", "--boardless-board=teensy"), "*Unknown board*"),
    ],
)
def test_a_board_that_cannot_start_is_an_error_and_not_a_skip(pytester, options, words):
    outcome = pytester.runpytest_inprocess(*options)
    outcome.assert_outcomes(errors=2)
    outcome.stdout.fnmatch_lines([words])


def test_one_real_board_is_not_shared_between_workers(pytester):
    outcome = pytester.runpytest_inprocess("-n2", "--boardless-port=none")
    assert outcome.ret == pytest.ExitCode.USAGE_ERROR
