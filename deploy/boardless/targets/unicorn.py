"""Runs a bare Cortex-M or RISC-V image in Unicorn, with only the board's memory mapped."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import unicorn as uc

from boardless.errors import TargetError
from boardless.firmware import Firmware
from boardless.profile import LayerCost
from boardless.targets.adapter import Adapter
from boardless.targets.alignment import AlignmentGuard
from boardless.targets.faults import RISCV_CAUSES, STACK_OVERFLOW, fault_error
from boardless.targets.replay import Replay
from boardless.targets.unicorn_cpu import REGISTERS, create_cpu, is_host_shortage, shortage_error
from boardless.targets.unicorn_debugger import UnicornDebugger
from boardless.targets.unicorn_thread import run_until_stopped

_STACK_REACH = 1 << 16
_ACCESSES = {
    uc.UC_MEM_READ_UNMAPPED: "it read {:#010x}, where the board has no memory",
    uc.UC_MEM_WRITE_UNMAPPED: "it wrote to {:#010x}, where the board has no memory",
    uc.UC_MEM_FETCH_UNMAPPED: "it jumped to {:#010x}, where the board has no memory",
    uc.UC_MEM_WRITE_PROT: "it wrote to {:#010x}, which is in flash",
    uc.UC_MEM_FETCH_PROT: "it jumped to {:#010x}, where there is no code",
}
_ARM_EXCEPTIONS = {
    1: "it met an undefined instruction",
    4: "it made an unaligned access",
    7: "it met a breakpoint",
    17: "it used the FPU, which is off or absent",
    18: "it left Thumb state",
    22: "it made an unaligned access",
}


class UnicornAdapter(Adapter):
    """The port's functions are served from here; the rest of the image runs as it would."""

    name = "unicorn"
    version = uc.__version__

    def __init__(self, firmware: Firmware) -> None:
        super().__init__(firmware)
        self._incoming, self._outgoing = bytearray(), bytearray()
        self._fault: str | None = None
        self._stopped = False
        self._registers = REGISTERS[firmware.board.cpu.architecture]
        self._fault_place: tuple[int, int] | None = None
        try:
            self._cpu = create_cpu(firmware.board.cpu)
            self._load()
        except (uc.UcError, MemoryError) as error:
            if is_host_shortage(error):
                raise shortage_error(error) from None
            raise
        self._guard: Any = AlignmentGuard(self._cpu, firmware.contents, self._on_unaligned)
        self._hook("bl_layer_hook", lambda *_: self._guard.enter_layer(self._arguments()[0]))
        self._cpu.hook_add(uc.UC_HOOK_MEM_INVALID, self._on_bad_access)
        self._cpu.hook_add(uc.UC_HOOK_INTR, self._on_exception)
        self._hook("bl_port_init", lambda *_: self._return(0))
        self._hook("bl_port_read", self._port_read)
        self._hook("bl_port_write", self._port_write)
        self._hook("bl_port_cycles", lambda *_: self._return(self.cycles()))
        self._resume = firmware.symbols["bl_reset_core"].address
        self.debugger = UnicornDebugger(self._cpu, firmware)

    def cycles(self) -> int:
        """What the firmware reads from its cycle counter. Unicorn has none."""
        return 0

    def write(self, data: bytes) -> None:
        self._incoming += data

    def read(self, timeout: float) -> bytes:
        if self._incoming and not self._stopped:
            self._run(timeout)
        data = bytes(self._outgoing)
        self._outgoing.clear()
        return data

    def close(self) -> None:
        # The hooks refer to this adapter, so without this the memory waits for the collector.
        self._cpu = self._guard = self.debugger = None

    def current_layer(self) -> int:
        address = self.firmware.symbols["bl_current_layer"].address
        return int.from_bytes(self._cpu.mem_read(address, 4), "little")

    def count(self, invoke: Callable[[], object]) -> Sequence[LayerCost]:
        replay = Replay(self.firmware, lambda *where: bytes(self._cpu.mem_read(*where)))
        invoke()
        return replay.costs()

    def _load(self) -> None:
        contents = self.firmware.contents
        code = contents.symbols["bl_layer_hook"].address
        for region in self.firmware.board.regions:
            access = uc.UC_PROT_READ | (uc.UC_PROT_WRITE if region.kind == "ram" else 0)
            if region.kind == "flash" or region.contains(code):
                access |= uc.UC_PROT_EXEC
            self._cpu.mem_map(region.origin, region.size, access)
            if region.kind == "ram":
                # Real RAM does not start as zeros.
                self._cpu.mem_write(region.origin, b"\xde" * region.size)
        for section in contents.sections:
            if section.data:
                self._cpu.mem_write(section.load_address, section.data)

    def _run(self, timeout: float) -> None:
        """Runs until the firmware waits for input."""
        start = self._resume | int(self.firmware.board.is_arm)
        # A run that is cut short, by Ctrl-C too, cannot be taken up again.
        self._stopped = True
        try:
            self._stopped = not run_until_stopped(self._cpu, start, timeout)
        except uc.UcError as error:
            if is_host_shortage(error):
                raise shortage_error(error) from None
            invalid = error.errno == uc.UC_ERR_INSN_INVALID
            self._fault = self._fault or (_ARM_EXCEPTIONS[1] if invalid else str(error))
        if self._fault:
            self._stopped = True
            raise self._crash(self._fault)

    def _crash(self, what: str) -> TargetError:
        layer, pc = self._fault_place or (
            self.current_layer(),
            self._cpu.reg_read(self._registers.program_counter),
        )
        return fault_error(self.firmware, what, layer, pc)

    def _hook(self, function: str, callback: Callable[..., None]) -> Any:
        address = self.firmware.symbols[function].address
        return self._cpu.hook_add(uc.UC_HOOK_CODE, callback, begin=address, end=address)

    def _arguments(self) -> tuple[int, int]:
        first, second = map(self._cpu.reg_read, self._registers.arguments)
        return first, second

    def _return(self, value: int) -> None:
        self._cpu.reg_write(self._registers.arguments[0], value)
        self._cpu.reg_write(
            self._registers.program_counter, self._cpu.reg_read(self._registers.return_address)
        )

    def _port_read(self, _: object, address: int, *__: object) -> None:
        if not self._incoming:
            self._resume = address
            self._cpu.emu_stop()
            return
        buffer, capacity = self._arguments()
        data = bytes(self._incoming[:capacity])
        del self._incoming[:capacity]
        self._cpu.mem_write(buffer, data)
        self._return(len(data))

    def _port_write(self, *_: object) -> None:
        self._outgoing += self._cpu.mem_read(*self._arguments())
        self._return(0)

    def _on_bad_access(self, _: object, access: int, address: int, *__: object) -> bool:
        limit = self.firmware.symbols["bl_stack_limit"].address
        pointer = self._cpu.reg_read(self._registers.stack_pointer)
        if limit - _STACK_REACH < address < limit and pointer < limit + 256:
            self._fault = STACK_OVERFLOW
        else:
            self._fault = _ACCESSES.get(access, "it accessed {:#010x}").format(address)
        return False

    def _on_unaligned(self, instruction: int, address: int) -> None:
        if not self._fault:
            self._fault = f"it made an unaligned access of whole words, from {address:#010x}"
            # Inside an IT block Unicorn does not stop at once, so the place is noted now.
            self._fault_place = (self.current_layer(), instruction)
        self._cpu.emu_stop()

    def _on_exception(self, _: object, number: int, *__: object) -> None:
        causes = _ARM_EXCEPTIONS if self.firmware.board.is_arm else RISCV_CAUSES
        self._fault = causes.get(number, f"it took exception {number}")
        self._cpu.emu_stop()
