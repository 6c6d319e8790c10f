"""The C that every builder compiles: the runner, and the engine around generated code."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from boardless.compiler.result import CompiledModel, Layer, Slot
from boardless.errors import InputError
from boardless.firmware.image import Pipeline
from boardless.graph.model import Tensor

RUNTIME_DIRECTORY = Path(__file__).parent / "runtime"
LAYER_HOOK_FLAG = "-DBOARDLESS_LAYER_HOOK=bl_layer_hook"


@dataclass(frozen=True)
class EngineSources:
    files: dict[str, str]
    """The model, the pipeline and bl_interface.h, which `runtime/engine_compiled.c` includes."""
    arena_bytes: int
    inputs: tuple[Tensor, ...]
    outputs: tuple[Tensor, ...]
    layers: tuple[Layer, ...]


def runtime_files() -> dict[str, str]:
    paths = sorted(RUNTIME_DIRECTORY.glob("*.[ch]"))
    return {path.name: path.read_text(encoding="utf-8") for path in paths}


def engine_sources(model: CompiledModel, pipeline: Pipeline | None = None) -> EngineSources:
    files = dict(model.files)
    arena_bytes, inputs, outputs = model.arena_bytes, model.inputs, model.outputs
    layers = model.layers
    if pipeline:
        clashes = sorted(pipeline.files.keys() & (files.keys() | runtime_files().keys()))
        if clashes:
            raise InputError(f"The firmware already has a {clashes[0]}.", "Rename the recipe's.")
        files |= pipeline.files
        inputs, end = _append(pipeline.inputs, 0 if pipeline.workspace_bytes else arena_bytes)
        arena_bytes = max(arena_bytes, end, pipeline.workspace_bytes)
        outputs, arena_bytes = _append(pipeline.outputs, arena_bytes)
        layers += (Layer((), "the recipe's own code", 0, inputs, outputs, 0, arena_bytes),)
    files["bl_interface.h"] = (
        f"#define BL_HAS_PIPELINE {int(pipeline is not None)}\n"
        f"#define BL_ARENA_BYTES {arena_bytes}u\n"
        f"#define BL_INPUT_SPANS {_spans(inputs)}\n"
        f"#define BL_OUTPUT_SPANS {_spans(outputs)}\n"
    )
    return EngineSources(files, arena_bytes, _tensors(inputs), _tensors(outputs), layers)


def _append(tensors: Iterable[Tensor], end: int) -> tuple[tuple[Slot, ...], int]:
    slots = []
    for tensor in tensors:
        slots.append(Slot(tensor, -(-end // 8) * 8))
        end = slots[-1].offset + tensor.nbytes
    return tuple(slots), end


def _spans(slots: Iterable[Slot]) -> str:
    return ", ".join(f"{{{slot.offset}u, {slot.nbytes}u}}" for slot in slots)


def _tensors(slots: Iterable[Slot]) -> tuple[Tensor, ...]:
    return tuple(slot.tensor for slot in slots)
