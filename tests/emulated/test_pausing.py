"""A paused inference looks the same through Unicorn's debugger as it does over the wire."""

import zlib

import pytest
from support.firmware import build, program, sample

from boardless.errors import TargetError
from boardless.targets import open_target

PAST_ARENA = 202
RUNNING_SUM = program("running_sum.c")
BOARDS = ["nucleo_f411re", "teensy41", "rpi_pico", "esp32c3_devkitm"]


@pytest.mark.parametrize("has_debugger", [True, False])
def test_bytes_can_be_read_and_replaced_between_layers(has_debugger):
    with open_target(build(RUNNING_SUM)) as target:
        if not has_debugger:
            target.adapter.debugger = None
        target.begin(sample(1, 2))
        assert target.read(0, 0, 2) == b"\x01\x02"
        assert target.write(0, 1, b"\x7e")
        assert target.checksum(0, 0, 2) == zlib.crc32(b"\x01\x7e")
        assert target.read(0, 20, 8) == b""  # It ends beyond the arena.
        assert (target.bookmark() is not None) == has_debugger
        assert target.read(7, 0, 2) is None
        assert target.finish()[0].tolist() == sample(1, 0x7E)[0].tolist()


@pytest.mark.parametrize("board", BOARDS)
def test_going_back_undoes_what_later_layers_did(board):
    with open_target(build(RUNNING_SUM, board)) as target:
        target.begin(sample(1))
        target.reach(0)
        go_back = target.bookmark()
        for value in (5, 9):
            target.write(0, 0, bytes([value]))
            assert target.read(3, 8, 1) == bytes([value])
            go_back()
        assert target.finish()[0][0] == 1


def test_going_back_does_not_hide_a_write_beyond_the_arena():
    with open_target(build(RUNNING_SUM)) as target:
        target.begin(sample(1))
        target.reach(0)
        go_back = target.bookmark()
        target.write(0, 0, bytes([PAST_ARENA]))
        target.reach(3)
        go_back()
        with pytest.raises(TargetError, match="past the end of the arena"):
            target.abandon()
