"""What a builder is asked for, and the built image as every target sees it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from boardless.boards import Board
from boardless.compiler.result import CompiledModel, Layer
from boardless.firmware.elf import Elf, RegionUse, Section, Symbol
from boardless.graph.model import Graph, Tensor

__all__ = ["BuildRequest", "Firmware", "Pipeline", "RegionUse", "Section", "Symbol"]

GUARD_BYTES = 32
"""BL_GUARD_BYTES, at each end of `bl_arena`."""


@dataclass(frozen=True)
class Pipeline:
    """A recipe's own C around the model. It implements `runtime/bl_pipeline.h`."""

    files: dict[str, str]
    inputs: tuple[Tensor, ...]
    outputs: tuple[Tensor, ...]
    workspace_bytes: int = 0
    """If not 0, the inputs begin a stretch of this size that pipeline and model both overwrite."""
    weights_in_flash: bool = False
    """Leave them there even where fast RAM has room for them."""


@dataclass(frozen=True)
class BuildRequest:
    name: str
    """What to call the model in messages."""
    board: Board
    compiled: CompiledModel | None = None
    """For the `compiled` engine, under the default name "model"."""
    graph: Graph | None = None
    """For the `tflm` engine."""
    engine: str = "compiled"
    pipeline: Pipeline | None = None
    toolchain: str | None = None
    """"zig", "gcc" or "clang"; None picks the default for the board's core."""
    save_ram: bool = False
    """Run code and read weights from flash even where fast RAM has room for them."""


def kept_in_flash(save_ram: bool, pipeline: Pipeline | None) -> list[str]:
    """Which of "code" and "weights" are not to be copied to fast RAM."""
    if save_ram:
        return ["code", "weights"]
    return ["weights"] if pipeline and pipeline.weights_in_flash else []


@dataclass(frozen=True)
class Firmware:
    elf: Path
    board: Board
    engine: str
    os: str
    compiler: str
    """Name and version."""
    arena_bytes: int
    inputs: tuple[Tensor, ...]
    outputs: tuple[Tensor, ...]
    layers: tuple[Layer, ...]
    """Indexed by what the layer hook is given. A recipe's C is a last layer with no operators."""
    build_id: int = 0
    """The value of BL_BUILD_ID, by which a real board shows that it runs this image."""
    region_sizes: tuple[RegionUse, ...] | None = None
    """For an image that was linked for other regions than the board file's."""

    @cached_property
    def contents(self) -> Elf:
        return Elf.read(self.elf)

    @property
    def symbols(self) -> dict[str, Symbol]:
        return self.contents.symbols

    @cached_property
    def regions(self) -> tuple[RegionUse, ...]:
        return self.region_sizes or self.contents.region_use(self.board.regions)

    @property
    def flash_bytes(self) -> int:
        return sum(use.used for use in self.regions if use.kind == "flash")

    @property
    def ram_bytes(self) -> int:
        return sum(use.used for use in self.regions if use.kind == "ram")

    def describe_layer(self, index: int | None) -> str:
        """A phrase for messages, such as `in layer 3 (CONV_2D "expand")`."""
        if index is None or index >= len(self.layers):
            return "outside any layer"
        layer = self.layers[index]
        return f"in {layer.operators[0].describe() if layer.operators else layer.kernel}"
