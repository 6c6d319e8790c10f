"""How the networks learn: augmented windows, and the small network as the large one's teacher."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import keras
import numpy as np
from numpy.typing import NDArray

from boardless_training import loop, metrics
from boardless_training.run import TrainingRun

from . import networks
from .normalise import LABELS, SAMPLE_RATE_HZ, WINDOW, network_input
from .records import Stretch, windows

_LEARNING_RATES = {"small": 4e-3, "paper": 3e-3}
_BATCH_SIZES = {"small": 32, "paper": 16}
_TEACHER_SHARE = 0.7


def learn(
    run: TrainingRun,
    network: str,
    epochs: int,
    training: Sequence[Stretch],
    validation: Sequence[Stretch],
    teacher: keras.Model | None = None,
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
            targets = np.eye(len(LABELS), dtype=np.float32)[[s.label for s in drawn]]
            if teacher is not None:
                # A record's label is wrong for some of its windows; the teacher's opinion is not
                # tied to the record.
                opinion = np.asarray(keras.ops.softmax(teacher.predict_on_batch(inputs)))
                targets += _TEACHER_SHARE * (opinion - targets)
            yield inputs, targets

    held_out, truth = windows(validation)
    inputs = training_input(held_out)

    def macro_f1(candidate: keras.Model) -> float:
        predicted = loop.predict(candidate, inputs).argmax(axis=1)
        return float(metrics.classification(truth, predicted, LABELS)["macro_f1"])

    loop.fit(run, model, batches, macro_f1, epochs, stage=network)
    return model


def temper_rare_classes(model: keras.Model, training: Sequence[Stretch]) -> None:
    """Undo half of the favour that drawing gave the rare classes.

    All of it left in raises too many false alarms. With none the model would be calibrated, but
    F1 is highest when a rare class wins somewhat below even odds.
    """
    labels = [stretch.label for stretch in training]
    lengths = np.array([len(stretch.samples) for stretch in training])
    drawn = np.bincount(labels, _chances(training), len(LABELS))
    natural = np.bincount(labels, lengths / lengths.sum(), len(LABELS))
    favour = np.log(np.maximum(drawn, 1e-9) / np.maximum(natural, 1e-9))
    bias = model.get_layer("logits").bias
    bias.assign(bias.numpy() - 0.5 * favour)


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
