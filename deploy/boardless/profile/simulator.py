"""Times what an emulator ran, on a board's pipeline and memory. native/ has the inner loops."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from boardless.boards import Region
from boardless.errors import InputError, TargetError
from boardless.profile import native
from boardless.profile.memory import describe_memory
from boardless.profile.models import CoreModel, price_block, read_block
from boardless.profile.result import LayerCost, Wait

EVENT = np.dtype([("address", "<u4"), ("bytes", "<u2"), ("kind", "<u2")])
BLOCK, ACCESS, SKIPPED, LAYER = range(4)
"""A block is followed by an event for each load or store in it. A LAYER applies to later blocks."""

_INSTRUCTIONS, _CYCLES, _TABLE_CYCLES, _WAITS = range(4)
_MOST_REGIONS = 64
_BLOCK_SLOTS = 1 << 19
_NO_WAITS: dict[str, Any] = dict.fromkeys(
    ("miss_cycles", "fast_bytes", "code_cache_bytes", "data_cache_bytes"), 0
)
_FEW_LINES, _RECENT_EVENTS = 256, 50_000
"""Caches with so few lines hold only what about that many of the last events put there."""


class Simulator:
    """Runs events on the board, and on the same core with no wait states, to show their cost.

    An address belongs to the first of `regions` that has it, and has no wait states if none does.
    `read_code(address, count)` gives up to that many bytes of the program. Blocks that start in
    one of the `uncharged` ranges cost nothing.
    """

    def __init__(
        self,
        model: CoreModel,
        regions: Sequence[Region],
        read_code: Callable[[int, int], bytes],
        layers: int = 1,
        uncharged: Sequence[range] = (),
    ) -> None:
        if len(regions) > _MOST_REGIONS:
            raise InputError(
                f"The board has too many regions to be timed: the limit is {_MOST_REGIONS - 1}.",
                "Join neighbouring regions, or leave out those that hold nothing.",
            )
        self._model, self._regions = model, regions
        self._read_code, self._uncharged = read_code, uncharged
        self._slots = np.zeros(_BLOCK_SLOTS * ctypes.sizeof(native.Block), np.uint8)
        self.table = native.BlockTable(self._slots.ctypes.data, _BLOCK_SLOTS - 1)
        self._operations: list[bytes] = []
        """Held here because the table points into them."""
        self._board = _Machine(model, regions, layers)
        without_waits = [replace(it, **_NO_WAITS) for it in regions]
        self._ideal = _Machine(model, without_waits, layers)
        self._has_started = False

    def feed(self, events: NDArray[Any]) -> int:
        """Runs part of an inference. Gives how many events it took; pass the rest again."""
        self._has_started = True
        self._decode_new_blocks(events)
        self._ideal.run(self.table, events)
        return self._board.run(self.table, events)

    def finish(self, events: NDArray[Any]) -> list[LayerCost]:
        """Runs the last events, which end with a block that only shows where control went.

        An inference that comes whole is run twice and timed the second time, so that it finds the
        caches as the one before left them. One that is too long for that gains little from them.
        """
        board, ideal = self._board, self._ideal
        if self._has_started:
            self.feed(events)
        else:
            self._decode_new_blocks(events)
            board.run_warm(self.table, events)
            if board.totals[:, _WAITS:].any():
                ideal.run_warm(self.table, events)
            else:
                ideal = board
        return list(map(self._cost, ideal.totals.tolist(), board.totals.tolist()))

    def _cost(self, ideal: list[int], board: list[int]) -> LayerCost:
        # Waits overlap with work and with each other, so they only say how to share the loss.
        lost, waited = max(0, board[_CYCLES] - ideal[_CYCLES]), sum(board[_WAITS:])
        waits = tuple(
            Wait(region.name, region.miss_cycles, lost * cycles / waited)
            for region, cycles in zip(self._regions, board[_WAITS:], strict=False)
            if cycles
        )
        return LayerCost(
            instructions=ideal[_INSTRUCTIONS],
            core_cycles=ideal[_TABLE_CYCLES if self._model.block_cycles else _CYCLES],
            pipeline_cycles=ideal[_CYCLES],
            memory_cycles=round(sum(wait.cycles for wait in waits)),
            waits=waits,
        )

    def _decode_new_blocks(self, events: NDArray[Any]) -> None:
        find = native.library().bl_next_unknown
        position, count = 0, len(events)
        while (position := find(self.table, events.ctypes.data, position, count)) < count:
            address, size, _ = events[position].item()
            self.decode(address, size)

    def decode(self, address: int, size: int) -> None:
        """Adds a block to the table."""
        if len(self._operations) > _BLOCK_SLOTS * 0.9:
            raise TargetError(f"The firmware runs over {len(self._operations):,} distinct blocks.")
        block = native.library().bl_find(self.table, address, size).contents
        block.address, block.bytes = address, size
        if any(address in span for span in self._uncharged):
            return
        code = read_block(self._read_code, address, size)
        packed = [_packed(self._model.operation, it) for it in self._model.decode(code[:size])]
        self._operations.append(b"".join(packed))
        block.operations = ctypes.cast(ctypes.c_char_p(self._operations[-1]), ctypes.c_void_p)
        block.count = len(packed)
        if self._model.block_cycles:
            price = price_block(self._model, code, size)
            block.price, block.taken_price = price.cycles, price.cycles + price.taken_extra


@lru_cache(maxsize=1 << 16)
def _packed(describe: Callable[[Any], Any], instruction: Any) -> bytes:
    packed: bytes = describe(instruction).pack()
    return packed


class _Machine:
    def __init__(self, model: CoreModel, regions: Sequence[Region], layers: int) -> None:
        library = native.library()
        memories, caches = describe_memory(regions, model.caches)
        self.totals = np.zeros((layers, _WAITS + _MOST_REGIONS), np.int64)
        self._state = np.zeros(library.bl_machine_bytes() // 8 + 1, np.int64)
        self._lines = np.zeros(sum(cache.sets * cache.ways for cache in caches) + 1, np.uint32)
        self._remembers_long = len(self._lines) > _FEW_LINES or model.pipeline.misprediction_cycles
        core, memory, cache = (
            np.array(rows, np.int64).astype(np.uint32)
            for rows in (model.pipeline, memories, caches)
        )
        library.bl_set_up(
            *(self._state.ctypes.data, core.ctypes.data, memory.ctypes.data, len(memories)),
            *(cache.ctypes.data, len(caches), self._lines.ctypes.data),
        )

    def run(self, table: native.BlockTable, events: NDArray[Any]) -> int:
        taken: int = native.library().bl_run(
            *(self._state.ctypes.data, table, events.ctypes.data, len(events)),
            *(self.totals.ctypes.data, len(self.totals)),
        )
        return taken

    def run_warm(self, table: native.BlockTable, events: NDArray[Any]) -> None:
        self.run(table, events if self._remembers_long else events[-_RECENT_EVENTS:])
        self.totals[:] = 0
        self.run(table, events)
