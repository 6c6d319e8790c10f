"""West workspaces for tests: none at all, a hollow one, and a local upstream to download from."""

import subprocess
import sys

import pytest

from boardless.firmware.zephyr import find_workspace
from boardless.firmware.zephyr.workspace import HOW_TO_GET
from support.tools import require


def require_zephyr():
    workspace = find_workspace()
    require("zephyr", workspace, HOW_TO_GET)
    return workspace


def forget_workspaces(monkeypatch, tmp_path):
    """As on a machine that has never had Zephyr."""
    for name in ("BOARDLESS_ZEPHYR", "ZEPHYR_BASE", "ZEPHYR_TOOLCHAIN_VARIANT"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("ZEPHYR_SDK_INSTALL_DIR", str(tmp_path / "sdks"))
    monkeypatch.setattr(
        "boardless.firmware.zephyr.workspace.user_data_path", lambda name: tmp_path / "data" / name
    )
    monkeypatch.chdir(tmp_path)


def write_files(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def version_file(version):
    major, minor, patch = version.split(".")
    return f"VERSION_MAJOR = {major}\nVERSION_MINOR = {minor}\nPATCHLEVEL = {patch}\n"


def hollow_workspace(root, version="4.3.0", base="zephyr"):
    """Enough of a workspace for west to list it, with no code."""
    return write_files(
        root,
        {
            ".west/config": f"[manifest]\npath = {base}\n[zephyr]\nbase = {base}\n",
            f"{base}/west.yml": "manifest:\n  projects: []\n",
            f"{base}/VERSION": version_file(version),
            f"{base}/SDK_VERSION": "0.17.4\n",
        },
    )


def git_repository(folder, files, tag):
    write_files(folder, files)
    identity = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], ["commit", "-m", "Start"], ["tag", tag]):
        subprocess.run(["git", *identity, *command], cwd=folder, check=True, capture_output=True)


def west(folder, *arguments):
    pytest.importorskip("west")
    command = [sys.executable, "-m", "west", *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)
