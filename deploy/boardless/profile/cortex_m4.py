"""The Cortex-M4's prices, for memory without wait states. docs/estimates.md has the table."""

from __future__ import annotations

from collections.abc import Sequence

from boardless.profile.thumb import Instruction, Kind

TAKEN_BRANCH_EXTRA = 2
_PRICES = {Kind.LOAD_PAIR: 3, Kind.STORE_PAIR: 3, Kind.DIVIDE: 7, Kind.FLOAT_DIVIDE: 14}


def block_cycles(instructions: Sequence[Instruction]) -> int:
    cycles, previous = 0, None
    for instruction in instructions:
        kind = instruction.kind
        if kind is Kind.LOAD:
            cycles += 1 if previous is Kind.LOAD else 2
        elif kind in (Kind.LOAD_MANY, Kind.STORE_MANY):
            cycles += 1 + instruction.words
        else:
            cycles += _PRICES.get(kind, 1)
        previous = kind
    return cycles
