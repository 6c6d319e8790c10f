"""What the firmware is given and answers: 200 scans in, three probabilities out."""

from __future__ import annotations

import numpy as np

from boardless.errors import InputError
from boardless.recipes import Deployment, Port

from . import simulator, spectrum
from .recordings import LABELS
from .spectrum import FFT_POINTS, RANGE_BINS, SCANS, TWIDDLE_BITS, Array, Standardiser


def ports(deployment: Deployment) -> tuple[list[Port], list[Port]]:
    scans = Port("scans", (SCANS, RANGE_BINS), "int16")
    return [scans], [Port("probabilities", (len(LABELS),), "int8")]


def workspace_bytes(deployment: Deployment) -> int:
    """The scans and, behind them, one complex 32-bit transform."""
    return SCANS * RANGE_BINS * 2 + FFT_POINTS * 8


def samples(deployment: Deployment, count: int, rng: np.random.Generator) -> list[Array]:
    return [simulator.simulate(count, seed=1 + int(rng.integers(2**31))).scans]


def standardiser(deployment: Deployment) -> Standardiser:
    return Standardiser(deployment.parameters["log_mean"], deployment.parameters["log_deviation"])


def _gain_and_offset(deployment: Deployment) -> tuple[int, int]:
    assert deployment.graph is not None
    tensor = deployment.graph.inputs[0]
    gain, offset = standardiser(deployment).gain_and_offset(tensor.scale, tensor.zero_point)
    if gain * spectrum.MAX_LOG + abs(offset) >= 2**31:
        raise InputError(
            "The training spectra hardly vary, so their z-score does not fit 32 bits.",
            "Check that the recordings are not constant, and train again.",
        )
    return gain, offset


def network_input(deployment: Deployment, logs: Array) -> Array:
    return spectrum.quantise(logs, *_gain_and_offset(deployment))


def classify(deployment: Deployment, logs: Array) -> Array:
    return deployment.run_network([network_input(deployment, logs)])[0].reshape(len(logs), -1)


def reference(deployment: Deployment, inputs: list[Array]) -> list[Array]:
    return [classify(deployment, spectrum.log_spectra(inputs[0]))]


def c_files(deployment: Deployment) -> dict[str, str]:
    gain, offset = _gain_and_offset(deployment)
    sines = np.rint(
        np.sin(2 * np.pi * np.arange(FFT_POINTS // 4 + 1) / FFT_POINTS) * 2**TWIDDLE_BITS
    )
    return {
        "spectrum_tables.h": (
            f"#define SPECTRUM_GAIN {gain}\n"
            f"#define SPECTRUM_OFFSET ({offset})\n"
            f"#define SPECTRUM_QUARTER_SINE {{{', '.join(str(int(sine)) for sine in sines)}}}\n"
        )
    }
