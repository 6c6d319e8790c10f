"""The folder of generated sources that the Zephyr module compiles."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from boardless.cache import content_key
from boardless.compiler.result import CompiledModel
from boardless.errors import InputError
from boardless.files import write_atomically
from boardless.firmware.image import Pipeline
from boardless.firmware.sources import EngineSources, engine_sources, runtime_files
from boardless.firmware.zephyr.tflm import tflm_sources
from boardless.graph.model import Graph

_LISTING = ".written"


@dataclass(frozen=True)
class Generated:
    engine: EngineSources
    files: dict[str, str]
    build_id: int
    """It depends on the sources alone, so `check --port` knows an image from plain `west build`."""

    def write(self, folder: Path, arena_bytes: int = 0) -> None:
        """`arena_bytes` is for TFLM, which without it takes all the RAM that is left over."""
        derived = {
            "bl_build.h": f"#define BL_BUILD_ID {self.build_id:#010x}u\n",
            "bl_arena_size.h": f"#define BL_FOUND_ARENA_BYTES {arena_bytes}\n",
        }
        synchronise(folder, self.files | derived)


def generate(
    graph: Graph | None, model: CompiledModel | None, pipeline: Pipeline | None
) -> Generated:
    """For the compiled engine if there is a `model`, and otherwise for TFLM."""
    if model is not None:
        engine = engine_sources(model, pipeline)
    elif graph is not None:
        engine = tflm_sources(graph, pipeline)
    else:
        raise ValueError("There is neither a graph nor a compiled model to build.")
    for name in engine.files:
        if Path(name).name != name or name.startswith(".") or ";" in name:
            raise InputError(f"{name!r} cannot be the name of a source file.", "Use a plain name.")
    files = engine.files | {f"runtime/{name}": text for name, text in runtime_files().items()}
    key = content_key(part for entry in sorted(files.items()) for part in entry)
    return Generated(engine, files, int(key[:8], 16) | 1)


def synchronise(folder: Path, files: Mapping[str, str]) -> None:
    """Leaves unchanged files untouched, so that ninja rebuilds only what a new model changes."""
    listing = folder / _LISTING
    with suppress(FileNotFoundError):
        for stale in set(listing.read_text(encoding="utf-8").splitlines()) - files.keys():
            if (folder / stale).resolve().is_relative_to(folder.resolve()):
                (folder / stale).unlink(missing_ok=True)
    for name, text in {_LISTING: "\n".join(sorted(files)), **files}.items():
        path = folder / name
        if not path.is_file() or path.read_bytes() != text.encode():
            write_atomically(path, text)
