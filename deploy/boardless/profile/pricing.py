"""Prices executed basic blocks, whichever emulator counted them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from boardless.errors import TargetError
from boardless.firmware import Firmware
from boardless.profile import cortex_m4, cortex_m7, thumb, xtensa_lx6
from boardless.profile.result import LayerCost, Price

_LONGEST_RUN = 1 << 16


class Block(NamedTuple):
    address: int
    size: int
    taken: bool
    """Whether control then went anywhere but to the next instruction."""


def price_layers(firmware: Firmware, counts: Mapping[int, Mapping[Block, int]]) -> list[LayerCost]:
    """`counts` says how often each block ran, under the value last given to the layer hook."""
    pricer = _Pricer(firmware)
    return [pricer.layer(counts.get(index, {})) for index in range(len(firmware.layers))]


class _Pricer:
    def __init__(self, firmware: Firmware) -> None:
        self._firmware = firmware
        self._hook = firmware.symbols["bl_layer_hook"]
        self._prices: dict[tuple[int, int], Price] = {}

    def layer(self, counts: Mapping[Block, int]) -> LayerCost:
        instructions = cycles = loads = 0
        covered: set[int] = set()
        outcomes: dict[int, Counter[bool]] = {}
        for (address, size, taken), times in counts.items():
            if 0 <= address - self._hook.address < self._hook.size:
                continue
            price = self._price(address, size)
            instructions += times * price.instructions
            cycles += times * (price.cycles + taken * price.taken_extra)
            loads += times * price.loads
            covered.update(range(address, address + size))
            outcomes.setdefault(address + size, Counter())[taken] += times
        if self._firmware.board.dual_issue:
            # A branch is taken to be predicted its more common way.
            misses = sum(min(ways[True], ways[False]) for ways in outcomes.values())
            cycles += misses * cortex_m7.MISPREDICTION_CYCLES
        return LayerCost(instructions, cycles, loads=loads, code_bytes=len(covered))

    def _price(self, address: int, size: int) -> Price:
        if (address, size) not in self._prices:
            code = self._firmware.contents.read_memory(address, size + _LONGEST_RUN)
            if len(code) < size:
                raise TargetError(
                    f"The firmware ran code at {address:#010x}, which is not in its image.",
                    f"The image is {self._firmware.elf}.",
                )
            is_arm = self._firmware.board.is_arm
            price = self._price_thumb(code, size) if is_arm else xtensa_lx6.price(code[:size])
            self._prices[address, size] = price
        return self._prices[address, size]

    def _price_thumb(self, code: bytes, size: int) -> Price:
        own = list(thumb.decode(code[:size]))
        # Emulators also cut blocks at page boundaries. Pricing the run to the next branch, less
        # its remainder, makes the pieces add up to the same figure wherever the cut falls.
        rest = []
        if own and not own[-1].ends_block:
            for instruction in thumb.decode(code[size:]):
                rest.append(instruction)
                if instruction.ends_block:
                    break
        dual_issue = self._firmware.board.dual_issue
        model = cortex_m7.block_cycles if dual_issue else cortex_m4.block_cycles
        return Price(
            instructions=len(own),
            cycles=model(own + rest) - model(rest),
            taken_extra=0 if dual_issue else cortex_m4.TAKEN_BRANCH_EXTRA,
            loads=sum(it.words for it in own if it.kind in thumb.LOADS),
        )
