"""A 77 GHz FMCW radar in a furnished room, down to its intermediate-frequency samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from . import radar
from .radar import BINS, FRAME_HZ, LIGHT_SPEED, Array

RATES = (8.0, 30.0)
DISTANCES_M = (1.0, 3.1)
_SLOPES = 1e12 * np.array(radar.SLOPES_MHZ_PER_US)
_SAMPLE_SECONDS = (np.arange(radar.CHIRP_SAMPLES) / radar.SAMPLE_HZ).astype(np.float32)
_ANTI_ALIAS_HZ = 210e3


@dataclass(frozen=True)
class Scene:
    rate: float
    """Mean breaths a minute; 0 for an empty room."""
    distance_m: float = 1.5
    move_m: float = 0.0
    """How far the subject shifts, part of the way through."""


@dataclass(frozen=True)
class Capture:
    frames: Array
    rate: Array
    """The rate of the breath under way in each frame."""
    moving: Array


def random_scene(rng: np.random.Generator) -> Scene:
    """One room in ten is empty, and three subjects in ten change bin."""
    rate = rng.uniform(*RATES) if rng.random() > 0.1 else 0.0
    distance = rng.uniform(*DISTANCES_M)
    towards_the_middle = np.sign(np.mean(DISTANCES_M) - distance)
    move = towards_the_middle * rng.uniform(0.2, 0.7) if rng.random() < 0.3 else 0.0
    return Scene(rate, distance, move)


def reflection(distance_m: Array, amplitude: Array | float) -> Array:
    """The complex samples (frame, chirp, sample) of a point at a distance (frame, chirp)."""
    delay = 2 * distance_m / LIGHT_SPEED
    beat_hz = _SLOPES * delay
    start = 2 * np.pi * ((radar.CARRIER_HZ * delay - beat_hz * delay / 2) % 1)
    phase = (2 * np.pi * beat_hz).astype(np.float32)[..., None] * _SAMPLE_SECONDS
    phase += start.astype(np.float32)[..., None]
    passed = amplitude / np.sqrt(1 + (beat_hz / _ANTI_ALIAS_HZ) ** 16)
    samples = np.empty(phase.shape, np.complex64)
    samples.real, samples.imag = np.cos(phase), np.sin(phase)
    samples *= passed.astype(np.float32)[..., None]
    return samples


def _drift(rng: np.random.Generator, seconds: Array, fastest_hz: float) -> Array:
    """A smooth random wander with a deviation of one."""
    hertz, phase = rng.uniform(0.05, 1, 6) * fastest_hz, rng.uniform(0, 2 * np.pi, 6)
    wander: Array = np.sin(2 * np.pi * hertz * seconds[..., None] + phase).sum(axis=-1) / np.sqrt(3)
    return wander


class _Breaths:
    """Breaths that differ in length and depth, with a quick intake, a rest and the odd sigh."""

    def __init__(self, rng: np.random.Generator, rate: float, duration: float) -> None:
        count = int(2 * duration * rate / 60) + 8
        sighs = rng.random(count) < 0.02
        self.lengths = 60 / rate * rng.lognormal(0, rng.uniform(0.04, 0.15), count)
        self.lengths *= 1 + 0.4 * sighs
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.starts -= self.lengths[0] + rng.random() * self.lengths[1]
        # Whoever breathes faster breathes less deeply.
        depth_m = rng.uniform(1.5e-3, 5e-3) * (15 / rate) ** 0.5
        self.depths = depth_m * rng.lognormal(0, 0.15, count) * (1 + sighs)
        self.intake, self.rest = rng.uniform(0.35, 0.48), rng.uniform(0, 0.15)

    def index(self, seconds: Array) -> Array:
        return np.searchsorted(self.starts, seconds, "right") - 1

    def expansion(self, seconds: Array) -> Array:
        index = self.index(seconds)
        part = (seconds - self.starts[index]) / self.lengths[index]
        cycle = np.interp(part, [0, self.intake, 1 - self.rest], [0, np.pi, 2 * np.pi])
        metres: Array = self.depths[index] * (1 - np.cos(cycle)) / 2
        return metres


def _subject(rng: np.random.Generator, scene: Scene, seconds: Array) -> tuple[Array, Array, Array]:
    """The samples that a person adds, the rate in each frame, and the frames of large motion."""
    duration = len(seconds) / FRAME_HZ
    breaths = _Breaths(rng, scene.rate, duration)
    begins, takes = rng.uniform(0.35, 0.65) * duration, rng.uniform(2, 4)
    progress = np.clip((seconds - begins) / takes, 0, 1) * (scene.move_m != 0)
    body = scene.distance_m + scene.move_m * (1 - np.cos(np.pi * progress)) / 2
    body += rng.uniform(0.1e-3, 0.8e-3) * _drift(rng, seconds, 0.08)
    beats = rng.uniform(55, 100) / 60 * seconds + 0.3 * _drift(rng, seconds, 0.1)
    heart = rng.uniform(0.05e-3, 0.25e-3) * np.sin(np.pi * beats) ** 4
    chest = breaths.expansion(seconds) + heart
    abdomen = rng.uniform(0.5, 1.3) * breaths.expansion(seconds - rng.uniform(0, 0.3))
    limbs = 0.15 * np.sin(np.pi * progress) * _drift(rng, seconds, 1.0)
    parts = (
        (1.0, -chest),
        (rng.uniform(0.1, 0.5), rng.uniform(-0.05, 0.05) - abdomen),
        (rng.uniform(0.1, 0.4), rng.uniform(-0.2, 0.05) - 0.1 * chest + limbs),
        (rng.uniform(0.02, 0.15), rng.uniform(0.3, 1.0) - chest),  # By way of the floor or a wall.
    )
    strength = rng.uniform(300, 1000) / body**2
    samples = np.sum([reflection(body + offset, share * strength) for share, offset in parts], 0)
    rate = 60 / breaths.lengths[breaths.index(seconds[:, 0])]
    return samples, rate, (progress[:, 0] > 0) & (progress[:, 0] < 1)


def _room(rng: np.random.Generator) -> Array:
    """One frame of a wall, furniture, and the leak from the transmitter."""
    distances = np.array([rng.uniform(3.3, 5), *rng.uniform(0.7, 3.5, 8), 0.04])
    at_one_metre = np.array([rng.uniform(8e3, 2e4), *rng.uniform(50, 1500, 8), 2.0])
    each = reflection(np.tile(distances[:, None], BINS), (at_one_metre / distances**2)[:, None])
    frame: Array = each.sum(axis=0)
    return frame


def simulate(scene: Scene, count: int, rng: np.random.Generator) -> Capture:
    """`count` frames. Amplitudes are in converter steps."""
    seconds = np.arange(count)[:, None] / FRAME_HZ + np.arange(BINS) * radar.CHIRP_SECONDS
    samples, rate, moving = _room(rng), np.zeros(count), np.zeros(count, bool)
    if scene.rate:
        person, rate, moving = _subject(rng, scene, seconds)
        samples = samples + person
    phase = 0.03 * _drift(rng, seconds, 0.02) + rng.normal(0, 0.002, seconds.shape)
    gain = (1 + 0.01 * _drift(rng, seconds, 0.02)) * np.exp(1j * phase)
    samples = samples * gain.astype(np.complex64)[..., None]
    noise = rng.standard_normal((*samples.shape, 2), np.float32).view(np.complex64)[..., 0]
    return Capture(radar.split_iq(samples + rng.uniform(6, 20) * noise), rate, moving)
