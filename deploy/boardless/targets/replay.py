"""Times an inference by running it a second time, in a Unicorn that does nothing else.

Renode cannot report every data access at a useful speed, and nor can a Unicorn that also watches
for faults. But an inference only computes, so a copy of the RAM from just before it is enough to
repeat it, with no peripherals and no OS.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import unicorn as uc

from boardless.errors import TargetError
from boardless.firmware import Firmware
from boardless.profile import LayerCost, simulator_for
from boardless.targets.kept_costs import kept_costs
from boardless.targets.protocol import NO_LAYER
from boardless.targets.tracing import Recording
from boardless.targets.unicorn_cpu import REGISTERS, create_cpu, is_host_shortage, shortage_error
from boardless.targets.unicorn_thread import NEVER, run_until_stopped

_PAGE = 4096
_CALLERS_BYTES = 256
"""Left at the top of the stack, for the functions that called the runner."""
_PATIENCE, _SLOWEST_RATE = 300, 50_000
"""Seconds, and MACs a second. A replay that is slower than these allow has lost its way."""


class NotRepeatedError(TargetError):
    """The second run went another way than the first."""


class Replay:
    """Make it when the inputs are loaded. `read_memory(address, count)` reads the RAM."""

    def __init__(self, firmware: Firmware, read_memory: Callable[[int, int], bytes]) -> None:
        self._firmware = firmware
        self._registers = REGISTERS[firmware.board.cpu.architecture]
        self._memory = {}
        for section in firmware.contents.sections:
            region = firmware.board.region_at(section.address)
            is_flash = section.data and region and region.kind == "flash"
            self._memory[section.address] = (
                section.data if is_flash else read_memory(section.address, section.size)
            )

    def costs(self, counted: Sequence[LayerCost] | None = None) -> list[LayerCost]:
        """`counted` has the first run's instructions, if known, which the replay must match."""
        costs = kept_costs(self._firmware, self._memory, self._simulate)
        for layer, (ours, theirs) in enumerate(zip(costs, counted or costs, strict=True)):
            if ours.instructions != theirs.instructions:
                raise _not_repeated(
                    f"it ran {ours.instructions:,} instructions and not {theirs.instructions:,} "
                    f"{self._firmware.describe_layer(layer)}"
                )
        return costs

    def _simulate(self) -> list[LayerCost]:
        try:
            return self._run(create_cpu(self._firmware.board.cpu))
        except (uc.UcError, MemoryError) as error:
            if is_host_shortage(error):
                raise shortage_error(error) from None
            raise

    def _run(self, cpu: Any) -> list[LayerCost]:
        symbols, registers = self._firmware.symbols, self._registers
        runner, engine, hook = (
            symbols[name] for name in ("run_model", "bl_engine_invoke", "bl_layer_hook")
        )
        self._map(cpu)

        # The runner's own first steps set up the registers for the call. They also act on a
        # request that has not come yet, so the memory is put back afterwards.
        self._load(cpu)
        cpu.reg_write(registers.stack_pointer, self._stack_top() - _CALLERS_BYTES)
        if "__global_pointer$" in symbols:
            cpu.reg_write(uc.riscv_const.UC_RISCV_REG_GP, symbols["__global_pointer$"].address)
        self._go(cpu, runner.address, until=engine.address)
        self._load(cpu)

        recording = Recording(simulator_for(self._firmware))

        def on_layer(*_: object) -> None:
            layer = cpu.reg_read(registers.arguments[0])
            recording.begin_layer(None if layer == NO_LAYER else layer)
            if 0 <= cpu.reg_read(registers.return_address) - runner.address <= runner.size:
                cpu.emu_stop()

        with recording.attached(cpu):
            # Added second, so that the recording already has the hook's own block.
            handle = cpu.hook_add(uc.UC_HOOK_BLOCK, on_layer, begin=hook.address, end=hook.address)
            try:
                self._go(cpu, engine.address)
            finally:
                cpu.hook_del(handle)
        return recording.costs()

    def _go(self, cpu: Any, start: int, until: int = NEVER) -> None:
        firmware = self._firmware
        seconds = _PATIENCE + sum(layer.macs for layer in firmware.layers) / _SLOWEST_RATE
        try:
            if run_until_stopped(cpu, start | int(firmware.board.is_arm), seconds, until):
                return
            problem = "it did not finish"
        except uc.UcError as error:
            if is_host_shortage(error):
                raise
            problem = str(error)
        place = cpu.reg_read(self._registers.program_counter)
        raise _not_repeated(f"{problem}, in {firmware.contents.function_at(place) or hex(place)}")

    def _map(self, cpu: Any) -> None:
        spans = [(address, len(data)) for address, data in self._memory.items()]
        spans += [(region.origin, region.size) for region in self._firmware.board.regions]
        pages = {
            page for start, size in spans for page in range(start & -_PAGE, start + size, _PAGE)
        }
        for first in (page for page in sorted(pages) if page - _PAGE not in pages):
            end = first
            while end in pages:
                end += _PAGE
            cpu.mem_map(first, end - first)

    def _load(self, cpu: Any) -> None:
        for address, data in self._memory.items():
            cpu.mem_write(address, data)

    def _stack_top(self) -> int:
        symbols = self._firmware.symbols
        if "bl_stack_top" in symbols:
            return symbols["bl_stack_top"].address
        stack = symbols["z_main_stack"]
        return (stack.address + stack.size) & -16


def _not_repeated(problem: str) -> TargetError:
    return NotRepeatedError(
        f"The inference could not be repeated in Unicorn, which times it: {problem}.",
        "Code that runs in an inference must not use peripherals, a clock or the OS.",
    )
