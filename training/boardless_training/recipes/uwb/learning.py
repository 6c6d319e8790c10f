"""Trains TyCNN-C with a loss that weighs each class by the inverse of its share."""

from __future__ import annotations

import math

import keras
import numpy as np

from boardless.errors import InputError
from boardless_training import loop, metrics
from boardless_training.run import TrainingRun

from . import network
from .recordings import LABELS
from .spectrum import Array, Standardiser

BATCH_SIZE = 32
LEARNING_RATE = 2e-3


def class_weights(labels: Array) -> Array:
    counts = np.bincount(labels, minlength=len(LABELS))
    if not counts.all():
        raise InputError(
            f'No training recording is of the class "{LABELS[counts.argmin()]}".',
            "Record every class, each in several cars or families.",
        )
    return np.asarray(len(labels) / (len(LABELS) * counts), np.float32)


def learn(
    run: TrainingRun,
    logs: Array,
    labels: Array,
    training: Array,
    validation: Array,
    stage: str = "model",
) -> tuple[keras.Model, Standardiser]:
    """`training` and `validation` select from the log spectra and their labels."""
    weights = class_weights(labels[training])
    standardiser = Standardiser(float(logs[training].mean()), max(float(logs[training].std()), 1))
    inputs, targets = standardiser.real(logs[training]), labels[training]
    held_out = standardiser.real(logs[validation])
    epochs = run.settings["epochs"]
    keras.utils.set_random_seed(run.seed)
    model = network.build()
    rate = loop.warm_cosine(LEARNING_RATE, epochs * math.ceil(len(inputs) / BATCH_SIZE))
    model.compile(keras.optimizers.Adam(rate), "sparse_categorical_crossentropy", jit_compile=False)

    def macro_f1(candidate: keras.Model) -> float:
        predicted = loop.predict(candidate, held_out).argmax(axis=1)
        return float(metrics.classification(labels[validation], predicted, LABELS)["macro_f1"])

    batches = loop.shuffled(inputs, targets, weights[targets], batch_size=BATCH_SIZE)
    loop.fit(run, model, batches, macro_f1, epochs, stage)
    return model, standardiser
