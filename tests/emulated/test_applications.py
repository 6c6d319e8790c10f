"""The recipes' Zephyr applications, each reading a modelled sensor in Renode."""

import zlib

import numpy as np
import pytest
from support.renode import run_application

from boardless.recipes import find_deployment
from boardless_training.recipes.ecg import synthetic
from boardless_training.recipes.ecg.normalise import LABELS, SAMPLE_RATE_HZ, WINDOW
from boardless_training.recipes.spiking.device import signal_range

# At 8 g the accelerometer's step is 4 mg, which Zephyr's driver reads as 8 g / 2048.
SENSOR_STEP = 4
DRIVER_MILLI_G_PER_STEP = 38307 / 9806.65

arm_boards = pytest.mark.parametrize("board", ["nucleo_f411re", "teensy41"])


@arm_boards
def test_ecg_loses_no_sample(tmp_path, board):
    rng = np.random.default_rng(1)
    made = [synthetic.recording(x, WINDOW, SAMPLE_RATE_HZ, rng) for x in (*LABELS, LABELS[0])]
    windows = np.clip(2048 + 600 * np.array(made), 0, 4095).astype("<i2")
    results = zip(windows, *find_deployment("ecg").reference([windows]), strict=True)
    lines = [
        f"window {number}: {LABELS[rhythm[0]]}, scores {' '.join(map(str, scores))}, "
        f"crc {zlib.crc32(window.tobytes()):08x}"
        for number, (window, scores, rhythm) in enumerate(results, 1)
    ]
    # The suite also slows the core to MIPS, at which an inference takes longer than a window.
    status, output = run_application("ecg", board, tmp_path, windows.ravel(), lines, MIPS=4)
    assert status == 0 and "Tests finished successfully" in output, output


def test_activity_classifies_what_the_sensor_gives(tmp_path):
    deployment = find_deployment("activity")
    steps = deployment.seeded_inputs(3)[0] // SENSOR_STEP
    read = np.rint(steps * DRIVER_MILLI_G_PER_STEP).astype(np.int16)
    lines = [
        f"window {number}: {deployment.labels[row.argmax()]}, "
        f"{((int(row.max()) + 128) * 100 + 128) // 256}%, at"
        for number, row in enumerate(deployment.reference([read])[0], 1)
    ]
    milli_g = steps.reshape(-1, 3) * SENSOR_STEP
    status, output = run_application("activity", "nucleo_f411re", tmp_path, milli_g, lines)
    assert status == 0 and "Tests finished successfully" in output, output


@arm_boards
def test_spiking_learns_at_360_hz(tmp_path, board):
    deployment = find_deployment("spiking")
    steps = np.rint(2400 + 900 * np.sin(np.arange(3 * 360) / 7))
    low, high = signal_range(deployment)
    unit = (high - low) / 4096
    forecast = (deployment.reference([low + unit * steps])[0].ravel() - low) / unit
    errors = np.abs([steps - np.rint(forecast), np.diff(steps, prepend=0)])
    means = errors.reshape(2, 3, 360).mean(axis=2).astype(int).T
    lines = [
        f"second {number}: mean error {ours} steps, {theirs} by repeating, 0 late, 0 failed"
        for number, (ours, theirs) in enumerate(means, 1)
    ]
    status, output = run_application("spiking", board, tmp_path, steps, lines)
    assert status == 0 and "Tests finished successfully" in output, output
