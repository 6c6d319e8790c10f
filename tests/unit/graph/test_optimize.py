import importlib

import numpy as np
from support import traps
from support.host import assert_same_outputs, random_inputs
from support.models import small_cnn

import boardless
from boardless.graph.reader import read_model
from boardless.graph.writer import OFFLINE_PLAN, serialize
from boardless.verify.interpreters import run_tflm
from boardless.verify.piecewise import run_piecewise

command = importlib.import_module("boardless.commands.optimize")


def test_it_writes_a_verified_file_with_a_plan_and_only_interface_names(cli, tmp_path):
    model, output = tmp_path / "in.tflite", tmp_path / "out.tflite"
    model.write_bytes(serialize(traps.open_dilated_network()))
    np.save(tmp_path / "x.npy", np.ones((3, 20, 3), np.int8))
    status, out, _ = cli("optimize", model, "-o", output, "--inputs", tmp_path / "x.npy")
    assert status == 0
    assert "dilated convolution" in out
    assert "on 19 inputs" in out
    graph = read_model(output)
    assert OFFLINE_PLAN in graph.metadata
    assert [tensor for tensor in graph.tensors() if tensor.name] == graph.inputs + graph.outputs


def test_it_never_overwrites_its_input_by_any_name(cli, tmp_path):
    model = small_cnn().save(tmp_path / "in.tflite")
    (tmp_path / "soft.tflite").symlink_to(model)
    (tmp_path / "hard.tflite").hardlink_to(model)
    for name in ("in.tflite", "soft.tflite", "hard.tflite", "new/../in.tflite"):
        status, _, err = cli("optimize", model, "-o", tmp_path / name)
        assert (status, "never overwrites" in err) == (2, True)
    assert model.read_bytes() == small_cnn().serialize()


def test_a_faulty_rewrite_writes_nothing(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(command, "repair", lambda graph: (small_cnn(seed=1).graph(), []))
    model = small_cnn().save(tmp_path / "in.tflite")
    status, _, err = cli("optimize", model, "-o", tmp_path / "out.tflite")
    assert (status, "does not match" in err) == (1, True)
    assert not (tmp_path / "out.tflite").exists()


def test_a_faulty_memory_plan_writes_nothing(cli, tmp_path, monkeypatch, host_tflm):
    plan_offsets = command.plan_offsets
    monkeypatch.setattr(command, "plan_offsets", lambda g: dict.fromkeys(plan_offsets(g), 0))
    model = small_cnn().save(tmp_path / "in.tflite")
    assert cli("optimize", model, "-o", tmp_path / "out.tflite").status == 1
    assert not (tmp_path / "out.tflite").exists()


def test_vww_halves_with_the_same_outputs_under_tflm(corpus, tmp_path, host_tflm):
    model = corpus / "models/mlperf_tiny/vww_96_int8.tflite"
    result = boardless.optimize(model, tmp_path / "out.tflite")
    assert result.path.stat().st_size <= model.stat().st_size / 2
    assert result.optimized_arena_bytes < 0.75 * result.original_arena_bytes
    inputs = random_inputs(read_model(model))
    expected = run_tflm(model.read_bytes(), inputs)
    assert_same_outputs(run_tflm(result.path.read_bytes(), inputs), expected)


def test_the_dilated_trap_gives_the_desktop_answer_under_tflm(corpus, tmp_path, host_tflm):
    model = corpus / "models/traps/dilated_conv1d_open_batch.tflite"
    result = boardless.optimize(model, tmp_path / "out.tflite")
    inputs = random_inputs(read_model(model))
    expected = run_piecewise(model.read_bytes(), inputs, False).outputs
    assert_same_outputs(run_tflm(result.path.read_bytes(), inputs), expected)
