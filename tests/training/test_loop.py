"""The shared training loop."""

import keras
import numpy as np
import pytest

from boardless.errors import InputError
from boardless_training import loop
from boardless_training.run import TrainingRun

INPUTS = np.random.default_rng(0).normal(size=(32, 4)).astype(np.float32)
BATCHES = loop.shuffled(INPUTS, INPUTS.sum(axis=1, keepdims=True), batch_size=8)


def fit(folder, score, batches=BATCHES, width=6):
    keras.utils.set_random_seed(0)
    layers = [keras.layers.Dense(width), keras.layers.Dropout(0.3), keras.layers.Dense(1)]
    model = keras.Sequential([keras.Input((4,)), *layers])
    model.compile(keras.optimizers.Adam(loop.warm_cosine(0.05, 16)), "mse", jit_compile=False)
    return model, loop.fit(TrainingRun(output=folder), model, batches, score, epochs=4)


def scores(*values):
    remaining = iter(values)

    def score(_model):
        if (value := next(remaining)) is None:
            raise KeyboardInterrupt
        return value

    return score


def test_a_resumed_run_ends_exactly_where_an_unbroken_one_does(tmp_path):
    whole, unbroken = fit(tmp_path / "whole", scores(1, 2, 3, 4))
    with pytest.raises(KeyboardInterrupt):
        fit(tmp_path / "broken", scores(1, 2, None))
    resumed, progress = fit(tmp_path / "broken", scores(3, 4))
    assert progress.losses == unbroken.losses and progress.losses[-1] < progress.losses[0]
    for ours, theirs in zip(resumed.get_weights(), whole.get_weights(), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_the_best_epoch_is_kept_and_a_foreign_checkpoint_refused(tmp_path):
    seen = []

    def score(model):
        seen.append(model.get_weights()[0])
        return [1, 5, 2, 3][len(seen) - 1]

    model, _ = fit(tmp_path, score)
    np.testing.assert_array_equal(model.get_weights()[0], seen[1])
    assert not np.array_equal(seen[1], seen[3])
    with pytest.raises(InputError, match="another network"):
        fit(tmp_path, score, width=7)
    checkpoint = tmp_path / "checkpoints/model.npz"
    checkpoint.write_bytes(checkpoint.read_bytes()[:300])
    with pytest.raises(InputError, match="damaged"):
        fit(tmp_path, score)


def test_a_loss_that_is_not_finite_stops_training(tmp_path):
    with pytest.raises(InputError, match="diverged in epoch 1"):
        fit(tmp_path, scores(1), lambda rng: [(INPUTS * np.nan, INPUTS[:, :1])])
