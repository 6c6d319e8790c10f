"""The LX6 kernels, as real Xtensa firmware in QEMU, give TFLM's bytes."""

import itertools
import json
import os
import shutil

import numpy as np
import pytest
from support import kernel_cases
from support.firmware import available_board, build, program
from support.host import assert_same_outputs, random_inputs, run_tflm
from support.models import GraphBuilder
from support.random_graphs import random_graph, side_by_side
from support.tools import require

import boardless
from boardless.boards import load_board
from boardless.compiler import CompileOptions, compile_graph
from boardless.errors import ToolError
from boardless.firmware import Pipeline
from boardless.firmware.bare import find_toolchain
from boardless.graph.model import Tensor
from boardless.targets import open_target
from boardless.targets.qemu import find_qemu

BOARD = "esp32_devkitc"
RANDOM_GRAPHS = int(os.environ.get("BOARDLESS_RANDOM_GRAPHS", "20"))
GRAPHS = {
    "layers": lambda: kernel_cases.side_by_side(kernel_cases.LAYERS),
    "awkward weights": kernel_cases.awkward_weights,
    "arithmetic": kernel_cases.arithmetic,
    "padded layers": kernel_cases.padded_layers,
    "residual network": kernel_cases.residual_network,
}


def assert_exact(graph, optimize="speed"):
    inputs = random_inputs(graph)
    compiled = compile_graph(graph, CompileOptions(isa="xtensa", optimize=optimize))
    with open_target(build(compiled, BOARD)) as target:
        results = [target.infer(list(sample)) for sample in zip(*inputs, strict=True)]
    outputs = [np.stack(column) for column in zip(*results, strict=True)]
    assert_same_outputs(outputs, run_tflm(graph, inputs))
    return compiled


@pytest.mark.parametrize("name", GRAPHS)
def test_kernels_equal_tflm(name):
    compiled = assert_exact(GRAPHS[name](), "ram" if name == "residual network" else "speed")
    assert not [layer.kernel for layer in compiled.layers if "portable" in layer.kernel]


@pytest.mark.parametrize("first_seed", range(0, RANDOM_GRAPHS, 20))
def test_random_graphs_equal_tflm(first_seed):
    graphs = [random_graph(seed) for seed in range(first_seed, first_seed + 20)]
    assert_exact(side_by_side(graphs), ("speed", "ram")[first_seed // 20 % 2])


@pytest.mark.parametrize(
    ("model", "macs"),
    [
        ("mlperf_tiny/ad01_int8", None),
        ("mlperf_tiny/kws_ref_model", None),
        ("mlperf_tiny/vww_96_int8", None),
        ("mlperf_tiny/pretrainedResnet_quant", 12_501_632),
        ("paper_shapes/tycnn", 8_547_420),
    ],
)
def test_benchmark_models_pass_within_three_instructions_a_product(
    cli, corpus, tmp_path, model, macs
):
    available_board(BOARD)
    path, report = corpus / "models" / f"{model}.tflite", tmp_path / "report.json"
    assert cli("check", path, "--board", BOARD, "--samples", 3, "--json", report).status == 0
    (result,) = json.loads(report.read_text())["results"]
    assert (result["emulator"], result["max_abs_diff"]) == ("qemu", 0)
    assert macs is None or macs < result["instructions"] <= 3 * macs


def test_the_image_is_xtensa_code_and_the_result_says_how_the_core_differs():
    firmware = build(program("running_sum.c"), BOARD)
    assert int.from_bytes(firmware.elf.read_bytes()[18:20], "little") == 94  # EM_XTENSA
    with open_target(firmware) as target:
        notes = target.profile([np.zeros(8, np.uint8)])[1].notes
    assert any("not the ESP32's LX6" in note for note in notes)


def test_a_request_may_end_where_the_receive_buffer_crosses_a_page():
    page, chunk = 4096, 64

    def with_arena(size):
        return build(program("running_sum.c", nbytes=chunk, arena_bytes=size), BOARD)

    # The buffer lies after the arena, so the arena's size moves it.
    start = with_arena(page).symbols["incoming"].address
    firmware = with_arena(2 * page - (start + chunk // 2) % page // 16 * 16)
    assert page - chunk < firmware.symbols["incoming"].address % page
    with open_target(firmware) as target:
        # Each 0x7E is sent as two bytes, so the requests end all over the buffer. A checksum may
        # need such a pair too, and skip a length, so each length gets three tries.
        for escaped, filler in itertools.product(range(chunk), range(3)):
            values = np.array([filler] * (chunk - escaped) + [0x7E] * escaped, np.uint8)
            target.reset()
            assert np.array_equal(target.infer([values])[0], values)


def test_missing_tools_are_named_with_the_way_to_get_them(monkeypatch, tmp_path):
    for name in ("PATH", "HOME", "ZEPHYR_SDK_INSTALL_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("BOARDLESS_QEMU", raising=False)
    for find in (find_qemu, lambda: find_toolchain(load_board(BOARD))):
        with pytest.raises(ToolError, match=r"boardless setup esp32|WSL"):
            find()


def test_a_choice_between_float_constants_builds_under_clang(tmp_path):
    """clang 22's back end crashes on one, so that file alone gets less optimisation."""
    net = GraphBuilder()
    # The count that this pool divides by is 0 or 1.
    net.average_pool(net.input((2, 1, 12, 2), dtype=np.float32), size=1, stride=(1, 2))
    path, board = net.save(tmp_path / "pool.tflite"), available_board(BOARD)
    require("esp32", shutil.which("clang-22"), "Run `boardless setup esp32`.")
    for _ in ("built", "cached"):
        result = boardless.check(path, board=board, compiler="clang", samples=2)
        assert (result.failures, result.max_abs_diff) == ((), 0)
        assert result.compiler.endswith("(less optimised: model.c)")


SIGNS = """
#include "bl_pipeline.h"
#include "model.h"
void bl_pipeline_reset(void) {}
void bl_pipeline_invoke(const void *const inputs[], void *const outputs[], void *arena) {
    *(uint8_t *)arena = 0;
    model_invoke(arena);
    *(float *)outputs[0] = *(const float *)inputs[0] > 0 ? 1.0f : -1.0f;
}
"""


def test_only_the_file_that_crashes_clang_is_less_optimised():
    require("esp32", shutil.which("clang-22"), "Run `boardless setup esp32`.")
    ports = [(Tensor(name, (1,), np.dtype(np.float32)),) for name in ("in", "out")]
    pipeline = Pipeline({"signs.c": SIGNS}, *ports)
    firmware = build(program("running_sum.c"), BOARD, pipeline=pipeline, toolchain="clang")
    assert firmware.compiler.endswith("(less optimised: signs.c)")
    with open_target(firmware) as target:
        assert [target.infer([np.float32([x])])[0][0] for x in (2.5, -0.5)] == [1, -1]
