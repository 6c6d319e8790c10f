"""Compiles and links a bare image, or finds it in the cache."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path

from boardless import __version__
from boardless.base.cache import cached_directory, content_key
from boardless.boards import Board
from boardless.cores import Architecture
from boardless.errors import InputError
from boardless.firmware.bare.board_header import board_header
from boardless.firmware.bare.link import IMAGE, link_image
from boardless.firmware.bare.toolchain import Toolchain, compile_sources
from boardless.firmware.bare.xtensa_toolchain import find_xtensa_toolchain
from boardless.firmware.bare.zig_toolchain import find_zig_or_gcc
from boardless.firmware.fit import place
from boardless.firmware.image import BuildRequest, Firmware, kept_in_flash
from boardless.firmware.sources import LAYER_HOOK_FLAG, engine_sources, runtime_files

_HERE = Path(__file__).parent
_FOLDERS = {
    "vectors": ("common", "cortex_m"),
    "imxrt": ("common", "cortex_m", "imxrt"),
    "loaded": ("common", "riscv"),
    "esp32": ("common", "esp32"),
}
_FLAGS = (
    *("-std=gnu11", "-O2", "-Wall", "-Wextra", "-Werror"),
    *("-fdata-sections", "-fomit-frame-pointer"),
    # Floating point must round as it does on the host, so nothing is fused.
    *("-ffp-contract=off", "-fno-math-errno"),
    # With this, the compiler's own <stdint.h> does not look for a C library's.
    *("-ffreestanding", "-fbuiltin"),
)
_ENGINE = "engine_compiled.c"
_LESS_OPTIMISED = "less_optimised.txt"


def find_toolchain(board: Board, name: str | None = None) -> Toolchain:
    """Raises ToolError, with the way to install one, if there is none."""
    is_xtensa = board.cpu.architecture is Architecture.XTENSA
    return (find_xtensa_toolchain if is_xtensa else find_zig_or_gcc)(board, name)


def build_firmware(request: BuildRequest) -> Firmware:
    if request.engine != "compiled" or request.compiled is None:
        raise InputError(f"The {request.engine} engine needs Zephyr.", "Use --os zephyr.")
    board = request.board
    toolchain = find_toolchain(board, request.toolchain)
    engine = engine_sources(request.compiled, request.pipeline)
    platform = _platform_files(board)
    headers = {name: text for name, text in platform.items() if name.endswith(".h")}
    files = {**headers, _ENGINE: platform.pop(_ENGINE), **engine.files}
    in_flash = kept_in_flash(request.save_ram, request.pipeline)
    key = [*_flatten(platform), *_flatten(files), *_builder_sources(), str(board.regions)]
    key += [*in_flash, toolchain.description, board.core, board.fpu]
    # The identifier leaves out the tools' paths, so that it is the same on another machine.
    build_id = int(content_key(key)[:8], 16) | 1

    def build(directory: Path) -> None:
        objects = _platform_objects(platform, toolchain)
        objects += _compile(directory, files, toolchain, (LAYER_HOOK_FLAG,))
        link_image(
            directory,
            board,
            toolchain,
            objects,
            build_id,
            lambda sizes: place(request.name, board, sizes, engine.layers, in_flash),
        )
        for path in directory.glob("*.o"):
            path.unlink()

    built = cached_directory("bare", (*key, __version__, *toolchain.identity()), build)
    slower = (built / _LESS_OPTIMISED).read_text(encoding="utf-8")
    return Firmware(
        elf=built / IMAGE,
        board=board,
        engine=request.engine,
        os="bare",
        compiler=toolchain.description + (slower and f" (less optimised: {slower})"),
        arena_bytes=engine.arena_bytes,
        inputs=engine.inputs,
        outputs=engine.outputs,
        layers=engine.layers,
        build_id=build_id,
    )


def _builder_sources() -> list[str]:
    """All of ours that shapes an image: flags, link options, scripts, helpers and placement."""
    paths = [path for path in _HERE.rglob("*") if path.suffix in (".py", ".ld", ".c", ".h", ".S")]
    paths += [_HERE.parent / "fit.py", _HERE.parent / "elf.py"]
    return sorted(path.read_text(encoding="utf-8") for path in paths)


def _platform_files(board: Board) -> dict[str, str]:
    files = runtime_files() | {"bl_board.h": board_header(board)}
    for folder in _FOLDERS[board.boot]:
        for path in sorted((_HERE / folder).glob("*.[chS]")):
            files[path.name] = path.read_text(encoding="utf-8")
    return files


def _platform_objects(files: Mapping[str, str], toolchain: Toolchain) -> list[str]:
    """The runner and the start-up code, which every model on a board shares."""
    flags: tuple[str, ...] = ("-include", "bl_board.h", "-fno-builtin")
    flags += ("-fno-tree-loop-distribute-patterns",) if toolchain.is_gcc else ("-fno-unroll-loops",)

    def build(directory: Path) -> None:
        _compile(directory, files, toolchain, flags)

    key = (*_flatten(files), *toolchain.identity(), *_FLAGS, *flags)
    return [str(path) for path in sorted(cached_directory("runner", key, build).glob("*.o"))]


def _compile(
    directory: Path, files: Mapping[str, str], toolchain: Toolchain, flags: tuple[str, ...]
) -> list[str]:
    for name, text in files.items():
        if Path(name).name != name or name.startswith(("-", "@")):
            raise InputError(f"{name!r} cannot be the name of a source file.", "Use a plain name.")
        (directory / name).write_text(text, encoding="utf-8", newline="\n")
    sources = sorted(name for name in files if name.endswith((".c", ".S")))
    slower = compile_sources(toolchain, (*_FLAGS, *flags, "-I."), sources, directory)
    (directory / _LESS_OPTIMISED).write_text(", ".join(slower), encoding="utf-8")
    return [f"{Path(name).stem}.o" for name in sources]


def _flatten(files: Mapping[str, str]) -> Iterator[str]:
    return itertools.chain.from_iterable(sorted(files.items()))
