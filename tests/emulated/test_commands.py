import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.models import GraphBuilder, small_cnn

import boardless
from boardless.verify import reference_outputs

PEAK = Path(__file__).parents[1] / "support/example_recipes/peak"
ZIG_CC = (sys.executable, "-m", "ziglang", "cc")


@pytest.fixture
def model(tmp_path):
    return small_cnn().save(tmp_path / "net.tflite")


def test_run_keeps_the_order_of_several_inputs_and_outputs(cli, tmp_path):
    net = GraphBuilder()
    a, b = net.input((1, 6)), net.input((1, 4), scale=0.5, zero_point=2)
    model = net.save(tmp_path / "two.tflite", net.dense(b, 3), net.dense(a, 2))
    rng = np.random.default_rng(0)
    first, second = (rng.integers(-128, 128, (5, size), np.int8) for size in (6, 4))
    np.savez(tmp_path / "in.npz", input_1=(second.astype(float) - 2) * 0.5, input_0=first)
    assert cli("run", model, "--inputs", tmp_path / "in.npz", "-o", tmp_path / "o.npz").status == 0
    expected = reference_outputs(model.read_bytes(), [first, second])
    with np.load(tmp_path / "o.npz") as saved:
        assert list(saved) == ["output_0", "output_1"]
        for name, wanted in zip(saved, expected, strict=True):
            np.testing.assert_array_equal(saved[name], wanted[:, 0], strict=True)


def test_two_generated_libraries_link_into_one_program(cli, model, tmp_path):
    folder = tmp_path / "library"
    for name in ("wake", "keyword"):
        assert cli("generate", model, "-o", folder, "--name", name).status == 0
    sources = [path.name for path in folder.iterdir() if path.suffix != ".h"]
    assert {"wake.c", "keyword.c", "wake_kernels.S"} <= set(sources)
    compiler = [*ZIG_CC, "-target", "thumb-freestanding-eabihf"]
    flags = ["-mcpu=cortex_m4", "-O2", "-Wall", "-Wextra", "-Werror", "-r", "-o", "both.o"]
    subprocess.run([*compiler, *flags, *sources], cwd=folder, check=True)


@pytest.mark.parametrize("board", ["teensy41", "esp32_devkitc"])
def test_a_library_built_for_another_processor_says_what_to_do(model, tmp_path, board):
    boardless.generate(model, tmp_path, board=board)
    command = [*ZIG_CC, "-target", "thumb-freestanding-eabi", "-mcpu=cortex_m0", "-c", "model.c"]
    built = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert built.returncode != 0 and b"generate --portable" in built.stderr.splitlines()[0]


def test_generating_again_leaves_no_stale_assembly(model, tmp_path):
    boardless.generate(model, tmp_path / "out")
    boardless.generate(model, tmp_path / "out", portable=True)
    assert not list((tmp_path / "out").glob("*.S"))


def test_a_recipe_runs_and_generates_with_its_own_c(cli, tmp_path):
    blocks = np.arange(16, dtype=np.int16).reshape(2, 8)
    assert boardless.run(PEAK, blocks)["output_0"].ravel().tolist() == [7, 15]
    assert "bl_pipeline.h" in cli("generate", PEAK, "-o", tmp_path).out
    assert cli("generate", PEAK, "-o", tmp_path).status == 0
    command = [*ZIG_CC, "-target", "thumb-freestanding-eabi"]
    subprocess.run([*command, "-Wall", "-Werror", "-c", "peak.c"], cwd=tmp_path, check=True)


def test_reading_the_profile_does_not_disturb_state():
    with boardless.open_board(PEAK) as board:
        assert board.profile.core_cycles > 0
        peaks = [board.infer(np.full(8, value, np.int16))[0].item() for value in (-900, -950)]
        board.reset()
        peaks.append(board.infer(np.full(8, -950, np.int16))[0].item())
    assert peaks == [-900, -900, -950]


def test_inspect_agrees_with_check(cli, model, tmp_path):
    status, out, _ = cli("inspect", model, "--json", tmp_path / "found.json")
    found, checked = json.loads((tmp_path / "found.json").read_text()), boardless.check(model)
    assert (status, found["schema"]) == (0, 1)
    assert (found["arena_bytes"], found["macs"]) == (checked.arena_bytes, checked.macs)
    assert "int8 1x12x10x3" in out
    if checked.comparisons[0].status != "unavailable":
        assert found["host_tflm_arena_bytes"] > found["arena_bytes"]
        assert "64-bit host" in out


def test_boards_lists_what_check_accepts(cli):
    status, out, _ = cli("boards")
    assert status == 0
    assert all(name in out for name in ("nucleo_f411re", "teensy41", "esp32_devkitc"))
    assert boardless.list_boards("nucleo_f411re")[0].ram_bytes == 128 * 1024
