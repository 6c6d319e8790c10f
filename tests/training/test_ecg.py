"""The ECG recipe: its C, its networks, its packaged models, and a run from data to firmware."""

import json

import numpy as np
import pytest
from scipy import stats
from support.ecg import write_cinc
from support.recipes import build_c, pointer, run_c_on_host

from boardless.compiler import count_macs
from boardless.errors import TargetError
from boardless.recipes import find_deployment
from boardless.verify import reference_outputs
from boardless_training import native
from boardless_training.recipes.ecg import networks, synthetic
from boardless_training.recipes.ecg.normalise import LABELS, WINDOW, network_input, normalise


def simulated(per_class):
    rng = np.random.default_rng(1)
    made = [synthetic.recording(label, WINDOW, 250, rng) for label in LABELS * per_class]
    return (2048 + 600 * np.array(made)).astype(np.int16)


def test_the_c_normalises_exactly_as_the_twin_does():
    rng = np.random.default_rng(0)
    spike = np.arange(WINDOW) == 7
    hard = [
        *(np.full(WINDOW, level) for level in (-32768, -1, 0, 32767)),
        *(np.where(spike, a, b) for a, b in ((32767, -32768), (-32768, 32767), (1, 0), (-9, -8))),
        rng.choice([-32768, 32767], WINDOW),
        *(rng.integers(-(2**bits), 2**bits, WINDOW) for bits in range(16)),
    ]
    windows = np.concatenate([np.array(hard, np.int16), simulated(2)])
    files = find_deployment("ecg:small").pipeline().files
    library = build_c({name: text for name, text in files.items() if "normalise" in name})
    scores = np.zeros(windows.shape, np.int8)
    for window, result in zip(windows, scores, strict=True):
        library.ecg_normalise(pointer(window), pointer(result))
    np.testing.assert_array_equal(scores, normalise(windows))


def test_the_twin_is_scipys_z_score_to_within_its_rounding():
    windows = simulated(4)
    expected = np.clip(stats.zscore(windows.astype(float), axis=1), -8, 127 / 16)
    # Half a step, and a little for the mean being a whole number.
    np.testing.assert_allclose(network_input(windows)[..., 0], expected, atol=0.6 / 16)


@pytest.mark.parametrize(("network", "parameters"), [("paper", 191_251), ("small", 71_187)])
def test_the_deployed_form_computes_what_the_training_form_does(monkeypatch, network, parameters):
    monkeypatch.setattr(networks, "training_dtype", lambda: "float32")
    rng = np.random.default_rng(0)
    trained = networks.for_training(network)
    trained.set_weights([w + rng.normal(0, 0.01, w.shape) for w in trained.get_weights()])
    deployed = networks.for_deployment(network, trained)
    assert deployed.count_params() == parameters
    inputs = network_input(simulated(1))
    # The forms differ by the last sample, which is one position in 17 of the small one's mean.
    features = [type(m)(m.input, m.layers[-3].output) for m in (trained, deployed)]
    short, whole = np.array(features[0](inputs[:, :-1])), np.array(features[1](inputs))
    early = short.shape[1] // 2
    np.testing.assert_allclose(short[:, :early], whole[:, :early], atol=1e-4 * whole.max())
    logits = np.array(trained.layers[-1](whole.mean(axis=1)))[:, : len(LABELS)]
    np.testing.assert_allclose(deployed(inputs), logits, atol=1e-3 * np.abs(logits).max())


def test_the_small_variant_has_a_tenth_of_the_work():
    paper, small = (
        sum(map(count_macs, find_deployment(name).graph.operators)) for name in ("ecg", "ecg:small")
    )
    assert 0 < small * 10 <= paper


@pytest.mark.parametrize("name", ["ecg", "ecg:small"])
def test_a_packaged_model_tells_simulated_rhythms_apart_in_c(name):
    deployment = find_deployment(name)
    inputs = [simulated(2)]
    outputs = run_c_on_host(deployment, inputs)
    assert deployment.verify(inputs, outputs).passed
    assert outputs[1].ravel().tolist() == [0, 1, 2] * 2


def test_a_short_run_goes_from_data_to_firmware(cli, tmp_path):
    data, out = write_cinc(tmp_path / "data", "NA~O" * 16), tmp_path / "out"
    short = ("--epochs", 3, "--set", "teachers=1")
    status, _, err = cli("train", "ecg:small", "--data", data, *short, "-o", out)
    assert status == 0 and "teacher1: epoch 3/3" in err and "small: epoch 3/3" in err, err
    assert "16 other rhythm" in err
    scores = json.loads((out / "evaluation.json").read_text())
    assert scores["samples"] == scores["float"]["samples"] == 6
    assert "--variant small --data data --set epochs=3" in (out / "MODEL_CARD.md").read_text()
    assert (out / "ecg-small-confusion.png").stat().st_size > 1000
    assert cli("check", out, "--samples", 2, "--json", tmp_path / "check.json").status == 0
    result = json.loads((tmp_path / "check.json").read_text())["results"][0]
    assert (result["board"], result["max_abs_diff"]) == ("teensy41", 0)
    assert result["layers"][-1]["kind"] == "RECIPE"
    assert result["layers"][-1]["core_cycles"] > 3 * WINDOW


def test_large_evaluations_give_the_references_bytes_or_fail(monkeypatch):
    graph, inputs = find_deployment("ecg:small").graph, [normalise(simulated(2))[:, None, :, None]]
    monkeypatch.setattr(native, "_MACS_WORTH_A_BUILD", 0)
    expected = reference_outputs(graph, inputs)
    np.testing.assert_array_equal(native.run_quickly(graph, inputs)[0], expected[0])
    monkeypatch.setattr(native, "run_natively", lambda *_: [expected[0] ^ 1])
    with pytest.raises(TargetError, match="differs from TFLM by up to 1"):
        native.run_quickly(graph, inputs)
