"""The spiking recipe's Zephyr application, learning a fed signal in Renode."""

import subprocess

import numpy as np
import pytest
from support.tools import require

import boardless
from boardless.firmware.zephyr import find_workspace
from boardless.recipes import find_deployment
from boardless.resources import renode_dir
from boardless.targets.renode.install import HOW_TO_GET, find_renode
from boardless_training.recipes.spiking.device import signal_range


def write_signal(folder, deployment):
    """Three seconds for the ADC, and the line that the application must print for each."""
    steps = np.rint(2400 + 900 * np.sin(np.arange(3 * 360) / 7))
    np.savetxt(folder / "samples.txt", steps, "%d")
    low, high = signal_range(deployment)
    unit = (high - low) / 4096
    forecast = (deployment.reference([low + unit * steps])[0].ravel() - low) / unit
    errors = np.abs([steps - np.rint(forecast), np.diff(steps, prepend=0)])
    means = errors.reshape(2, 3, 360).mean(axis=2).astype(int).T
    lines = [
        f"second {number}: mean error {ours} steps, {theirs} by repeating, 0 late, 0 failed\n"
        for number, (ours, theirs) in enumerate(means, 1)
    ]
    (folder / "expected.txt").write_text("".join(lines))


@pytest.mark.parametrize("board", ["nucleo_f411re", "teensy41"])
def test_the_application_learns_at_360_hz(tmp_path, board):
    require("zephyr", find_workspace(), "Run `boardless setup zephyr`.")
    renode = find_renode()
    require("renode", renode and renode.test_command, HOW_TO_GET)
    boardless.build("spiking", tmp_path, board=board, os="zephyr")
    write_signal(tmp_path, find_deployment("spiking"))
    files = {"ELF": "firmware.elf", "SAMPLES": "samples.txt", "EXPECTED": "expected.txt"}
    variables = [f"BOARD:{board}", *(f"{key}:{tmp_path / name}" for key, name in files.items())]
    options = [word for variable in variables for word in ("--variable", variable)]
    suite = renode_dir() / "robot" / "spiking.robot"
    command = [*renode.test_command, suite, "-r", tmp_path, *options]
    done = subprocess.run(command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True)
    output = (done.stdout + done.stderr).decode(errors="replace")
    assert done.returncode == 0 and "Tests finished successfully" in output, output
