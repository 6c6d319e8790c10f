"""Runs a bare ESP32 image on one of QEMU's generic Xtensa cores."""

from boardless.targets.qemu.adapter import QemuAdapter
from boardless.targets.qemu.install import find_qemu

__all__ = ["QemuAdapter", "find_qemu"]
