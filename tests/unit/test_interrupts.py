"""Ctrl-C or SIGTERM at the worst moment: just after a child has started, before it is noted."""

import _thread
import multiprocessing.util
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest
from support.tasks import Task, size_of

from boardless.base.interrupts import interrupts_deferred
from boardless.boards import load_board
from boardless.errors import ToolError
from boardless.firmware.zephyr.process import run_logged
from boardless.matrix.workers import run_each
from boardless.targets.renode.machine import Machine, platform_of
from boardless.targets.renode.process import RenodeProcess

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="It uses POSIX signals.")

MORE_THAN_A_PIPE_HOLDS = bytes(1 << 22)


@pytest.fixture(params=[signal.SIGINT, signal.SIGTERM], ids=["ctrl-c", "kill"])
def interrupt(request):
    """Acts as a signal that another thread received, which no mask on this thread holds back."""
    previous = signal.signal(request.param, signal.default_int_handler)
    yield lambda: _thread.interrupt_main(request.param)
    signal.signal(request.param, previous)


def after_a_worker_starts(monkeypatch, act):
    spawn = multiprocessing.util.spawnv_passfds

    def spawn_and_act(program, arguments, descriptors):
        pid = spawn(program, arguments, descriptors)
        if "--multiprocessing-fork" in arguments:
            act(pid)
        return pid

    monkeypatch.setattr(multiprocessing.util, "spawnv_passfds", spawn_and_act)


def assert_ended(pid):
    with pytest.raises(ProcessLookupError):
        os.kill(pid, signal.SIGKILL)


def test_an_interrupt_waits_for_the_end_of_the_block(interrupt):
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    finished = False
    with pytest.raises(KeyboardInterrupt), interrupts_deferred():
        interrupt()
        finished = True
    assert finished
    assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)] == handlers


def test_an_ignored_signal_stays_ignored_for_children():
    ask = "import signal; print(signal.getsignal(signal.SIGINT).name)"
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        with interrupts_deferred():
            answer = subprocess.check_output([sys.executable, "-c", ask], text=True)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert answer == "SIG_IGN\n"


def test_other_threads_may_start_children(tmp_path):
    outcomes = []
    thread = threading.Thread(
        target=lambda: outcomes.append(run_logged(["echo", "hello"], tmp_path, os.environ))
    )
    thread.start()
    thread.join()
    assert outcomes == [(0, "hello\n")]


def test_a_worker_that_has_only_just_started_is_stopped_quietly(monkeypatch, capfd, interrupt):
    started = []
    after_a_worker_starts(monkeypatch, lambda pid: (started.append(pid), interrupt()))
    with pytest.raises(KeyboardInterrupt):
        list(run_each(size_of, [Task("one", b"")], 1, print))
    assert_ended(*started)
    assert capfd.readouterr().err == ""


def test_a_worker_that_dies_before_reading_a_large_task_is_reported(monkeypatch):
    doomed = [signal.SIGKILL]
    after_a_worker_starts(monkeypatch, lambda pid: doomed and os.kill(pid, doomed.pop()))
    tasks = [Task(title, MORE_THAN_A_PIPE_HOLDS) for title in ("one", "two")]
    first, second = run_each(size_of, tasks, 2, print)
    assert isinstance(first, ToolError)
    assert "checked one ended with status -9" in str(first)
    assert second == len(MORE_THAN_A_PIPE_HOLDS)


def start_a_build(program: Path):
    run_logged([str(program)], program.parent, os.environ)


def start_renode(program: Path):
    machine = Machine(platform_of(load_board("nucleo_f411re")), "usart2", program, 0)
    RenodeProcess(program, machine, print)


@pytest.mark.parametrize("start", [start_a_build, start_renode])
def test_a_tool_that_has_only_just_started_is_stopped(tmp_path, monkeypatch, interrupt, start):
    program = tmp_path / "tool"
    program.write_text("#!/bin/sh\nexec sleep 600\n")
    program.chmod(0o755)
    started = []

    class Interrupted(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            started.append(self)
            interrupt()

    monkeypatch.setattr(subprocess, "Popen", Interrupted)
    with pytest.raises(KeyboardInterrupt):
        start(program)
    (child,) = started
    with suppress(subprocess.TimeoutExpired):
        child.wait(timeout=10)
    assert_ended(child.pid)
