"""TyCNN-C: a pool, two blocks of two dilated convolutions and a pool, and a dense layer."""

from __future__ import annotations

import keras
from keras import layers

from .recordings import LABELS
from .spectrum import FREQUENCIES, RANGE_BINS

BLOCKS = 2
FILTERS = 14
TAPS = 5
"""The paper's text says 7, but its Table 3 adds up only with 5."""


def build() -> keras.Model:
    stack = [keras.Input((RANGE_BINS, 2 * FREQUENCIES, 1)), layers.MaxPooling2D(name="pool0")]
    for block in range(1, BLOCKS + 1):
        stack += [
            layers.Conv2D(
                FILTERS,
                TAPS,
                dilation_rate=2,
                padding="same",
                activation="relu",
                name=f"conv{block}_{index}",
            )
            for index in range(2)
        ]
        stack.append(layers.MaxPooling2D(name=f"pool{block}"))
    stack += [
        layers.Flatten(),
        layers.Dropout(0.3),
        layers.Dense(len(LABELS), activation="softmax", name="classifier"),
    ]
    return keras.Sequential(stack)
