"""Real Zephyr, real TFLM and real Renode. A first run compiles Zephyr several times over."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from intelhex import IntelHex
from support.host import random_inputs
from support.models import GraphBuilder, small_cnn
from support.random_graphs import LAYERS, random_graph, side_by_side
from support.renode import require_renode
from support.tools import require
from support.traps import counting_loop, many_axis_reductions, recurrent_loop
from support.wide_layers import unrolled_in_int16
from support.zephyr import require_zephyr

import boardless
from boardless.boards import load_board
from boardless.compiler import CompileOptions, compile_graph
from boardless.diagnosis.tflm import is_newer_than_zephyr, tflm_refusal
from boardless.errors import TargetError
from boardless.firmware import BuildRequest, Pipeline
from boardless.firmware.elf import Elf
from boardless.firmware.zephyr import build_firmware
from boardless.firmware.zephyr.resolver import Kernel
from boardless.graph.model import Graph, Tensor
from boardless.graph.writer import serialize
from boardless.operators import descriptions
from boardless.pipeline.source import load_source
from boardless.resources import zephyr_app_dir
from boardless.targets import open_target
from boardless.verify import reference_outputs

SAMPLE = zephyr_app_dir() / "models" / "sample.tflite"
MLPERF = ["ad01_int8", "kws_ref_model", "pretrainedResnet_quant", "vww_96_int8"]
arm_boards = pytest.mark.parametrize("board", ["nucleo_f411re", "teensy41"])
engines = pytest.mark.parametrize("engine", ["compiled", "tflm"])


@pytest.fixture(autouse=True)
def workspace():
    found = require_zephyr()
    require_renode()
    return found


def build(graph, board, engine, pipeline=None):
    board = load_board(board)
    options = CompileOptions(isa=board.isa, dual_issue=board.dual_issue)
    compiled = compile_graph(graph, options) if engine == "compiled" else None
    return build_firmware(BuildRequest("net", board, compiled, graph, engine, pipeline))


def wide_network():
    """Its peak of 160 KB is more than the Nucleo's RAM and the Teensy's DTCM."""
    net = GraphBuilder()
    x = net.conv(net.input((1, 64, 64, 1)), 20)
    net.dense(net.flatten(net.max_pool(net.max_pool(net.max_pool(net.conv(x, 20))))), 2)
    return net


@arm_boards
@engines
def test_check_is_exact_and_profiles_every_layer(board, engine):
    result = boardless.check(SAMPLE, board=board, engine=engine, os="zephyr", samples=3)
    assert (result.passed, result.max_abs_diff, result.emulator) == (True, 0, "renode")
    assert all(layer.core_cycles > 0 for layer in result.layers)
    copied = sum(region.used_bytes for region in result.regions if region.name == "ITCM")
    copied += SAMPLE.stat().st_size * (board == "teensy41" and engine == "tflm")
    assert result.arena_bytes < result.ram_bytes - copied < result.arena_bytes + 12 * 1024


@pytest.mark.parametrize("model", MLPERF)
@arm_boards
@engines
def test_mlperf_tiny_is_exact(model, board, engine, corpus):
    path = corpus / "models/mlperf_tiny" / f"{model}.tflite"
    result = boardless.check(path, board=board, engine=engine, os="zephyr", samples=2)
    assert (result.passed, result.max_abs_diff) == (True, 0)


def test_tflms_lstm_keeps_its_state_between_inferences(corpus):
    path = corpus / "models/tflm_examples/trained_lstm_int8.tflite"
    assert boardless.check(path, engine="tflm", samples=2).max_abs_diff == 0


@pytest.mark.parametrize(
    ("bias", "per_channel"), [(np.int64, True), (np.int32, False), (None, True)]
)
def test_16_bit_layers_that_this_tflm_lacks_are_replaced(tmp_path, bias, per_channel):
    path = tmp_path / "wide.tflite"
    path.write_bytes(serialize(unrolled_in_int16(12, 1, bias, per_channel)))
    result = boardless.check(path, board="teensy41", engine="tflm", samples=4)
    assert (result.passed, result.tensors_compared) == (True, result.tensors_total)


@pytest.mark.parametrize("seed", [2, 3, 5])
def test_one_layer_of_every_kind_is_exact(tmp_path, seed):
    """Among these are the layers that Zephyr's TFLM gets wrong unless we step in."""
    graphs = [
        graph
        for graph in (random_graph(seed, name) for name in LAYERS)
        if not any(map(tflm_refusal, graph.operators))
        if not any(is_newer_than_zephyr(op) and op.kind != "REVERSE_V2" for op in graph.operators)
    ]
    path = tmp_path / "layers.tflite"
    path.write_bytes(serialize(side_by_side(graphs)))
    assert boardless.check(path, board="teensy41", engine="tflm", samples=4).failures == ()


def test_a_loop_runs(tmp_path):
    path = tmp_path / "loop.tflite"
    path.write_bytes(serialize(counting_loop()))
    result = boardless.check(path, board="teensy41", engine="tflm", samples=4)
    assert (result.passed, result.max_abs_diff) == (True, 0)


def test_a_loop_around_tanh_is_within_its_bound(tmp_path):
    path = tmp_path / "loop.tflite"
    path.write_bytes(serialize(recurrent_loop()))
    result = boardless.check(path, board="teensy41", engine="tflm", samples=4)
    assert (result.failures, result.tensors_compared) == ((), result.tensors_total)


def test_means_and_sums_over_many_axes_are_exact(tmp_path):
    path = tmp_path / "reductions.tflite"
    path.write_bytes(serialize(many_axis_reductions()))
    result = boardless.check(path, board="teensy41", engine="tflm", samples=4)
    assert (result.failures, result.max_abs_diff) == ((), 0)


@pytest.mark.parametrize("recipe", ["activity", "uwb"])
def test_a_recipes_own_c_runs_around_tflm(recipe):
    result = boardless.check(recipe, board="nucleo_f411re", engine="tflm", samples=2)
    assert result.passed
    assert result.layers[-1].kind == "RECIPE" and result.layers[-1].instructions > 0


@arm_boards
def test_tflms_arena_is_the_smallest_on_the_booted_target(board):
    graph = small_cnn().graph()
    firmware = build(graph, board, "tflm")
    sample = [array[0] for array in random_inputs(graph, 1)]
    with open_target(firmware, "renode") as target:
        assert target.identity.arena_bytes == firmware.arena_bytes
        first = graph.operators[0]
        head = Graph([first], graph.inputs, first.outputs)
        expected = reference_outputs(head, [array[np.newaxis] for array in sample])[0]
        assert target.probe(sample, 0) == expected.tobytes()
        try:
            assert not target.initialise(firmware.arena_bytes - 1)
        except TargetError as crash:
            # TFLM does not check every one of its allocations.
            assert "fault" in str(crash) or "wrote" in str(crash)


@engines
def test_a_large_arena_moves_from_dtcm_to_ocram2(engine):
    for network, region in ((small_cnn(), "DTCM"), (wide_network(), "OCRAM2")):
        firmware = build(network.graph(), "teensy41", engine)
        fits_dtcm = firmware.arena_bytes < 127 * 1024
        place = firmware.board.region_at(firmware.symbols["bl_arena"].address)
        assert place.name == ("DTCM" if fits_dtcm else region)


@pytest.mark.parametrize(
    ("units", "optimize", "places"),
    [
        (16, "speed", "code in ITCM, weights in DTCM"),
        (160, "speed", "code in ITCM, weights in OCRAM2"),
        (520, "speed", "code in ITCM, weights in FLASH"),
        (16, "ram", "code in FLASH, weights in FLASH"),
    ],
)
def test_code_and_weights_go_to_the_fastest_ram_that_holds_them(tmp_path, units, optimize, places):
    net = GraphBuilder()
    net.dense(net.input((1, 1024)), units)
    path = net.save(tmp_path / "dense.tflite")
    result = boardless.check(path, board="teensy41", os="zephyr", optimize=optimize, samples=2)
    assert (result.passed, result.max_abs_diff) == (True, 0)
    assert any(places in note for note in result.notes), result.notes


def test_tflms_weights_go_to_fast_ram_too(corpus):
    path = corpus / "models/mlperf_tiny/ad01_int8.tflite"
    result = boardless.check(path, board="teensy41", engine="tflm", samples=2)
    assert (result.passed, result.max_abs_diff) == (True, 0)
    assert any("weights in OCRAM2" in note for note in result.notes), result.notes


def test_a_repaired_pad_is_still_a_pad_in_the_profile(corpus):
    result = boardless.check(corpus / "models/traps/pad_rank3.tflite", engine="tflm", samples=1)
    assert result.passed
    assert [layer.kernel for layer in result.layers if layer.kind == "PAD"] == ["TFLM PAD"]


@engines
def test_a_board_runs_on_renodes_own_platform(engine):
    result = boardless.check(SAMPLE, board="nucleo_f746zg", engine=engine, os="zephyr", samples=2)
    assert (result.passed, result.max_abs_diff) == (True, 0)
    assert any("Renode's own stm32f746.repl" in note for note in result.notes)


def test_a_board_that_renode_lacks_is_refused_before_the_build(cli):
    status, _, err = cli("check", SAMPLE, "--board", "rpi_pico2", "--os", "zephyr")
    assert status == 2 and "Renode has no platform for rpi_pico2's rp2350a" in err


def test_a_model_too_large_for_the_board_gets_its_true_figure(tmp_path):
    wide_network().save(tmp_path / "wide.tflite")
    refused = boardless.check(tmp_path / "wide.tflite", engine="tflm", samples=1)
    roomy = boardless.check(tmp_path / "wide.tflite", engine="tflm", board="teensy41", samples=1)
    assert roomy.passed and not refused.passed
    assert "does not fit nucleo_f411re" in refused.failures[0].message
    assert roomy.arena_bytes < refused.ram_bytes < roomy.arena_bytes + 12 * 1024


def test_a_fault_is_reported_with_its_function():
    source = """
        #include "bl_pipeline.h"
        void bl_pipeline_reset(void) {}
        void bl_pipeline_invoke(const void *const in[], void *const out[], void *arena) {
            __builtin_trap();
        }
    """
    byte = Tensor("byte", (1,), np.dtype("int8"))
    pipeline = Pipeline({"trap.c": source}, (byte,), (byte,))
    firmware = build(small_cnn().graph(), "nucleo_f411re", "compiled", pipeline)
    with (
        open_target(firmware, "renode") as target,
        pytest.raises(TargetError, match=r"(?s)undefined instruction.*bl_pipeline_invoke"),
    ):
        target.infer([np.zeros(1, np.int8)])


def test_every_kernel_of_this_tflm_is_added_by_the_name_that_we_give_it(workspace):
    (header,) = workspace.root.glob("*/**/tflite-micro/tensorflow/lite/micro/micro_mutable*r.h")
    methods = re.findall(
        r"Status (Add\w+)\([^{]*{\s*return AddBuiltin\(\s*\w+?_(\w+)", header.read_text()
    )
    assert len(methods) > 90
    ours = {(Kernel(it).method, it.kind) for it in descriptions().values() if it.tflm}
    assert set(methods) <= ours


@pytest.mark.skipif(sys.platform == "win32", reason="The loader's stand-in is a shell script.")
@pytest.mark.parametrize(("system", "start"), [("zephyr", "_vector_table"), ("bare", "bl_vectors")])
def test_flash_hands_the_image_and_the_options_to_the_loader(system, start, cli, tmp_path):
    loader = tmp_path / "loader"
    loader.write_text(
        f'#!/bin/sh\nfor last; do :; done\n[ "$2" = -w ] && cp "$last" "{tmp_path}/flashed.hex"\n'
    )
    loader.chmod(0o755)
    stack = ("--board", "teensy41", "--os", system)
    status, out, err = cli("flash", SAMPLE, *stack, "--", "--teensy", loader)
    assert status == 0, err
    assert f"--os {system} --port DEVICE" in out
    assert cli("build", SAMPLE, *stack, "-o", tmp_path).status == 0
    flashed = IntelHex(str(tmp_path / "flashed.hex"))
    assert flashed.todict() == IntelHex(str(tmp_path / "firmware.hex")).todict()
    assert Elf.read(tmp_path / "firmware.elf").symbols[start].address in flashed.addresses()


@pytest.mark.parametrize(
    ("board", "tool", "options", "message"),
    [
        ("teensy41", "teensy_loader_cli", ["--no-wait"], "teensy_loader_cli failed with status 1"),
        ("nucleo_f411re", "openocd", ["--runner", "openocd"], "`west flash` failed"),
    ],
)
def test_a_real_loader_with_no_board_is_a_failure(board, tool, options, message, cli):
    if os.environ.get("BOARDLESS_NO_BOARD_ATTACHED") != "1":
        pytest.skip("It would flash any board that is attached. Set BOARDLESS_NO_BOARD_ATTACHED=1.")
    require(tool, shutil.which(tool), f"Install {tool}.")
    status, out, err = cli("flash", SAMPLE, "--board", board, "--", *options)
    assert status == 2 and message in err and "Flashed" not in out


def test_plain_west_builds_the_image_that_check_expects(workspace, tmp_path):
    command = [*workspace.west(), "build", "-b", "nucleo_f411re", "-d", tmp_path, zephyr_app_dir()]
    subprocess.run(command, cwd=workspace.root, env=workspace.environment(), check=True)
    graph = load_source(SAMPLE).graph
    firmware = replace(
        build(graph, "nucleo_f411re", "compiled"), elf=tmp_path / "zephyr/zephyr.elf"
    )
    inputs = random_inputs(graph, 1)
    with open_target(firmware, "renode") as target:
        (output,) = target.infer([array[0] for array in inputs])
    assert output.tobytes() == reference_outputs(graph, inputs)[0].tobytes()
