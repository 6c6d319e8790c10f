"""Orders straight-line code for the Cortex-M7.

The generators write loads in runs, which is what the M4 pipelines. The M7 instead issues a load
beside a multiply, but has to wait for the result, so there each load goes as early as it can.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

REGISTER = re.compile(r"\b(?:r\d+|lr|sp)\b")


@dataclass(frozen=True)
class Instruction:
    mnemonic: str
    operands: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.mnemonic} {', '.join(self.operands)}"

    @property
    def is_load(self) -> bool:
        return self.mnemonic.startswith("ldr")

    @property
    def is_store(self) -> bool:
        return self.mnemonic.startswith("str")

    @cached_property
    def registers(self) -> frozenset[str]:
        return frozenset(REGISTER.findall(" ".join(self.operands)))

    @property
    def target(self) -> str | None:
        return None if self.is_store else self.operands[0]


def _may_pass(load: Instruction, other: Instruction) -> bool:
    return not (other.is_store or load.target in other.registers or other.target in load.registers)


def pair_for_dual_issue(block: list[Instruction]) -> list[Instruction]:
    ordered: list[Instruction] = []
    for instruction in block:
        position = len(ordered)
        if instruction.is_load:
            while position and not ordered[position - 1].is_load:
                if not _may_pass(instruction, ordered[position - 1]):
                    break
                position -= 1
            # Two loads in a row would leave the multiplier idle.
            if position and position < len(ordered) and ordered[position - 1].is_load:
                position += instruction.target not in ordered[position].registers
        ordered.insert(position, instruction)
    return ordered
