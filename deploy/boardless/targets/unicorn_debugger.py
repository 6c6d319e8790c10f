"""Reads, writes and rewinds a bare image that is paused in Unicorn."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from boardless.firmware import Firmware
from boardless.firmware.image import GUARD_BYTES


class UnicornDebugger:
    def __init__(self, cpu: Any, firmware: Firmware) -> None:
        self._cpu = cpu
        arena = firmware.symbols["bl_arena"]
        self._start, self._size = arena.address + GUARD_BYTES, arena.size - 2 * GUARD_BYTES
        self._changing = _changing_ram(firmware)

    def holds(self, offset: int, nbytes: int) -> bool:
        return offset + nbytes <= self._size

    def read(self, offset: int, nbytes: int) -> bytes:
        return bytes(self._cpu.mem_read(self._start + offset, nbytes))

    def write(self, offset: int, data: bytes) -> None:
        self._cpu.mem_write(self._start + offset, data)

    def snapshot(self) -> Callable[[], None]:
        cpu, registers = self._cpu, self._cpu.context_save()
        memory = {start: bytes(cpu.mem_read(start, size)) for start, size in self._changing}

        def restore() -> None:
            # Damage to the guards must stay, for the runner to report.
            guards = {end: self.read(end, GUARD_BYTES) for end in (-GUARD_BYTES, self._size)}
            for start, data in memory.items():
                cpu.mem_write(start, data)
            for end, data in guards.items():
                self.write(end, data)
            cpu.context_restore(registers)

        return restore


def _changing_ram(firmware: Firmware) -> list[tuple[int, int]]:
    """The start and size of the stack, and of each section in RAM but the code's."""
    code = firmware.symbols["bl_layer_hook"].address
    limit, top = (firmware.symbols[f"bl_stack_{end}"].address for end in ("limit", "top"))
    sections = [
        (section.address, section.size)
        for section in firmware.contents.sections
        if (region := firmware.board.region_at(section.address)) and region.kind == "ram"
        if not section.address <= code < section.address + section.size
    ]
    return [*sections, (limit, top - limit)]
