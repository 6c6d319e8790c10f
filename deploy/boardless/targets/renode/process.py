"""One headless Renode process and the loopback link to `renode/peripherals/HostLink.cs`."""

import base64
import contextlib
import json
import os
import secrets
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from boardless.base.interrupts import interrupts_deferred
from boardless.errors import BoardlessError, TargetError, ToolError
from boardless.targets.renode.log import ConsoleLog, Fault
from boardless.targets.renode.machine import Machine

STALL_SECONDS = 300.0
"""The longest that Renode may take to start, or over one short slice of virtual time."""
_POLL_SECONDS = 0.05
# The rest of an error message follows its first line within this time.
_LOG_SETTLE_SECONDS = 0.5

# The user's own configuration could change what is logged, and Renode would write to it.
_CONFIG = "[general]\nhistory-path = history\ncollapse-repeated-log-entries = False\n"


class RenodeProcess:
    """Starts Renode on a board's platform, with an image loaded and virtual time stopped."""

    def __init__(
        self, executable: Path, machine: Machine, explain: Callable[[Fault], BoardlessError]
    ) -> None:
        self._explain = explain
        self._log = ConsoleLog(has_gaps=machine.readied_platform is not None)
        self._received = bytearray()
        self._cleanup = contextlib.ExitStack()
        try:
            self._start(executable, machine)
        except BaseException:
            self.close()
            raise

    def request(self, *words: object) -> dict[str, Any]:
        try:
            self._link.sendall(" ".join(map(str, words)).encode() + b"\n")
        except OSError:
            self._fail_exited()
        return self._read_reply(time.monotonic() + STALL_SECONDS)

    def read(self, address: int, count: int) -> bytes:
        return base64.b64decode(self.request("read", address, count)["bytes"])

    @property
    def gaps(self) -> list[int]:
        """The addresses, outside any layer, that one of Renode's own platforms has left out."""
        return list(self._log.gaps)

    def account_for(self, bad_accesses: int) -> None:
        """Returns only if all of them were gaps in the platform."""
        give_up = time.monotonic() + 20 * _LOG_SETTLE_SECONDS
        while self._log.gap_accesses < bad_accesses:
            self._check_log()
            if time.monotonic() > give_up:
                self.raise_logged_failure()
            time.sleep(_POLL_SECONDS / 10)

    def raise_logged_failure(self) -> NoReturn:
        """For when a reply shows a failure whose details are still on their way in the log."""
        give_up = time.monotonic() + 20 * _LOG_SETTLE_SECONDS
        while time.monotonic() < give_up:
            self._check_log()
            time.sleep(_POLL_SECONDS)
        self.close()
        raise TargetError("The firmware halted or made a bad access in Renode.", *self._log.tail)

    def close(self) -> None:
        self._cleanup.close()

    def _start(self, executable: Path, machine: Machine) -> None:
        folder = Path(
            self._cleanup.enter_context(
                tempfile.TemporaryDirectory(prefix="boardless-renode-", ignore_cleanup_errors=True)
            )
        )
        listener = self._cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
        token = secrets.token_hex(16)
        (folder / "config").write_text(_CONFIG)
        machine.write_script(folder / "run.resc", listener.getsockname()[1], token)
        with interrupts_deferred():
            self._spawn(executable, folder)
        deadline = time.monotonic() + STALL_SECONDS
        self._wait_until_readable(listener, deadline)
        self._link = self._cleanup.enter_context(listener.accept()[0])
        listener.close()
        self._link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._read_reply(deadline).get("token") != token:
            raise ToolError("Another program took Renode's place on loopback.", "Try again.")

    def _spawn(self, executable: Path, folder: Path) -> None:
        # Without --console, a headless Renode serves its Monitor on every network interface.
        options = ["--console", "--disable-gui", "--hide-analyzers", "--plain"]
        temporary = dict.fromkeys(("TMPDIR", "TMP", "TEMP"), str(folder))
        try:
            # If this process is killed, Renode sees its input and the link close, and quits.
            self._child = subprocess.Popen(
                [executable, *options, "--config", "config", "-e", "include @run.resc"],
                cwd=folder,
                env={**os.environ, **temporary, "TERM": "dumb"},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        except OSError as error:
            raise ToolError(
                f"Could not start {executable}: {error.strerror}.", "Run `boardless doctor`."
            ) from error
        self._reader = threading.Thread(target=self._read_console, daemon=True)
        self._reader.start()
        self._cleanup.callback(self._end_child)

    def _read_console(self) -> None:
        assert self._child.stdout is not None
        with self._child.stdout as console:
            for line in console:
                self._log.add(line.decode(errors="replace"))

    def _end_child(self) -> None:
        """Ends the whole group, since `renode` is often a shell script around the real program."""
        if sys.platform == "win32":
            command = ["taskkill", "/F", "/T", "/PID", str(self._child.pid)]
            subprocess.run(command, capture_output=True, check=False)
        else:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._child.pid, signal.SIGKILL)
        self._child.wait()
        assert self._child.stdin is not None
        self._child.stdin.close()
        self._reader.join(_LOG_SETTLE_SECONDS)

    def _read_reply(self, deadline: float) -> dict[str, Any]:
        while not self._received.endswith(b"\n"):
            self._wait_until_readable(self._link, deadline)
            try:
                chunk = self._link.recv(1 << 20)
            except OSError:
                chunk = b""
            if not chunk:
                self._fail_exited()
            self._received += chunk
        reply: dict[str, Any] = json.loads(self._received)
        self._received.clear()
        return reply

    def _wait_until_readable(self, channel: socket.socket, deadline: float) -> None:
        # A CPU abort never replies, so the log is watched all the while.
        while True:
            self._check_log()
            if time.monotonic() > deadline:
                self._fail_stalled()
            if select.select([channel], [], [], _POLL_SECONDS)[0]:
                return
            if not self._reader.is_alive():
                self._fail_exited()

    def _check_log(self) -> None:
        if self._log.fault is not None:
            self.close()
            raise self._explain(self._log.fault)
        if self._log.script_error:
            time.sleep(_LOG_SETTLE_SECONDS)
            self.close()
            raise ToolError(
                "Renode could not run the board's platform.",
                *self._log.script_error,
                "Correct the .repl file or the UART's name if they are yours; "
                "otherwise run `boardless doctor`.",
            )

    def _fail_stalled(self) -> NoReturn:
        self.close()
        raise ToolError(
            f"Renode did not respond for {STALL_SECONDS:g} s.",
            *self._log.tail,
            "Run `boardless doctor`, and check that this machine is not overloaded.",
        )

    def _fail_exited(self) -> NoReturn:
        self._reader.join(4 * _LOG_SETTLE_SECONDS)
        self._check_log()
        self.close()
        raise ToolError("Renode exited unexpectedly.", *self._log.tail, "Run `boardless doctor`.")
