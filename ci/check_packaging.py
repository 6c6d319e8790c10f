"""Installs the wheel, and the last commit from a git URL, and runs each outside the checkout.

The git install is tried on this Python, and the wheel on every supported Python that is present.
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PYTHONS = ("3.11", "3.12", "3.13")
PLACES = {
    "deploy/boardless": "boardless",
    "training/boardless_training": "boardless_training",
    "examples": "boardless/share/examples",
    "renode": "boardless/share/renode",
    "zephyr_app": "boardless/share/zephyr_app",
}
INSPECTION = """
import importlib.util, sys
import boardless
from boardless import *
from boardless import resources

assert boardless.__file__.startswith(sys.prefix), boardless.__file__
assert not importlib.util.find_spec("tensorflow"), "the base install has TensorFlow"
assert (resources.zephyr_app_dir() / "west.yml").is_file()
assert (resources.renode_dir() / "platforms/teensy41.repl").is_file()
"""


def run(*command: str | Path, folder: Path = ROOT) -> str:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def build_wheel(folder: Path) -> Path:
    run(sys.executable, "-m", "build", "--outdir", folder)  # By way of the sdist.
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = set(archive.namelist())
    missing = [
        tracked
        for source, place in PLACES.items()
        for tracked in run("git", "ls-files", source).splitlines()
        if place + tracked.removeprefix(source) not in packed
    ]
    if missing:
        sys.exit(f"The wheel lacks {', '.join(missing)}.")
    print(f"{wheel.name}: {len(packed)} files, {wheel.stat().st_size / 2**20:.1f} MB")
    return wheel


def find_python(version: str) -> Path | None:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    on_path = shutil.which(f"python{version}")
    for python in [
        *([Path(on_path)] if on_path else []),
        *pyenv.glob(f"versions/{version}.*/bin/python"),
    ]:
        if not subprocess.run([python, "-c", "import ensurepip"], capture_output=True).returncode:
            return python
    return None


def try_install(python: Path, requirement: str, venv: Path) -> None:
    if not venv.exists():
        run(python, "-m", "venv", venv)
    python, boardless = venv / "bin/python", venv / "bin/boardless"
    print(f"{run(python, '--version').strip()}: {requirement}", flush=True)
    run(python, "-m", "pip", "uninstall", "--yes", "boardless")
    run(python, "-m", "pip", "install", "--constraint", ROOT / "constraints.txt", requirement)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(python, "-c", INSPECTION, folder=folder)
        run(boardless, "init", "--board=nucleo_f411re", "--board=teensy41", folder=folder)
        run(boardless, "check", "--html=report.html", "--update-baseline", folder=folder)
        run(boardless, "check", "uwb", "--board=teensy41", "--samples=1", folder=folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--venv", type=Path, help="reuse this environment, and try no other Python")
    reused = parser.parse_args().venv
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        wheel = build_wheel(scratch / "dist")
        own = Path(sys.executable)
        installs = [(own, f"git+{ROOT.as_uri()}")]
        for version in () if reused else PYTHONS:
            if python := find_python(version):
                installs.append((python, str(wheel)))
            else:
                print(f"Python {version} is not installed, so the wheel was not tried on it.")
        for python, requirement in installs if installs[1:] else [*installs, (own, str(wheel))]:
            try_install(python, requirement, reused.resolve() if reused else scratch / "venv")
            shutil.rmtree(scratch / "venv", ignore_errors=True)
    print("Every install ran the main job.")


if __name__ == "__main__":
    main()
