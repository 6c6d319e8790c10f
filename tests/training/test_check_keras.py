"""`check` goes from a Keras file to firmware in one step."""

import numpy as np
import pytest

import boardless
from boardless_training.export import launch

keras = pytest.importorskip("keras", reason="the `train` extra is not installed")


def test_a_keras_file_is_converted_once_and_again_when_it_changes(cli, tmp_path, monkeypatch):
    from boardless_training.export import child

    conversions = []

    def convert_in_this_process(*arguments):
        conversions.append(arguments)
        return child.run(*arguments)

    monkeypatch.setattr(launch, "_run_child", convert_in_this_process)
    model, data = tmp_path / "net.keras", tmp_path / "typical.npy"
    # Unseeded, so that no earlier run has left this model in the cache.
    np.save(data, np.random.default_rng().normal(size=(50, 6)).astype(np.float32))
    keras.Sequential([keras.Input((6,)), keras.layers.Dense(3)]).save(model)
    boards = ("--board=nucleo_f411re", "--board=teensy41", "--workers=1")
    status, out, _ = cli("check", model, "--calibration", data, *boards)
    assert (status, len(conversions)) == (0, 1)
    assert "Exported net.keras" in out

    keras.Sequential([keras.Input((6,)), keras.layers.Dense(4)]).save(model)
    assert boardless.inspect(model, calibration=data).outputs[0].shape == (1, 4)
