"""Runs west and its kin: output is passed on as it comes, and no child outlives an interrupt."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from boardless.base.interrupts import supervised
from boardless.errors import ToolError


def run_logged(
    command: Sequence[str],
    folder: Path,
    environment: Mapping[str, str],
    on_line: Callable[[str], None] | None = None,
) -> tuple[int, str]:
    """The exit status and everything that the command printed."""
    lines = []
    with supervised(lambda: _start(command, folder, environment), _stop) as process:
        for line in process.stdout or ():
            lines.append(line)
            if on_line:
                on_line(line.rstrip())
    return process.returncode, "".join(lines)


def last_lines(output: str, count: int = 8) -> list[str]:
    return [line.rstrip()[:200] for line in output.splitlines() if line.strip()][-count:]


def _start(
    command: Sequence[str], folder: Path, environment: Mapping[str, str]
) -> subprocess.Popen[str]:
    try:
        return subprocess.Popen(
            command,
            cwd=folder,
            env={**environment, "PYTHONUNBUFFERED": "1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        )
    except OSError as error:
        raise ToolError(
            f"Cannot run {command[0]}: {error.strerror}.", "`boardless doctor` checks the tools."
        ) from error


def _stop(process: subprocess.Popen[str]) -> None:
    with suppress(ProcessLookupError):
        if sys.platform == "win32":
            process.terminate()
        else:
            # The whole group: ninja passes the signal on to its compilers, but west would not.
            os.killpg(process.pid, signal.SIGTERM)
