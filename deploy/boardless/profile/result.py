"""What one inference cost."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class LayerCost:
    """An emulator leaves `measured_cycles` as None, and a real board all the rest."""

    instructions: int | None = None
    """Counted."""
    core_cycles: int | None = None
    """Modelled, for memory without wait states."""
    memory_cycles: int | None = None
    """Modelled: what the board's flash and caches add."""
    measured_cycles: int | None = None
    loads: int = 0
    """Words or smaller items that it read from memory."""
    code_bytes: int = 0
    """The size of the distinct instructions that it ran."""


@dataclass(frozen=True)
class Profile:
    layers: tuple[LayerCost, ...]
    """One for each of the firmware's layers."""
    estimated_ms: float | None = None
    estimated_ms_range: tuple[float, float] | None = None
    measured_ms: float | None = None
    notes: tuple[str, ...] = ()
    """Assumptions that a report should show beside the figures."""

    @property
    def instructions(self) -> int | None:
        return _total(layer.instructions for layer in self.layers)

    @property
    def core_cycles(self) -> int | None:
        return _total(layer.core_cycles for layer in self.layers)

    @property
    def memory_cycles(self) -> int | None:
        return _total(layer.memory_cycles for layer in self.layers)

    @property
    def measured_cycles(self) -> int | None:
        return _total(layer.measured_cycles for layer in self.layers)


def _total(counts: Iterable[int | None]) -> int | None:
    total = 0
    for count in counts:
        if count is None:
            return None
        total += count
    return total
