"""What an emulator or a real board must supply: a byte stream and a way to profile."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Protocol

from boardless.firmware import Firmware
from boardless.profile import LayerCost


class Debugger(Protocol):
    """Reaches into paused firmware from outside, which is far quicker than asking it."""

    def holds(self, offset: int, nbytes: int) -> bool:
        """Whether those bytes lie in the arena."""

    def read(self, offset: int, nbytes: int) -> bytes: ...

    def write(self, offset: int, data: bytes) -> None: ...

    def snapshot(self) -> Callable[[], None]:
        """A function that takes the firmware back to this pause."""


class Adapter(ABC):
    """The constructor starts the target, and cleans up after itself if that fails."""

    name: str
    """As given to --emulator; "serial" for a real board."""
    version: str = ""
    notes: tuple[str, ...] = ()
    """How the target differs from the real chip."""
    is_lossy = False
    """Whether bytes can be lost, so that silence is a reason to ask again."""
    debugger: Debugger | None = None

    def __init__(self, firmware: Firmware) -> None:
        self.firmware = firmware

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def read(self, timeout: float) -> bytes:
        """Some bytes, or none after `timeout` seconds. Raises TargetError if the target died."""

    @abstractmethod
    def close(self) -> None: ...

    def count(self, invoke: Callable[[], object]) -> Sequence[LayerCost] | None:
        """Calls `invoke`, which runs one inference, and prices each of the firmware's layers.

        A real board returns None without calling it, and is asked for measured cycles instead.
        """
        return None

    def current_layer(self) -> int | None:
        """The value of bl_current_layer, if the target's memory can be read after a hang."""
        return None
