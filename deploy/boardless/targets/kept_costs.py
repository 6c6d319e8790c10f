"""Keeps a simulated timing in the cache, beside the images.

It follows from the image, the board and the RAM at the start, and takes longer than a whole
verification. Outputs and tensors are never kept: every check runs and compares them anew.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path

import capstone
import msgspec
import unicorn

from boardless.base.cache import cached_directory, content_key
from boardless.firmware import Firmware
from boardless.profile import LayerCost

_FILE = "costs.json"
_RULES = ("profile/*.py", "profile/native/*.[ch]", "targets/*.py")


def kept_costs(
    firmware: Firmware, memory: Mapping[int, bytes], simulate: Callable[[], list[LayerCost]]
) -> list[LayerCost]:
    def fill(folder: Path) -> None:
        (folder / _FILE).write_bytes(msgspec.json.encode(simulate()))

    board = firmware.board
    machine = repr((board.regions, board.cpu.timing, board.cpu.emulator_model, list(memory)))
    key = (_rules(), firmware.elf.read_bytes(), machine, str(len(firmware.layers)))
    folder = cached_directory("costs", (*key, *memory.values()), fill)
    return msgspec.json.decode((folder / _FILE).read_bytes(), type=list[LayerCost])


@cache
def _rules() -> str:
    package = Path(__file__).parents[1]
    sources = (path.read_bytes() for files in _RULES for path in sorted(package.glob(files)))
    return content_key((unicorn.__version__, capstone.__version__, *sources))
