"""The reference for c/network.c: a 1-n-1 network of perfect integrate-and-fire neurons.

A spike that crosses a synapse switches on a steady current, the synapse's weight. The membrane's
charge is then piecewise linear, so the moment of firing is solved for between arrivals and no
window is stepped through. Times are steps of 1 µs, and weights are µA.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

WINDOW = 1000.0
PERSISTENT_SPIKE = 200.0
REST_MV, THRESHOLD_MV, CAPACITANCE_UF = -65.0, -55.0, 50.0
CHARGE = CAPACITANCE_UF * (THRESHOLD_MV - REST_MV) * 1000
"""What takes a membrane from rest to threshold, in µA µs."""
DELAYS = (0.0, 20.0, 40.0)
"""Each pair of neurons is joined by one synapse for each of these."""
EARLIEST, LATEST = 550.0, 950.0
"""The firing times that stand for the lowest and the highest value of the signal."""
REVIVAL = 0.2 * CHARGE / WINDOW
"""The current that a silent neuron gains with each sample, shared among its synapses."""
LEAST_CURRENT = 0.1 * CHARGE / WINDOW
"""Gradients divide by the current at threshold, which may be almost nothing."""
MAX_ERROR = 100.0
"""A glitch teaches no more than an error of this many steps, or it would silence the output."""
FORGETTING = 0.001
"""The share of the way back to its initial value that a weight goes with each sample.

Many sets of weights give one firing time. Left free, they drift within minutes of ECG to sets whose
gradient is too flat to follow the signal.
"""


@dataclass(frozen=True)
class Spike:
    time: float
    current: float


def fire(arrivals: Sequence[float], weights: Sequence[float]) -> Spike | None:
    """When a neuron first reaches its threshold, if it does within the window."""
    events = sorted(pair for pair in zip(arrivals, weights, strict=True) if pair[0] < WINDOW)
    charge = current = now = 0.0
    for arrival, weight in (*events, (WINDOW, 0.0)):
        gained = current * (arrival - now)
        if charge + gained >= CHARGE:
            return Spike(now + (CHARGE - charge) / current, current)
        charge, current, now = charge + gained, current + weight, arrival
    return None


def initial_weights(hidden: int, rng: np.random.Generator) -> Array:
    """Random currents (layer, hidden neuron, synapse) under which every neuron fires."""
    rise_times = np.array([120.0, 400.0 * hidden])[:, None, None]
    typical: Array = CHARGE / (rise_times * len(DELAYS))
    return typical * rng.uniform(0.5, 1.5, (2, hidden, len(DELAYS)))


class Network:
    def __init__(self, weights: Array, learning_rate: float, max_correction: float) -> None:
        self.initial = np.array(weights, np.float64)
        self.weights = self.initial.copy()
        self.learning_rate, self.max_correction = learning_rate, max_correction
        self._first_arrivals = PERSISTENT_SPIKE + np.array(DELAYS)
        self.run()

    def run(self) -> None:
        """One window. A silent neuron counts as firing at its end, which is too late to matter."""
        first = self._first_arrivals.tolist()
        self.hidden = [fire(first, weights) for weights in self.weights[0].tolist()]
        self._times = np.array([[spike.time if spike else WINDOW] for spike in self.hidden])
        self._arrivals = self._times + DELAYS
        self.output = fire(self._arrivals.ravel().tolist(), self.weights[1].ravel().tolist())
        self.time = self.output.time if self.output else WINDOW

    def gradient(self) -> Array:
        """The derivative of the output's firing time by each weight."""
        if self.output is None:
            return np.zeros_like(self.weights)
        current = max(self.output.current, LEAST_CURRENT)
        flowing = np.maximum(self.time - self._arrivals, 0)
        by_hidden_time = (self.weights[1] * (flowing > 0)).sum(axis=1, keepdims=True) / current
        currents = [[max(spike.current, LEAST_CURRENT) if spike else 1.0] for spike in self.hidden]
        to_hidden = by_hidden_time * np.maximum(self._times - self._first_arrivals, 0) / currents
        return -np.stack([to_hidden, flowing / current])

    def learn(self, target: float) -> None:
        """One step of SpikeProp towards firing at `target`, and then the next window."""
        gradient = self.gradient()
        # The gradient grows with the square of the firing time, and plain steps would diverge.
        slope = float(np.square(gradient).sum())
        too_steep = self.learning_rate * slope > self.max_correction
        rate = self.max_correction / slope if too_steep else self.learning_rate
        self.weights -= FORGETTING * (self.weights - self.initial)
        self.weights -= rate * min(max(self.time - target, -MAX_ERROR), MAX_ERROR) * gradient
        # Silence has no gradient, so a silent neuron is excited until it fires again. A silent
        # output may just be hearing too late, so it has the hidden neurons excited as well.
        excited = [spike is None or self.output is None for spike in self.hidden]
        self.weights[0, excited] += REVIVAL / len(DELAYS)
        if self.output is None:
            self.weights[1] += REVIVAL / self.weights[1].size
        self.run()


def approximate(network: Network, signal: Array, low: float, high: float) -> Array:
    """The network's answer for each sample from before it saw it, and one for the next."""
    steps_per_unit = (LATEST - EARLIEST) / (high - low)
    targets = EARLIEST + (np.clip(signal.astype(np.float64), low, high) - low) * steps_per_unit
    times = np.empty(len(signal) + 1)
    for index, target in enumerate(targets.tolist()):
        times[index] = network.time
        if not np.isnan(target):
            network.learn(target)
    times[-1] = network.time
    return low + (times - EARLIEST) / steps_per_unit
