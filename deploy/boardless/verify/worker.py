"""A child process for native interpreters, so that one that crashes or hangs takes nothing down.

Calls and results are pickled over the child's own pipes. No user's file is ever unpickled.
"""

from __future__ import annotations

import contextlib
import gc
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

_LOG_TAIL_BYTES = 2000
_START = (
    "import sys; sys.path[:] = sys.argv[1:]; from boardless.verify.worker import serve; serve()"
)


class InterpreterError(Exception):
    """The interpreter refused the model, crashed or hung. The message completes "it ..."."""


class Worker:
    """Serves one call at a time, and starts afresh after a crash. `close` is for any thread."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False

    def call(
        self,
        function: Callable[Parameters, Result],
        *arguments: Parameters.args,
        **keywords: Parameters.kwargs,
    ) -> Result:
        process = self._running()
        assert process.stdin and process.stdout
        watchdog = threading.Timer(self._timeout, process.kill)
        watchdog.daemon = True
        watchdog.start()
        log_start = os.fstat(self._log.fileno()).st_size
        try:
            pickle.dump((function, arguments, keywords), process.stdin)
            process.stdin.flush()
            failure, result = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            failure, result = self._cause_of_death(process), None
        finally:
            watchdog.cancel()
        if failure is not None:
            raise InterpreterError(f"{failure}{self._last_words(log_start)}")
        return result  # type: ignore[no-any-return]

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._stop()

    def _running(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise InterpreterError("was stopped")
            if self._process is None or self._process.poll() is not None:
                self._stop()
                self._log = tempfile.TemporaryFile()  # noqa: SIM115 (lives as long as the child)
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _START, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=self._log,
                    env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                )
            return self._process

    def _stop(self) -> None:
        if self._process is None:
            return
        self._process.kill()
        self._process.wait()
        for stream in filter(None, (self._process.stdin, self._process.stdout, self._log)):
            with contextlib.suppress(OSError):
                stream.close()
        self._process = None

    def _cause_of_death(self, process: subprocess.Popen[bytes]) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(timeout=5)
        process.kill()
        status = process.wait()
        if status >= 0:
            return f"crashed with status {status}"
        if -status == signal.SIGKILL:
            return f"ran out of memory or gave no answer in {self._timeout:.0f} s"
        return f"crashed ({signal.strsignal(-status)})"

    def _last_words(self, start: int) -> str:
        """Native code prints the reason for a failure, and raises only the fact of it."""
        with self._lock:
            if self._log.closed:
                return ""
            self._log.seek(max(start, os.fstat(self._log.fileno()).st_size - _LOG_TAIL_BYTES))
            lines = self._log.read().decode("utf-8", "replace").split("\n")
        said = [line.strip() for line in lines if line.strip().isprintable() and line.strip()]
        return f" [{' '.join(said[-2:])}]" if said else ""


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C and stops us.
    gc.set_threshold(100_000)  # Its imports would otherwise be searched for cycles again and again.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever native code prints must stay out of the replies.
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, arguments, keywords = pickle.load(sys.stdin.buffer)
        reply: tuple[str | None, Any]
        try:
            reply = None, function(*arguments, **keywords)
        except Exception as error:
            reply = f"failed: {' '.join(str(error).split()) or type(error).__name__}", None
        pickle.dump(reply, replies)
        replies.flush()
