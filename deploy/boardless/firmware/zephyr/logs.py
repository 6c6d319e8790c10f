"""Reads what a Zephyr build leaves behind: its memory regions, and why it failed."""

from __future__ import annotations

import re
from pathlib import Path

from boardless.boards.board import Region, RegionKind
from boardless.errors import BoardlessError, ToolError, UnsupportedModelError
from boardless.firmware.zephyr.process import last_lines

_REGION = re.compile(r"^(\w+) +0x([0-9a-f]+) +0x([0-9a-f]+)", re.M)
_OVERFLOW = re.compile(r"region [`'](\w+)' overflowed by (\d+) bytes?")
_COMPLAINT = re.compile(
    r"^.*(?:error: |ERROR: |kconfig\.py: |undefined reference|multiple definition).*$", re.M
)
_CMAKE_ERROR = re.compile(r"^CMake Error.*\n((?:(?:  .*)?\n)+)", re.M)
_KCONFIG_WARNING = re.compile(r"^(?:\S+: )?warning: (?:.+\n)+", re.M)
_LINES_SHOWN = 8


def linker_regions(map_text: str) -> tuple[Region, ...]:
    """Flash and RAM from a map file. Zephyr names its main RAM twice, and the first name stays."""
    table = map_text.partition("Memory Configuration")[2].partition("Linker script")[0]
    regions: dict[int, Region] = {}
    for name, origin, size in _REGION.findall(table):
        is_used = name == "FLASH" or re.search("RAM|TCM", name.upper())
        if is_used and int(size, 16):
            kind: RegionKind = "flash" if name == "FLASH" else "ram"
            start = int(origin, 16)
            regions.setdefault(start, Region(name, kind, start, int(size, 16), ()))
    return tuple(regions.values())


def overflows(log: str) -> dict[str, int]:
    """By how many bytes each region is too small."""
    return {name: int(excess) for name, excess in _OVERFLOW.findall(log)}


def explain_failure(log: str, log_path: Path) -> BoardlessError:
    flowing = " ".join(log.split())
    if missing := re.search(r"This TFLM has no kernel for: ([\w, ]+)\.", flowing):
        return UnsupportedModelError(
            f"The TFLM in this Zephyr workspace has no kernel for {missing[1]}.",
            "Replace that layer, or use --engine compiled if `boardless inspect` finds no problem.",
        )
    if re.search(r'configuration file (provided by|for package) "Zephyr-sdk"', flowing):
        return ToolError(
            "Zephyr found no SDK of the version that it needs.",
            "Run `boardless setup zephyr`, or set ZEPHYR_TOOLCHAIN_VARIANT for another compiler.",
        )
    if module := re.search(r"No module named '(\w+)", log):
        return ToolError(
            f"Zephyr's scripts need the Python module {module[1]}, which west's Python lacks.",
            "Run `boardless setup zephyr`.",
        )
    return ToolError(
        "Zephyr could not build the firmware:", *_causes(log), f"The whole log is in {log_path}."
    )


def _causes(log: str) -> list[str]:
    if "Aborting due to Kconfig warnings" in log:
        causes = _KCONFIG_WARNING.findall(log)
    else:
        complaints = [line for line in _COMPLAINT.findall(log) if "exited with status" not in line]
        causes = complaints + _CMAKE_ERROR.findall(log)
    # The linker's own path and the object's come first, and would crowd the message out.
    causes = [re.sub(r"^.*: (?=undefined reference)", "", cause) for cause in causes]
    distinct = dict.fromkeys(" ".join(cause.split())[:400] for cause in causes)
    return list(distinct)[:_LINES_SHOWN] or last_lines(log)
