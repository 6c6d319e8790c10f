"""Stopping a check stops every worker, emulator and interpreter that it started."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
from support.models import small_cnn
from support.tools import require

import boardless

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")

# Words in a process's command line. The QEMU that is only asked for its version lacks the second.
STARTING_A_WORKER, EMULATING = b"spawn_main", b"-semihosting"


def running_with(mark):
    """The command line of each process that inherited `mark` in its environment, by its id."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if mark.encode() in (folder / "environ").read_bytes():
                found[int(folder.name)] = (folder / "cmdline").read_bytes()
    return found


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.1)
    return met


@pytest.mark.parametrize(
    ("send", "number", "moment"),
    [
        (os.killpg, signal.SIGINT, EMULATING),
        (os.killpg, signal.SIGINT, STARTING_A_WORKER),
        (os.kill, signal.SIGTERM, EMULATING),
    ],
    ids=["ctrl-c", "early-ctrl-c", "kill"],
)
def test_nothing_is_left_running(tmp_path, send, number, moment):
    has_esp32 = all(each.present for each in boardless.doctor() if each.group == "esp32")
    require("esp32", has_esp32, "Run `boardless setup esp32`.")
    model, report = small_cnn().save(tmp_path / "net.tflite"), tmp_path / "report.json"
    report.write_text("the last report")
    boards = ("--board=esp32_devkitc", "--board=nucleo_f411re")
    command = ["check", model, *boards, "--workers=2", "--samples=5000", "--json", report]
    mark = str(tmp_path)
    process = subprocess.Popen(
        [sys.executable, "-m", "boardless", *command],
        env=os.environ | {"INTERRUPT_TEST": mark},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell starts its background jobs with SIGINT ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        assert wait_until(lambda: moment in b"".join(running_with(mark).values()))
        send(process.pid, number)
        errors = process.communicate(timeout=60)[1]
        assert (process.returncode, errors.splitlines()[-1]) == (130, "Interrupted.")
        assert "Traceback" not in errors
        assert wait_until(lambda: not running_with(mark), seconds=10), running_with(mark)
        assert report.read_text() == "the last report"
    finally:
        for pid in running_with(mark):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
