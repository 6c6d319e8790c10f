"""Finds Renode, reports its version, and installs it with `renode-run`."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from boardless.errors import ToolError

SETTING = "BOARDLESS_RENODE"
TESTED_VERSION = "1.16.1"
RENODE_RUN = (
    "renode-run @ git+https://github.com/antmicro/renode-run.git"
    "@898ff4f316f10d800c4cc8d4e1582d55f5faa4ad"
)
HOW_TO_GET = (
    f"Run `boardless setup renode`, or install Renode {TESTED_VERSION} from https://renode.io "
    f"and put it on PATH or in {SETTING}."
)
_QUESTION_SECONDS = 120


@dataclass(frozen=True)
class Renode:
    executable: Path
    found_by: str

    @property
    def version(self) -> str:
        return _version_of(self.executable)

    @property
    def test_command(self) -> list[str] | None:
        """How to start this installation's `renode-test`, if it has one."""
        if self.found_by == "renode-run" and (tool := _find_tool("renode-run")):
            return [tool, "test", "--"]
        beside = shutil.which("renode-test", path=self.executable.parent)
        return [beside] if beside else None


def find_renode() -> Renode | None:
    """Looks in the setting, on PATH, then among `renode-run`'s downloads. Downloads nothing."""
    if setting := os.environ.get(SETTING, "").strip():
        named = Path(setting).expanduser()
        executable = _renode_in(named) if named.is_dir() else shutil.which(named)
        if executable is None:
            raise ToolError(
                f"{SETTING} is {setting}, which is neither Renode's executable nor its folder.",
                "Correct it, or unset it to search PATH.",
            )
        return Renode(Path(executable).absolute(), SETTING)
    if executable := shutil.which("renode"):
        return Renode(Path(executable).absolute(), "PATH")
    return _downloaded_by_renode_run()


def require_renode() -> Renode:
    renode = find_renode()
    if renode is None:
        raise ToolError("Renode is not installed.", HOW_TO_GET)
    if _numbers(renode.version) < _numbers(TESTED_VERSION):
        raise ToolError(
            f"{renode.executable} is Renode {renode.version}, "
            f"and the platforms need {TESTED_VERSION} or later.",
            HOW_TO_GET,
        )
    return renode


def install_renode(say: Callable[[str], None] = print) -> Renode:
    """Installs the tested version unless a usable one is present. It can be repeated."""
    present = find_renode()
    if present is not None and (
        present.found_by != "renode-run" or _numbers(present.version) >= _numbers(TESTED_VERSION)
    ):
        say(f"Renode {require_renode().version} is already at {present.executable}.")
        return present
    if sys.platform not in ("linux", "win32"):
        raise ToolError(
            "`renode-run` has Renode for Linux and Windows only.",
            f"Install Renode {TESTED_VERSION} from https://renode.io and set {SETTING} to it.",
        )
    if _find_tool("renode-run") is None:
        say("Installing renode-run from github.com...")
        _fetch([sys.executable, "-m", "pip", "install", RENODE_RUN], "renode-run", "github.com")
    say(f"Downloading Renode {TESTED_VERSION} from builds.renode.io...")
    tool = _find_tool("renode-run") or "renode-run"
    _fetch([tool, "download", TESTED_VERSION], "Renode", "builds.renode.io")
    return require_renode()


def _fetch(command: list[str], what: str, host: str) -> None:
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise ToolError(f"Could not start {command[0]}: {error.strerror}.", HOW_TO_GET) from error
    if done.returncode != 0:
        said = [line for line in (done.stdout + done.stderr).splitlines() if line.strip()]
        raise ToolError(
            f"Could not get {what} from {host}.",
            *said[-4:],
            f"Check that {host} can be reached and run the command again; finished steps are kept.",
            f"Or install Renode {TESTED_VERSION} yourself and set {SETTING} to it.",
        )


def _downloaded_by_renode_run() -> Renode | None:
    tool = _find_tool("renode-run")
    if tool is None:
        return None
    # `default` only prints a folder, whereas `exec` would start a download.
    lines = _ask([tool, "default"]).strip().splitlines()
    executable = _renode_in(Path(lines[-1])) if lines else None
    return Renode(Path(executable), "renode-run") if executable else None


def _renode_in(folder: Path) -> str | None:
    return shutil.which("renode", path=folder) or shutil.which("renode", path=folder / "bin")


def _find_tool(name: str) -> str | None:
    """Also looks among this Python's scripts, as its environment need not be activated."""
    return shutil.which(name) or shutil.which(name, path=sysconfig.get_path("scripts"))


@cache
def _version_of(executable: Path) -> str:
    answer = _ask([str(executable), "--version"])
    found = re.search(r"Renode,? (?:v|version )(\d+\.\d+\.\d+)", answer)
    if found is None:
        raise ToolError(
            f"{executable} did not answer `--version` as Renode does.",
            *answer.strip().splitlines()[-4:],
            HOW_TO_GET,
        )
    return found[1]


def _ask(command: list[str]) -> str:
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            timeout=_QUESTION_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ToolError(f"Could not run {command[0]}: {error}", HOW_TO_GET) from error
    return done.stdout


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(int(part) for part in version.split("."))
