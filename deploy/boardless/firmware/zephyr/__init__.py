"""Builds firmware with Zephyr, through west, from `zephyr_app/` and generated sources."""

from boardless.firmware.zephyr.builder import ZephyrOptions, build_firmware
from boardless.firmware.zephyr.workspace import Workspace, find_workspace, require_workspace

__all__ = ["Workspace", "ZephyrOptions", "build_firmware", "find_workspace", "require_workspace"]
