"""The UWB recipe: its C, its simulator, its packaged model, and a run from data to firmware."""

import json

import numpy as np
import pytest
from scipy import fft, stats
from support.recipes import build_c, pointer

from boardless.recipes import find_deployment
from boardless_training.recipes.uwb import device, simulator, spectrum
from boardless_training.recipes.uwb.footprint import footprint_table
from boardless_training.recipes.uwb.learning import class_weights
from boardless_training.recipes.uwb.train import assign_folds


@pytest.fixture(scope="module")
def unseen():
    return simulator.simulate(120, seed=7)


def test_the_twin_is_scipys_fft_logarithm_and_z_score(unseen):
    scans = unseen.scans[:6]
    series = scans.transpose(0, 2, 1).astype(float)
    transform = fft.rfft(series - series.mean(axis=2, keepdims=True), 256)[..., :43]
    transform[..., 0] = series.mean(axis=2)
    parts = np.stack([transform.real, transform.imag], axis=-1).reshape(6, 53, 86)
    ours = spectrum.low_frequencies(scans) / 16
    np.testing.assert_allclose(ours, parts, atol=3 + 1e-4 * np.abs(parts).max())
    logs = spectrum.log_spectra(scans)[..., 0]
    np.testing.assert_allclose(logs / 256, np.log2(1 + np.abs(ours)), atol=0.016)
    standardiser = spectrum.Standardiser(logs.mean(), logs.std())
    steps = spectrum.quantise(logs, *standardiser.gain_and_offset(0.04, -10))
    np.testing.assert_allclose((steps + 10.0) * 0.04, stats.zscore(logs / 1, axis=None), atol=0.021)


def test_the_c_equals_the_twin_even_at_the_limits(unseen):
    rng = np.random.default_rng(0)
    square = np.where(np.arange(200) // 10 % 2, 32767, -32768)[:, None] * np.ones(53)
    noise = [rng.integers(-(2**bits), 2**bits, (200, 53)) for bits in (1, 15)]
    cases = np.array([*unseen.scans[:3], square * 0, square * 0 - 32768, square, *noise], np.int16)
    deployment = find_deployment("uwb")
    files = deployment.pipeline().files
    library = build_c({name: text for name, text in files.items() if "spectrum" in name})
    library.spectrum_features.restype = np.ctypeslib.ndpointer(np.int8, shape=(53, 86, 1))
    size = device.workspace_bytes(deployment)
    for scans, logs in zip(cases, spectrum.log_spectra(cases), strict=True):
        work = np.full(size // 2 + 8, 99, np.int16)
        work[: scans.size] = scans.ravel()
        features = library.spectrum_features(pointer(work))
        np.testing.assert_array_equal(features, device.network_input(deployment, logs))
        assert (work[-8:] == 99).all()


@pytest.mark.parametrize("age", [simulator.INFANT, simulator.TODDLER, simulator.ADULT])
def test_simulated_people_breathe_at_the_rate_of_their_age(age):
    rng = np.random.default_rng(0)
    spectra = np.abs(fft.rfft([simulator.breathing(rng, age) for _ in range(50)], 6000))
    low, high = age.breaths_per_minute
    assert low < np.median(spectra.argmax(axis=1)) / 10 < high


def test_no_threshold_on_movement_separates_the_simulated_classes(unseen):
    energy = unseen.scans.std(axis=1).max(axis=1)
    absent, child, adult = (energy[unseen.labels == label] for label in range(3))
    assert np.median(child) < np.median(adult)
    assert absent.max() > np.median(adult) and child.max() > np.median(adult)


def test_the_packaged_model_beats_the_majority_in_unseen_simulated_cars(unseen):
    predicted = find_deployment("uwb").reference([unseen.scans])[0].argmax(axis=1)
    assert (unseen.labels == 0).mean() + 0.2 < (predicted == unseen.labels).mean() < 0.98


def test_the_model_gives_the_papers_table_3():
    table = footprint_table(find_deployment("uwb").graph)
    assert table.rows[2][1:] == ["364", "15,652", "391,300"]
    assert table.rows[-1][1:] == ["17,629", "31,304", "8,571,216"]
    assert "48,933 bytes" in table.title


def test_each_class_weighs_the_same_in_the_loss(unseen):
    totals = np.bincount(unseen.labels, class_weights(unseen.labels)[unseen.labels])
    assert totals == pytest.approx([40, 40, 40])


def test_folds_are_even_and_keep_a_car_together(unseen):
    folds = assign_folds(unseen.groups)
    assert np.bincount(folds).tolist() == [30] * 4
    assert (folds.reshape(12, 10).std(axis=1) == 0).all()


def test_a_short_run_goes_from_data_to_firmware(cli, tmp_path, unseen):
    data, out = tmp_path / "data.npz", tmp_path / "out"
    np.savez(data, **{key: getattr(unseen, key)[:60] for key in ("scans", "labels", "groups")})
    status, _, err = cli("train", "uwb", "--data", data, "--epochs", 1, "-o", out)
    assert status == 0, err
    scores = json.loads((out / "evaluation.json").read_text())
    assert scores["samples"] == 10 and 0.3 <= scores["majority_accuracy"] <= 0.7
    assert "Parameters: 17,629" in (out / "MODEL_CARD.md").read_text()
    report = tmp_path / "check.json"
    assert cli("check", out, "--board", "nucleo_f411re", "--samples", 2, "--json", report)[0] == 0
    # The scans and the largest activation would need 36,852 bytes side by side.
    assert json.loads(report.read_text())["results"][0]["arena_bytes"] < 30_000
