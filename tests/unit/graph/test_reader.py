import struct

import numpy as np
import pytest
from support.models import GraphBuilder, small_cnn
from support.random_graphs import random_graph

from boardless.errors import InputError
from boardless.graph import limits
from boardless.graph.model import Signature
from boardless.graph.reader import parse_model, read_model
from boardless.graph.writer import OFFLINE_PLAN, serialize


@pytest.mark.parametrize("seed", range(10))
def test_a_graph_survives_writing_and_reading(seed):
    graph = random_graph(seed)
    again = parse_model(serialize(graph))
    assert [op.kind for op in again.operators] == [op.kind for op in graph.operators]
    for ours, theirs in zip(graph.operators, again.operators, strict=True):
        assert theirs.options == {name: pytest.approx(v) for name, v in ours.options.items()}
    for ours, theirs in zip(graph.tensors(), again.tensors(), strict=True):
        for field in ("name", "shape", "dtype", "quantization", "is_variable"):
            assert getattr(theirs, field) == getattr(ours, field)
        np.testing.assert_array_equal(theirs.data, ours.data)


def test_metadata_and_signature_survive_but_a_stale_memory_plan_does_not():
    graph = small_cnn().graph()
    graph.metadata = {"owner": b"acme", OFFLINE_PLAN: bytes(12)}
    graph.signature = Signature("serve", {0: "image"}, {0: "scores"})
    again = parse_model(serialize(graph))
    assert (again.metadata, again.signature) == ({"owner": b"acme"}, graph.signature)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"hello, world", "not a TFLite model"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"\x89HDF\r\n\x1a\n", "boardless export"),
        (b"\n<!DOCTYPE html>", "web page"),
        (struct.pack("<I4s", 2**31, b"TFL3"), "truncated or damaged"),
    ],
)
def test_other_files_are_named_for_what_they_are(tmp_path, content, message):
    (tmp_path / "m.tflite").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_model(tmp_path / "m.tflite")


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_model(tmp_path / "none.tflite")
    with pytest.raises(InputError, match="is a folder"):
        read_model(tmp_path)


def test_every_truncation_is_refused():
    model = small_cnn().serialize()
    for length in range(8, len(model) - 16, 29):
        with pytest.raises(InputError, match="truncated or damaged"):
            parse_model(model[:length])


@pytest.mark.parametrize(
    "limit",
    [
        "MAX_FILE_BYTES",
        "MAX_TENSORS",
        "MAX_OPERATORS",
        "MAX_OPERANDS",
        "MAX_RANK",
        "MAX_BYTES_READ",
    ],
)
def test_limits_are_enforced(monkeypatch, limit):
    model = small_cnn().serialize()
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match=r"too large.*limit"):
        parse_model(model)


def test_a_vast_tensor_is_refused_without_allocating_it():
    net = GraphBuilder()
    net.op("RELU", [net.input((2**31 - 1,) * 4)])
    with pytest.raises(InputError, match="limit is 64 MB"):
        parse_model(net.serialize())


def test_layers_out_of_order_are_refused():
    graph = small_cnn().graph()
    graph.operators.reverse()
    with pytest.raises(InputError, match="before anything writes it"):
        parse_model(serialize(graph))


def test_a_buffer_of_the_wrong_length_is_refused():
    graph = small_cnn().graph()
    graph.operators[0].inputs[1].shape = (9, 3, 3, 3)
    graph.operators[0].inputs[1].quantization = None
    with pytest.raises(InputError, match="needs 243 bytes and its buffer has 216"):
        parse_model(serialize(graph))


def test_names_cannot_act_on_a_terminal():
    net = GraphBuilder()
    net.op("RELU", [net.input((1, 4), name="größe\x1b[2J\n" + "x" * 5000)])
    name = parse_model(net.serialize()).inputs[0].name
    assert name.startswith("größe?[2J?x")
    assert len(name) <= limits.MAX_NAME_BYTES


def test_velas_scratch_tensors_are_not_damage(cli, tmp_path):
    net = GraphBuilder()
    inputs = [net.input((1, 4)), net.tensor((64,), dtype=np.uint8)]
    net.operator("CUSTOM", inputs, [net.tensor((1, 2), 0.1)]).custom_code = "ethos-u"
    status, _, error = cli("check", net.save(tmp_path / "vela.tflite"))
    assert status == 2
    assert "code for an Ethos-U" in error
