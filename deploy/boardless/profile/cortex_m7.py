"""The Cortex-M7 as an in-order core that issues two instructions a cycle where it can.

Arm publishes no timings for it. docs/estimates.md lists the rules assumed here.
"""

from __future__ import annotations

from collections.abc import Sequence

from boardless.profile.thumb import LOADS, STORES, Instruction, Kind

MISPREDICTION_CYCLES = 6
_ALONE = {Kind.DIVIDE: 7, Kind.FLOAT_DIVIDE: 14}
_LATENCY = {Kind.MULTIPLY: 2, Kind.FLOAT: 3, **dict.fromkeys(LOADS, 2)}
_SINGLE_UNITS = (Kind.MULTIPLY, Kind.SHIFT, Kind.FLOAT, Kind.BRANCH, Kind.STORE)


def block_cycles(instructions: Sequence[Instruction]) -> int:
    cycle = -1
    waiting: Instruction | None = None
    """Issued in `cycle`, with the second slot still free."""
    ready: dict[str, int] = {}
    written: dict[str, int] = {}
    for instruction in instructions:
        earliest = max((ready.get(register, 0) for register in instruction.reads), default=0)
        for register in instruction.accumulators:
            earliest = max(earliest, written.get(register, -1) + 1)
        if waiting and earliest <= cycle and _can_pair(waiting, instruction):
            waiting = None
        else:
            cycle = max(cycle + 1, earliest) + _duration(instruction) - 1
            waiting = instruction if _is_simple(instruction) else None
        for register in instruction.writes:
            written[register] = cycle
            ready[register] = cycle + _LATENCY.get(instruction.kind, 1)
    return cycle + 1


def _duration(instruction: Instruction) -> int:
    """The data path is 64 bits wide."""
    return _ALONE.get(instruction.kind) or max(1, (instruction.words + 1) // 2)


def _is_simple(instruction: Instruction) -> bool:
    return instruction.kind not in _ALONE and instruction.words <= 1


def _can_pair(first: Instruction, second: Instruction) -> bool:
    if not _is_simple(second) or first.writes & second.writes:
        return False
    if first.kind is second.kind:
        return first.kind not in _SINGLE_UNITS
    return not (first.kind in STORES and second.kind in LOADS)
