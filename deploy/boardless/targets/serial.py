"""A real board on a serial port, which already runs the firmware."""

from __future__ import annotations

import errno
import time
from contextlib import suppress

import serial
from serial.tools import list_ports

from boardless.errors import InputError, TargetError
from boardless.firmware import Firmware
from boardless.targets.adapter import Adapter

_POLL_SECONDS = 0.05
_BITS_PER_BYTE = 10
_WRITE_CHUNK = 256
_WRITE_TIMEOUT = 10
_ADVICE = {
    errno.EACCES: "Get access to it (on Linux, join the group dialout).",
    errno.EBUSY: "Close the program that has it open.",
    errno.EAGAIN: "Close the program that has it open.",
}


class SerialAdapter(Adapter):
    name = "serial"
    is_lossy = True

    def __init__(self, firmware: Firmware, port: str) -> None:
        super().__init__(firmware)
        board = firmware.board
        if firmware.os == "bare" and board.is_arm and board.uart is None:
            raise InputError(
                f"{board.path} has no [uart] table, so bare firmware cannot answer on a port.",
                "Add one as docs/boards.md describes, or use --os zephyr.",
            )
        self._name = port
        self._sent_by = 0.0
        try:
            self._port = serial.Serial(
                port,
                board.baud,
                timeout=_POLL_SECONDS,
                write_timeout=_WRITE_TIMEOUT,
                exclusive=True,
            )
        except (OSError, ValueError) as error:
            present = ", ".join(sorted(found.device for found in list_ports.comports())) or "none"
            advice = _ADVICE.get(getattr(error, "errno", 0), f"The ports present are: {present}.")
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"Cannot open the serial port {port}: {reason}.", advice) from error

    def write(self, data: bytes) -> None:
        # The driver takes bytes long before they have crossed the wire.
        seconds = len(data) * _BITS_PER_BYTE / self.firmware.board.baud
        self._sent_by = max(self._sent_by, time.monotonic()) + seconds
        try:
            for start in range(0, len(data), _WRITE_CHUNK):
                self._port.write(data[start : start + _WRITE_CHUNK])
        except OSError as error:
            raise self._disconnected(error) from error

    def read(self, timeout: float) -> bytes:
        deadline = max(self._sent_by, time.monotonic()) + timeout
        try:
            while time.monotonic() < deadline:
                if data := self._port.read(max(self._port.in_waiting, 1)):
                    self._sent_by = 0.0
                    return bytes(data)
        except OSError as error:
            raise self._disconnected(error) from error
        return b""

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    def _disconnected(self, error: OSError) -> TargetError:
        return TargetError(
            f"The board on {self._name} was disconnected: {error}.",
            "Check its cable and power, and run again.",
        )
