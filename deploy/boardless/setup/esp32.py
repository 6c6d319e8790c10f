"""Installs the ESP32's compiler and emulator from Debian's packages."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable

from boardless.boards import load_board
from boardless.errors import ToolError
from boardless.firmware.bare.build import find_toolchain
from boardless.firmware.bare.xtensa_toolchain import OLDEST_CLANG
from boardless.setup.steps import run_step
from boardless.targets.qemu.install import find_qemu

_COMPILER_PACKAGES = (f"clang-{OLDEST_CLANG}", "binutils-xtensa-lx106")
_EMULATOR_PACKAGES = ("qemu-system-misc",)
_OTHER_COMPILER = (
    "The compiler may also be Espressif's xtensa-esp32-elf-gcc on PATH, or the Zephyr SDK's, "
    "which `boardless setup zephyr` installs."
)


def set_up_esp32(say: Callable[[str], None]) -> None:
    if packages := _missing_packages():
        _install(packages, say)
    compiler = find_toolchain(load_board("esp32_devkitc")).description
    say(f"The ESP32 tools are ready: {compiler} and QEMU {find_qemu().version}.")


def _missing_packages() -> list[str]:
    packages: list[str] = []
    try:
        find_toolchain(load_board("esp32_devkitc"))
    except ToolError:
        packages += _COMPILER_PACKAGES
    try:
        find_qemu()
    except ToolError:
        packages += _EMULATOR_PACKAGES
    return packages


def _install(packages: list[str], say: Callable[[str], None]) -> None:
    install = ["apt-get", "install", "--yes", "--no-install-recommends", *packages]
    if sys.platform == "win32" or not shutil.which("apt-get"):
        raise ToolError(
            f"Only Debian's packages can be installed for you, and {', '.join(packages)} "
            "or their like are missing.",
            "Install QEMU with qemu-system-xtensa, and an Xtensa compiler.",
            _OTHER_COMPILER,
        )
    as_root = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
    if as_root and not _succeeds([*as_root, "true"]):
        raise ToolError(
            "Installing the ESP32 tools needs root.",
            f"Run: sudo apt-get update && sudo {shlex.join(install)}",
        )
    say(f"Installing {', '.join(packages)}.")
    quietly = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive"]
    run_step("list Debian's packages", [*quietly, "apt-get", "update"], "apt's mirror")
    try:
        run_step("install the ESP32 tools", [*quietly, *install], "apt's mirror")
    except ToolError as error:
        raise ToolError(error.cause, *error.next_steps, _OTHER_COMPILER) from error


def _succeeds(command: list[str]) -> bool:
    return (
        bool(shutil.which(command[0]))
        and not subprocess.run(command, capture_output=True).returncode
    )
