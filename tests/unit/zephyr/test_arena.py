"""The search for the smallest arena, on Arm code whose answer is known."""

from pathlib import Path

import pytest

from boardless.boards import load_board
from boardless.firmware.bare import find_toolchain
from boardless.firmware.bare.toolchain import run_tool
from boardless.firmware.elf import Elf
from boardless.firmware.zephyr.arena import Trial, smallest_arena


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arena")
    toolchain = find_toolchain(load_board("nucleo_f411re"))
    source = str(Path(__file__).with_name("arena_user.c"))
    run_tool((*toolchain.compile, "-O0", "-ffreestanding", "-c", source, "-o", "user.o"), folder)
    run_tool((*toolchain.link, "-e", "bl_tflm_prepare", "user.o", "-o", "user.elf"), folder)
    return Elf.read(folder / "user.elf")


def test_it_gets_past_crashes_and_overruns_to_the_exact_size(image):
    trial = Trial(image, 16000)
    assert smallest_arena(trial.prepares, trial.runs, trial.limit) == 5004


def test_it_keeps_what_tflm_logs(image):
    trial = Trial(image, 16000)
    assert not trial.prepares(2999)
    assert trial.messages == ["CONV_2D needs 3000, or 1.5 times more"]


@pytest.mark.parametrize("needed", [1, 15, 16, 17, 22820, 65535, 65536])
def test_inference_is_tried_once_where_preparing_decides(needed):
    tried = []

    def runs(size):
        tried.append(size)
        return size >= needed

    assert smallest_arena(lambda size: size >= needed, runs, 65536) == needed
    assert tried == [needed]


@pytest.mark.parametrize("prepares", [False, True])
def test_a_model_that_never_runs_has_no_size(prepares):
    assert smallest_arena(lambda size: prepares, lambda size: False, 4096) is None
