import os
from pathlib import Path
from typing import NamedTuple

import pytest
from support.tools import require

from boardless.cli import main
from boardless.verify.interpreters import tflm_absence

pytest_plugins = ["pytester"]


@pytest.fixture(scope="session")
def corpus():
    """The folder of public models and recordings, which is not part of the repository."""
    folder = os.environ.get("BOARDLESS_CORPUS")
    require("corpus", folder, "Set BOARDLESS_CORPUS to the folder with models/ and data/.")
    path = Path(folder).resolve()
    assert (path / "models").is_dir(), f"BOARDLESS_CORPUS is {folder}, which has no models/"
    return path


@pytest.fixture
def host_tflm():
    require("tflm", not tflm_absence(), "There is no tflite-micro wheel for this host.")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process: `status, out, err = cli("check", path)`."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run
