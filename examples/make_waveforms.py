"""Trains the example models, which tell sine, square, triangle and sawtooth waves apart.

The data are simulated here. Needs the `train` extra: python examples/make_waveforms.py
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import keras
import numpy as np
from numpy.typing import NDArray
from scipy import signal

from boardless_training.export import export_model

HERE = Path(__file__).parent
LENGTH = 128


def simulate(count: int, seed: int) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
    rng = np.random.default_rng(seed)
    labels = np.arange(count) % 4
    periods, start = rng.uniform(2, 6, (count, 1)), rng.uniform(0, 1, (count, 1))
    phase = 2 * np.pi * (periods * np.arange(LENGTH) / LENGTH + start)
    shapes = np.stack(
        [np.sin(phase), signal.square(phase), signal.sawtooth(phase, 0.5), signal.sawtooth(phase)]
    )
    waves = shapes[labels, np.arange(count)] * rng.uniform(0.8, 1, (count, 1))
    return (waves + rng.normal(0, 0.03, waves.shape))[..., None].astype(np.float32), labels


def network(width: int) -> Any:
    layers = keras.layers
    return keras.Sequential(
        [
            keras.Input((LENGTH, 1), name="wave"),
            layers.Conv1D(8, 7, strides=2, activation="relu", name="edges"),
            layers.Conv1D(width, 5, activation="relu", name="shapes"),
            layers.GlobalAveragePooling1D(name="average"),
            layers.Dense(4, activation="softmax", name="classes"),
        ],
        name="waveforms",
    )


def main() -> None:
    waves, labels = simulate(4000, seed=0)
    unseen, unseen_labels = simulate(40, seed=1)
    np.save(HERE / "inputs.npy", unseen)
    np.save(HERE / "labels.npy", unseen_labels)
    for name, width in (("waveforms", 16), ("waveforms_wide", 48)):
        keras.utils.set_random_seed(0)
        model = network(width)
        model.compile(keras.optimizers.Adam(0.01), "sparse_categorical_crossentropy")
        model.fit(waves, labels, batch_size=64, epochs=20, verbose=0)
        print(export_model(model, waves[:200], HERE / f"{name}.tflite").summary())


if __name__ == "__main__":
    main()
