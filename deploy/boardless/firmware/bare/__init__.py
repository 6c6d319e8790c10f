"""Firmware with no operating system: our start-up code, the runner and the generated model."""

from boardless.firmware.bare.build import build_firmware, find_toolchain

__all__ = ["build_firmware", "find_toolchain"]
