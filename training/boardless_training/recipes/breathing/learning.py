"""The paper's training: Adam with warm-up and cosine annealing, weights within ±1, then 6 bits."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import keras
import numpy as np
from keras import ops

from boardless.errors import InputError
from boardless_training import loop
from boardless_training.run import TrainingRun

from . import networks
from .radar import Array
from .windows import Windows, to_rate, to_target

PEAK_RATE, FINAL_RATE, WARM_UP = 0.025, 0.01, 0.2
ROUNDED_RATE, ROUNDED_SHARE = 0.004, 0.25
BATCH, STEPS_PER_EPOCH = 256, 25


class RoundingAdam(keras.optimizers.Adam):  # type: ignore[misc]
    """Clips the weights, and after `float_steps` also keeps them on the grid of `bits` bits.

    What rounding takes off is carried to the next step, which makes this a straight-through
    estimator that needs no special layers.
    """

    def __init__(self, float_steps: int, rounded_steps: int, bits: int) -> None:
        warm = max(1, round(WARM_UP * float_steps))
        schedules = keras.optimizers.schedules
        first = schedules.CosineDecay(
            PEAK_RATE / 25,
            float_steps - warm,
            FINAL_RATE / PEAK_RATE,
            warmup_target=PEAK_RATE,
            warmup_steps=warm,
        )
        second = schedules.CosineDecay(ROUNDED_RATE, rounded_steps, 0.02)
        super().__init__(
            lambda: ops.where(
                self.iterations < float_steps,
                first(self.iterations),
                second(self.iterations - float_steps),
            ),
            global_clipnorm=1.0,
        )
        self.float_steps, self.levels = float_steps, 2.0 ** (bits - 1) - 1

    def build(self, variables: list[Any]) -> None:
        super().build(variables)
        self.carried = [self.add_variable_from_reference(each, "carried") for each in variables]

    def update_step(self, gradient: Any, variable: Any, learning_rate: Any) -> None:
        super().update_step(gradient, variable, learning_rate)
        carried = self.carried[self._get_variable_index(variable)]
        exact = ops.clip(variable + carried, -1, 1)
        rounded = ops.round(exact * self.levels) / self.levels
        stored = ops.where(self.iterations < self.float_steps, exact, rounded)
        self.assign(variable, stored)
        self.assign(carried, exact - stored)


class Learner:
    """Trains one architecture, from any number of seeds with one compiled step."""

    def __init__(self, run: TrainingRun, training: Windows, validation: Windows) -> None:
        bits = run.settings["weight_bits"]
        if not 2 <= bits <= 8:
            raise InputError(f"Cannot store weights in {bits} bits.", "Set weight_bits to 2 to 8.")
        self.settings, self.training, self.validation = run.settings, training, validation
        self.float_epochs = run.settings["epochs"]
        self.rounded_epochs = max(1, round(ROUNDED_SHARE * self.float_epochs))
        self.model = networks.build(run.settings)
        steps = (STEPS_PER_EPOCH * epochs for epochs in (self.float_epochs, self.rounded_epochs))
        optimizer = RoundingAdam(next(steps), next(steps), bits)
        self.model.compile(optimizer, keras.losses.Huber(0.25), jit_compile=True)
        optimizer.build(self.model.trainable_variables)

    def learn(self, run: TrainingRun, name: str) -> tuple[list[Array], list[Array]]:
        """The best weights on the validation subjects, before and after rounding."""
        keras.utils.set_random_seed(run.seed)
        self.model.set_weights(networks.build(self.settings).get_weights())
        for variable in self.model.optimizer.variables:
            variable.assign(ops.zeros(variable.shape, variable.dtype))
        exact, rounded = (
            loop.fit(run, self.model, self._batches, self._score, epochs, f"{name}-{stage}")
            for stage, epochs in (("float", self.float_epochs), ("rounded", self.rounded_epochs))
        )
        return exact.best_weights, rounded.best_weights

    def error(self, windows: Windows) -> float:
        """The mean absolute error in breaths a minute."""
        # Whole batches only, since each new size would be compiled again.
        inputs = windows.inputs(self.model.input_shape[1:])
        padded = np.resize(inputs, (-(-len(inputs) // 1024) * 1024, *inputs.shape[1:]))
        rates = to_rate(loop.predict(self.model, padded, 1024)[: len(inputs), 0])
        return float(np.abs(rates - windows.rate).mean())

    def _score(self, _: keras.Model) -> float:
        return -self.error(self.validation)

    def _batches(self, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
        for _ in range(STEPS_PER_EPOCH):
            batch = self.training[rng.integers(len(self.training), size=BATCH)]
            # Radars differ in the sign of their phase.
            signs = rng.choice(np.array([-1, 1], np.float32), (BATCH, 1, 1))
            yield signs * batch.inputs(self.model.input_shape[1:]), to_target(batch.rate)[:, None]
