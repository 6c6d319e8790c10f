"""Firmware through the `board` fixture. The --boardless-* options choose what it runs on."""

import numpy as np
import pytest
from support.models import small_cnn

import boardless
from boardless.verify import reference_outputs

INPUTS = np.random.default_rng(0).integers(-128, 128, (3, 12, 10, 3), np.int8)


@pytest.fixture(scope="module")
def boardless_model(tmp_path_factory):
    return small_cnn().save(tmp_path_factory.mktemp("model") / "net.tflite")


def test_a_batch_equals_the_reference(board, boardless_model):
    (expected,) = reference_outputs(boardless_model.read_bytes(), [INPUTS])
    np.testing.assert_array_equal(board.infer(INPUTS), expected[:, 0], strict=True)


def test_one_sample_gives_one_output(board):
    batch = board.infer(INPUTS)
    np.testing.assert_array_equal(board.infer(INPUTS[1]), batch[1], strict=True)
    np.testing.assert_array_equal(board.infer(INPUTS[1:2]), batch[1:2], strict=True)


def test_floats_are_quantised(board):
    real = (INPUTS.astype(np.float32) + 3) * 0.05
    np.testing.assert_array_equal(board.infer(real), board.infer(INPUTS))


def test_a_wrong_shape_is_refused_and_the_board_lives_on(board):
    with pytest.raises(boardless.InputError):
        board.infer(np.zeros(7, np.int8))
    assert board.infer(INPUTS[0]).shape == (5,)


@pytest.mark.boardless(board=["nucleo_f411re", "teensy41"])
def test_the_profile_is_that_of_check(board, boardless_model, boardless_stack):
    checked = boardless.check(boardless_model, inputs=INPUTS[:1], **boardless_stack)
    board.infer(INPUTS[0])
    assert board.name == checked.board
    assert board.profile.layers == checked.layers
    assert board.profile.ram_bytes == checked.ram_bytes
