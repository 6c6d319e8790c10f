"""How the networks learn: augmented windows, and a few small networks as teachers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import keras
import numpy as np
from numpy.typing import NDArray
from scipy.special import log_softmax, softmax

from boardless_training import loop
from boardless_training.run import TrainingRun

from . import networks
from .networks import TRAINING_LABELS
from .normalise import LABELS, SAMPLE_RATE_HZ, WINDOW, network_input
from .records import Stretch, windows

_LEARNING_RATES = {"small": 4e-3, "paper": 3e-3}
_BATCH_SIZES = {"small": 32, "paper": 16}
_TEACHER_SHARE = 0.7


def learn(
    run: TrainingRun, network: str, training: Sequence[Stretch], validation: Sequence[Stretch]
) -> keras.Model:
    """The teachers, each from its own start, and then `network` from their mean opinion."""
    epochs = run.settings["epochs"]
    teacher_epochs = epochs * run.settings["teacher_epoch_ratio"]
    teachers = [
        _fit(
            replace(run, seed=(run.seed + number) % 2**32),
            "small",
            f"teacher{number}",
            teacher_epochs,
            training,
            validation,
        )
        for number in range(1, run.settings["teachers"] + 1)
    ]
    model = _fit(run, network, network, epochs, training, validation, teachers)
    # All of the favour left in raises too many false alarms. With none the model would be
    # calibrated, but F1 is highest when a rare class wins somewhat below even odds.
    bias = model.get_layer("logits").bias
    bias.assign(bias.numpy() - 0.5 * _favour(training))
    return model


def _fit(
    run: TrainingRun,
    network: str,
    stage: str,
    epochs: int,
    training: Sequence[Stretch],
    validation: Sequence[Stretch],
    teachers: Sequence[keras.Model] = (),
) -> keras.Model:
    keras.utils.set_random_seed(run.seed)
    batch_size = _BATCH_SIZES[network]
    available = 2 * sum(stretch.window_count for stretch in training)
    steps = max(1, min(run.settings["windows_per_epoch"], available) // batch_size)
    model = networks.for_training(network)
    rate = loop.warm_cosine(_LEARNING_RATES[network], epochs * steps)
    optimizer = keras.optimizers.AdamW(rate, weight_decay=0.05, beta_2=0.99)
    optimizer.exclude_from_weight_decay(var_names=["bias", "gamma", "beta"])
    loss = keras.losses.CategoricalCrossentropy(from_logits=True)
    model.compile(optimizer, loss, jit_compile=False)
    chances = _chances(training)

    def batches(rng: np.random.Generator) -> Iterator[loop.Batch]:
        for _ in range(steps):
            drawn = [training[i] for i in rng.choice(len(training), batch_size, p=chances)]
            inputs = training_input(np.stack([_augmented(s.samples, rng) for s in drawn]))
            targets = np.eye(len(TRAINING_LABELS), dtype=np.float32)[[s.label for s in drawn]]
            if teachers:
                # A record's label is wrong for some of its windows; the teachers' opinion is not
                # tied to the record.
                logits = [teacher.predict_on_batch(inputs) for teacher in teachers]
                opinion = softmax(np.mean(logits, axis=0), axis=1)
                targets += _TEACHER_SHARE * (opinion - targets)
            yield inputs, targets

    held_out, truth = windows(validation)
    inputs, favour = training_input(held_out), _favour(training)

    def likelihood(candidate: keras.Model) -> float:
        """Of the true class, as a geometric mean. F1 on so few noisy records would pick by luck."""
        logits = (loop.predict(candidate, inputs) - favour)[:, : len(LABELS)]
        return float(np.exp(log_softmax(logits, axis=1)[np.arange(len(truth)), truth].mean()))

    loop.fit(run, model, batches, likelihood, epochs, stage)
    return model


def _favour(training: Sequence[Stretch]) -> NDArray[np.float64]:
    """What drawing the rare classes more often adds to each class's logit."""
    labels = [stretch.label for stretch in training]
    lengths = np.array([len(stretch.samples) for stretch in training])
    drawn = np.bincount(labels, _chances(training), len(TRAINING_LABELS))
    natural = np.bincount(labels, lengths / lengths.sum(), len(TRAINING_LABELS))
    favour: NDArray[np.float64] = np.log(np.maximum(drawn, 1e-9) / np.maximum(natural, 1e-9))
    return favour


def training_input(raw: NDArray[np.int16]) -> NDArray[np.float32]:
    return network_input(raw)[:, : networks.TRAINING_WINDOW]


def _chances(stretches: Sequence[Stretch]) -> NDArray[np.float64]:
    """How often to draw each stretch: a class by the square root of its share of the time."""
    lengths = np.array([len(stretch.samples) for stretch in stretches], np.float64)
    labels = np.array([stretch.label for stretch in stretches])
    weights = lengths / np.sqrt(np.bincount(labels, lengths)[labels])
    chances: NDArray[np.float64] = weights / weights.sum()
    return chances


def _augmented(samples: NDArray[np.int16], rng: np.random.Generator) -> NDArray[np.int16]:
    """A window from anywhere, a little faster or slower, either way up, on a drifting baseline."""
    span = min((WINDOW - 1) * rng.uniform(0.88, 1.12), len(samples) - 1)
    times = rng.uniform(0, len(samples) - 1 - span) + np.linspace(0, span, WINDOW)
    before = np.minimum(times.astype(np.int64), len(samples) - 2)
    window = samples[before] * (before + 1 - times) + samples[before + 1] * (times - before)
    if rng.random() < 0.3:
        window = -window
    if rng.random() < 0.3:
        cycles = rng.uniform(0.05, 0.5) * np.arange(WINDOW) / SAMPLE_RATE_HZ + rng.random()
        window += rng.uniform(0, 1) * window.std() * np.sin(2 * np.pi * cycles)
    result: NDArray[np.int16] = np.clip(np.rint(window), -32768, 32767).astype(np.int16)
    return result
