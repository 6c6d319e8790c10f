"""A pulsed radar above a car's rear side window, looking along three seats.

Every echo is a pulse whose envelope lands at its range and whose carrier phase turns once for
each half wavelength. A scan is the magnitude of their sum, so a chest that moves by millimetres
shows only by beating against the cabin's static echoes, strongly or hardly at all as the phases
happen to fall. The constants are plausible, not fitted: there was no recording to fit them to.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .recordings import LABELS, Recordings
from .spectrum import RANGE_BINS, SCAN_RATE_HZ, SCANS, Array

WAVELENGTH_M = 0.041
PULSE_WIDTH_M = 0.06
"""The standard deviation of the envelope, for about 1 GHz of bandwidth."""
RANGES_M = 0.2 + 0.05 * np.arange(RANGE_BINS)
TIMES_S = np.arange(SCANS) / SCAN_RATE_HZ
COUNTS_PER_UNIT = 700
CLASS_SHARES = np.array([220, 163, 46]) / 429
"""Of absent, child and adult in the paper's recordings."""
RECORDINGS_PER_CABIN = 10


@dataclass(frozen=True)
class Age:
    """Each field is the range from which a person's own value is drawn."""

    breaths_per_minute: tuple[float, float]
    chest_travel_m: tuple[float, float]
    echo: tuple[float, float]
    body_radius_m: tuple[float, float]
    fidgets: float
    """The mean number in a recording, when awake."""


# The rates are the paper's Table 1. They overlap, as do a toddler's echo and a small adult's.
INFANT = Age((25, 40), (0.0004, 0.0015), (0.05, 0.25), (0.05, 0.10), 1.5)
TODDLER = Age((20, 30), (0.0007, 0.003), (0.12, 0.5), (0.08, 0.16), 2.5)
ADULT = Age((15, 18), (0.002, 0.007), (0.35, 1.2), (0.14, 0.26), 1.0)
ELDERLY = Age((12, 28), (0.0012, 0.005), (0.3, 1.0), (0.13, 0.24), 0.7)
_AGES = {"child": (INFANT, TODDLER), "adult": (ADULT, ADULT, ADULT, ELDERLY)}


@dataclass(frozen=True)
class Cabin:
    """One car with one radar fitted. All its recordings stay on one side of a split."""

    seats_m: Array
    clutter_m: Array
    clutter_echoes: Array
    detours_m: Array
    detour_echoes: Array
    """The roof and the windows, by way of which every person is also seen further away."""
    gain: float
    noise: float

    @staticmethod
    def draw(rng: np.random.Generator) -> Cabin:
        detours = rng.uniform(0.12, 0.9, 3)
        return Cabin(
            seats_m=rng.uniform(0.5, 0.8) + np.arange(3) * rng.uniform(0.28, 0.42),
            clutter_m=rng.uniform(0.15, 2.9, 45),
            clutter_echoes=rng.rayleigh(0.7, 45),
            detours_m=detours,
            detour_echoes=rng.uniform(0.1, 0.5, 3) * np.exp(-detours),
            gain=_log_uniform(rng, 0.7, 1.4),
            noise=_log_uniform(rng, 0.01, 0.04),
        )


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _wander(rng: np.random.Generator, seconds: float) -> Array:
    """Noise of about unit size that changes over `seconds`."""
    knots = np.arange(-seconds, TIMES_S[-1] + 2 * seconds, seconds) - rng.uniform(0, seconds)
    return np.asarray(np.interp(TIMES_S, knots, rng.normal(size=len(knots))))


def _echoes(ranges_m: Array, strengths: Array, displacements_m: Array) -> Array:
    """The complex (scans, bins) sum of reflectors that move by (scans, reflectors)."""
    distance = (RANGES_M - ranges_m[:, None]) / PULSE_WIDTH_M
    # Spreading loss, less what the receiver's range-dependent gain makes up.
    envelope = np.exp(-0.5 * distance**2) * (strengths / np.maximum(ranges_m, 0.4))[:, None]
    carrier = np.exp(-4j * np.pi / WAVELENGTH_M * (ranges_m + displacements_m))
    # Movements are small beside the pulse, so its envelope shifts to first order.
    shifted = carrier * displacements_m / PULSE_WIDTH_M
    return np.asarray(carrier @ envelope + shifted @ (envelope * distance))


def breathing(rng: np.random.Generator, age: Age) -> Array:
    """The chest's displacement. Breaths vary in length and depth, and in is quicker than out."""
    rate_hz = rng.uniform(*age.breaths_per_minute) / 60 * (1 + 0.08 * _wander(rng, 5))
    phase = 2 * np.pi * (np.cumsum(rate_hz) / SCAN_RATE_HZ + rng.random())
    depth = _log_uniform(rng, *age.chest_travel_m) / 2 * (1 + 0.2 * _wander(rng, 6))
    return np.asarray(depth * (np.sin(phase) + rng.uniform(0.1, 0.3) * np.sin(2 * phase)))


def _fidgeting(rng: np.random.Generator, count: int, parts: int) -> Array:
    """Shifts of posture of up to a few centimetres, each over a second or so."""
    progress = (TIMES_S[:, None] - rng.uniform(0, 20, count)) / rng.uniform(0.2, 1.0, count)
    return np.asarray(np.tanh(progress) @ rng.normal(0, 0.006, (count, parts)))


def _person(rng: np.random.Generator, cabin: Cabin, seat: int, kind: str, shake: Array) -> Array:
    age = _AGES[kind][rng.integers(len(_AGES[kind]))]
    radius = rng.uniform(*age.body_radius_m)
    # Chest, belly, head and two limbs. People lean, and their limbs reach into the next seat.
    spread = np.array([0.3, 0.5, 0.8, 1.3, 1.3])
    ranges = cabin.seats_m[seat] + rng.normal(0, 0.06) + radius * spread * rng.uniform(-1, 1, 5)
    strengths = _log_uniform(rng, *age.echo) * np.array([1, 0.6, 0.4, 0.3, 0.3])
    strengths *= rng.uniform(0.5, 1.3, 5) * 0.8**seat
    if kind == "child" and rng.random() < 0.4:
        strengths *= rng.uniform(0.2, 0.6)  # Behind the shell of a rear-facing seat.
    follows_breath = np.array([1, 0.8, 0.15, 0.2, 0.1]) * rng.uniform(0.3, 1, 5)
    heartbeat = 1e-4 * np.sin(2 * np.pi * rng.uniform(1, 2.2) * TIMES_S)
    movement = (breathing(rng, age) + heartbeat)[:, None] * follows_breath
    movement += (shake * rng.uniform(1, 3) + 4e-4 * _wander(rng, 3))[:, None]
    if rng.random() < 0.6:
        movement += _fidgeting(rng, rng.poisson(age.fidgets), 5) * spread
    detours, losses = np.append(0, cabin.detours_m), np.append(1, cabin.detour_echoes)
    return _echoes(
        np.add.outer(detours, ranges).ravel(),
        np.outer(losses, strengths).ravel(),
        np.tile(movement, len(detours)),
    )


def _belongings(rng: np.random.Generator, cabin: Cabin, seat: int, shake: Array) -> Array:
    """A bag or an empty child seat, or a coat or toy that swings at about a child's rate."""
    swing = np.sin(2 * np.pi * (rng.uniform(0.4, 1.4) * TIMES_S + rng.random()))
    swing *= _log_uniform(rng, 2e-4, 2e-3) * np.exp(-TIMES_S / 15) * (rng.random() < 0.3)
    ranges = cabin.seats_m[seat] + rng.normal(0, 0.1, 3)
    movement = 3 * shake[:, None] + swing[:, None] * np.array([1, 0, 0])
    return _echoes(ranges, _log_uniform(rng, 0.05, 0.6) * rng.uniform(0.3, 1, 3), movement)


def record(rng: np.random.Generator, cabin: Cabin, first_seat: str) -> Array:
    """(200, 53) int16 scans. The other two seats are filled at random."""
    shake = _log_uniform(rng, 3e-6, 1e-4) * _wander(rng, 0.3)
    # Seats are moved and doors shut between recordings, which changes every static phase.
    clutter_m = cabin.clutter_m + rng.normal(0, 0.01, len(cabin.clutter_m))
    field = _echoes(clutter_m, cabin.clutter_echoes, np.outer(shake, rng.normal(size=45)))
    for seat, kind in enumerate([first_seat, *rng.choice(LABELS, 2, p=[0.5, 0.2, 0.3])]):
        if kind != "absent":
            field += _person(rng, cabin, seat, kind, shake)
        elif rng.random() < 0.5:
            field += _belongings(rng, cabin, seat, shake)
    field += cabin.noise * (rng.normal(size=field.shape) + 1j * rng.normal(size=field.shape))
    gain = cabin.gain * (1 + 0.002 * _wander(rng, 8) + 0.001 * rng.normal(size=SCANS))
    counts = np.abs(field) * gain[:, None] * COUNTS_PER_UNIT
    return np.asarray(np.minimum(np.rint(counts), 32767), np.int16)


def simulate(count: int, seed: int = 0) -> Recordings:
    """`count` recordings, ten to a cabin, with the classes in the paper's proportions."""
    scans = np.empty((count, SCANS, RANGE_BINS), np.int16)
    labels = np.empty(count, np.int64)
    for index in range(count):
        cabin = Cabin.draw(np.random.default_rng([seed, index // RECORDINGS_PER_CABIN, 0]))
        rng = np.random.default_rng([seed, index, 1])
        # The golden ratio deals the classes evenly, so that even a few cabins have them all.
        labels[index] = np.searchsorted(np.cumsum(CLASS_SHARES), index * (5**0.5 - 1) / 2 % 1)
        scans[index] = record(rng, cabin, LABELS[labels[index]])
    groups = [f"cabin {seed}-{index // RECORDINGS_PER_CABIN}" for index in range(count)]
    return Recordings(scans, labels, np.array(groups), simulated=True)
