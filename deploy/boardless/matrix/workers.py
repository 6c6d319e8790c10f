"""Runs jobs side by side, a process each: emulation holds the interpreter lock."""

from __future__ import annotations

import itertools
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from types import FrameType, ModuleType
from typing import Protocol, TypeVar, cast

from boardless.base.interrupts import interrupts_deferred
from boardless.base.progress import announce, listening
from boardless.errors import ToolError
from boardless.matrix.jobs import Job


class _Titled(Protocol):
    @property
    def title(self) -> str: ...


T = TypeVar("T")
Task = TypeVar("Task", bound=_Titled)

_SECONDS_TO_STOP = 15


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_all(work: Callable[[Job], T], jobs: Sequence[Job], workers: int) -> list[T | ToolError]:
    """The outcome of each job in order, or a ToolError where its process died.

    Workers that the jobs leave over are shared among them, for their samples.
    """
    shared = [replace(job, cores=max(workers // len(jobs), 1)) for job in jobs]
    if workers == 1 or len(jobs) <= 1:
        return [work(job) for job in shared]
    outcomes: list[T | ToolError] = []

    def hear(_position: int, message: str) -> None:
        announce(f"[{len(outcomes)}/{len(jobs)} done] {message}")

    with closing(run_each(work, shared, workers, hear)) as finished:
        outcomes.extend(finished)
    return outcomes


def run_each(
    work: Callable[[Task], T],
    tasks: Iterable[Task],
    workers: int,
    hear: Callable[[int, str], None],
) -> Generator[T | ToolError]:
    """The outcomes in order, with a process for each task. Closing this stops those that run."""
    context = multiprocessing.get_context("spawn")
    waiting = enumerate(tasks)
    running: dict[Connection, tuple[int, str, BaseProcess]] = {}
    outcomes: dict[int, T | ToolError] = {}
    given = 0
    try:
        while True:
            for position, task in itertools.islice(waiting, workers - len(running)):
                ours, theirs = context.Pipe()
                process = context.Process(target=_work, args=(theirs,))
                with theirs, interrupts_deferred(), _ctrl_c_held_back(), _callers_script_hidden():
                    process.start()
                    running[ours] = (position, task.title, process)
                # As an argument, a large task would block `start` for good if the worker died.
                with suppress(ConnectionError):  # A death is reported below.
                    ours.send((work, task))
            if not running:
                return
            for pipe in cast(list[Connection], wait(list(running))):
                position, title, worker = running[pipe]
                try:
                    finished, message = pipe.recv()
                except (EOFError, ConnectionError):
                    worker.join()
                    finished, message = True, _died(title, worker)
                if finished:
                    outcomes[position] = message
                    worker.join()
                    del running[pipe]
                    pipe.close()
                else:
                    hear(position, message)
            while given in outcomes:
                yield outcomes.pop(given)
                given += 1
    finally:
        _stop([process for _, _, process in running.values()])


@contextmanager
def _callers_script_hidden() -> Iterator[None]:
    """A new process would import the caller's script, and so run it again unless it has a guard."""
    script = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """A worker inherits this, so that Ctrl-C waits until it has imported and can stop quietly."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it would unblock the signal.
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _died(title: str, process: BaseProcess) -> ToolError:
    return ToolError(
        f"The process that checked {title} ended with status {process.exitcode}.",
        "If memory ran out, try --workers 1.",
    )


def _stop(processes: list[BaseProcess]) -> None:
    for process in processes:
        process.terminate()
    for process in processes:
        process.join(_SECONDS_TO_STOP)
        if process.is_alive():
            process.kill()
            process.join()


def _work(pipe: Connection) -> None:
    try:
        work, task = pipe.recv()
    except (EOFError, OSError):
        return  # The parent is gone.
    stopping = False

    def unwind_once(_number: int, _frame: FrameType | None) -> None:
        # Ctrl-C arrives twice, from the terminal and from the parent. The second must not cut
        # short the clean-up that stops the emulator.
        nonlocal stopping
        if not stopping:
            stopping = True
            raise KeyboardInterrupt

    try:
        signal.signal(signal.SIGINT, unwind_once)
        signal.signal(signal.SIGTERM, unwind_once)
        if sys.platform != "win32":
            signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
        with listening(lambda activity: pipe.send((False, activity))):
            pipe.send((True, work(task)))
        stopping = True
    except (KeyboardInterrupt, ConnectionError):
        stopping = True  # The parent is stopping, or gone.
