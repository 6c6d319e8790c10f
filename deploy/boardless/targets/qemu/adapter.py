"""QEMU as a child process: the protocol on its standard streams, its monitor and trace on pipes.

The trace comes from a plugin. A QEMU that cannot load it gives its log, which has no accesses.
"""

from __future__ import annotations

import os
import re
import selectors
import socket
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

from boardless.base.interrupts import interrupts_deferred
from boardless.errors import ToolError
from boardless.firmware import Firmware
from boardless.profile import WITHOUT_ORDER, LayerCost, price_layers
from boardless.targets.adapter import Adapter
from boardless.targets.qemu.install import CORE, find_qemu
from boardless.targets.qemu.log import LOG_ITEMS, BlockLog
from boardless.targets.qemu.plugin import EventStream, plugin_option

_PROMPT = b"(qemu) "
_MONITOR_TIMEOUT = 60
_TRACING_SLOWDOWN = 5
_CHUNK = 1 << 20
_NO_PLUGINS = "This QEMU cannot load plugins. One that can gives a better estimate of the time."


class QemuAdapter(Adapter):
    name = "qemu"
    notes: tuple[str, ...] = (
        f"QEMU's core is {CORE}, not the ESP32's LX6. It has 32 registers for the LX6's 64, so "
        "window spills are not counted. It lacks MULSH and MULUH, so the image traps and carries "
        "them out, and each counts as one instruction. It has no flash cache or peripherals.",
    )

    def __init__(self, firmware: Firmware) -> None:
        super().__init__(firmware)
        qemu = find_qemu()
        self.version = qemu.version
        self._unsent = bytearray()
        self._log: BlockLog | None = None
        self._trace: BlockLog | EventStream | None = None
        try:
            self._open(qemu.path)
        except ToolError:
            self._log = BlockLog(firmware)
            self.notes = (*self.notes, _NO_PLUGINS, WITHOUT_ORDER)
            self._open(qemu.path)

    def _open(self, program: str) -> None:
        with ExitStack() as stack, ExitStack() as far_ends:
            self._start(program, stack, far_ends)
            far_ends.close()
            self._ask("")
            # The prompt comes before the plugin is loaded, and an answer after.
            self._ask("info status")
            self._resources = stack.pop_all()

    def _start(self, program: str, stack: ExitStack, far_ends: ExitStack) -> None:
        symbols = self.firmware.symbols
        self._monitor, far_monitor = socket.socketpair()
        self._log_pipe, far_log = os.pipe()
        far_trigger, self._trigger = os.pipe()
        stack.enter_context(self._monitor).settimeout(_MONITOR_TIMEOUT)
        far_ends.enter_context(far_monitor)
        for near, far in ((self._log_pipe, far_log), (self._trigger, far_trigger)):
            stack.callback(os.close, near)
            far_ends.callback(os.close, far)
        os.set_blocking(far_trigger, False)
        if self._log:
            start, end = symbols["bl_vectors"].address, symbols["bl_vectors_end"].address
            traced = f"0..{start - 1:#x},{end:#x}..0xffffffff"
            tracing = ["-D", f"/dev/fd/{far_log}", "-dfilter", traced]
        else:
            tracing = ["-plugin", plugin_option(self.firmware, self.version, far_log, far_trigger)]
        command = (
            *(program, "-nodefaults", "-display", "none", "-M", "sim", "-cpu", CORE),
            # The simulator's RAM starts at 0 and is not touched beyond the ESP32's regions.
            *("-m", "1100M", "-semihosting"),
            *("-device", f"loader,file={self.firmware.elf.name}"),
            *("-device", f"loader,addr={symbols['bl_reset_hosted'].address:#x},cpu-num=0"),
            *("-chardev", f"socket,id=monitor,fd={far_monitor.fileno()}", "-mon", "monitor"),
            *tracing,
        )
        with interrupts_deferred():
            self._process = subprocess.Popen(
                command,
                cwd=self.firmware.elf.parent,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                bufsize=0,
                pass_fds=(far_monitor.fileno(), far_log, far_trigger),
            )
            stack.enter_context(self._process)
            stack.callback(self._process.kill)
        assert self._process.stdin and self._process.stdout
        self._input, self._output = self._process.stdin.fileno(), self._process.stdout.fileno()
        os.set_blocking(self._input, False)
        os.set_blocking(self._log_pipe, False)
        self._selector = stack.enter_context(selectors.DefaultSelector())
        for pipe in (self._output, self._log_pipe):
            self._selector.register(pipe, selectors.EVENT_READ)

    def write(self, data: bytes) -> None:
        if not self._unsent:
            self._selector.register(self._input, selectors.EVENT_WRITE)
        self._unsent += data

    def read(self, timeout: float) -> bytes:
        deadline = time.monotonic() + timeout * (_TRACING_SLOWDOWN if self._trace else 1)
        while (left := deadline - time.monotonic()) > 0:
            ready = {key.fd for key, _ in self._selector.select(left)}
            if self._output in ready:
                data = os.read(self._output, _CHUNK)
                if not data:
                    raise self._stopped()
                return data
            if self._input in ready:
                self._send()
            if self._log_pipe in ready and self._drain_log() < 1 << 14:
                # QEMU writes line by line, and waking for each would cost more than reading them.
                time.sleep(0.0005)
        return b""

    def close(self) -> None:
        self._resources.close()

    def count(self, invoke: Callable[[], object]) -> Sequence[LayerCost]:
        if not self._log:
            stream = EventStream(self.firmware)
            os.write(self._trigger, b"!")
            self._follow(stream, invoke)
            return stream.costs()
        self._log.restart()
        self._ask(f"log {LOG_ITEMS}")
        self._follow(self._log, invoke)
        self._ask("log none")
        return price_layers(self.firmware, self._log.counts())

    def _follow(self, trace: BlockLog | EventStream, invoke: Callable[[], object]) -> None:
        self._trace = trace
        try:
            invoke()
            while self._drain_log():
                pass
        finally:
            self._trace = None

    def current_layer(self) -> int | None:
        address = self.firmware.symbols["bl_current_layer"].address
        word = re.search(rb": 0x([0-9a-f]{8})", self._ask(f"xp /1wx {address:#x}"))
        return int(word[1], 16) if word else None

    def _send(self) -> None:
        try:
            del self._unsent[: os.write(self._input, self._unsent)]
        except BrokenPipeError:
            raise self._stopped() from None
        if not self._unsent:
            self._selector.unregister(self._input)

    def _drain_log(self) -> int:
        try:
            data = os.read(self._log_pipe, _CHUNK)
        except BlockingIOError:
            return 0
        if trace := self._trace or self._log:
            trace.feed(data)
        return len(data)

    def _ask(self, command: str) -> bytes:
        """Gives the monitor a command; an empty one only waits for its first prompt."""
        answer = b""
        with suppress(OSError):
            if command:
                self._monitor.sendall(f"{command}\n".encode())
            while not answer.endswith(_PROMPT) and (data := self._monitor.recv(_CHUNK)):
                answer += data
        if not answer.endswith(_PROMPT):
            raise self._stopped()
        return answer

    def _stopped(self) -> ToolError:
        self._process.kill()
        assert self._process.stderr
        said = self._process.stderr.read().decode(errors="replace").splitlines()[-5:]
        return ToolError(
            f"QEMU {self.version} stopped with status {self._process.wait()}.",
            *said,
            "`boardless doctor` checks the installation.",
        )
