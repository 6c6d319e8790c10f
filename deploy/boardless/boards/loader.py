"""Finds a board by name or path, and checks its file."""

from __future__ import annotations

import dataclasses
import difflib
import itertools
import re
import tomllib
from pathlib import Path
from typing import Any

from boardless.boards.board import CONTENTS, CORE_ISAS, Board, Region, RegisterStep, Uart
from boardless.boards.fields import Fields
from boardless.errors import InputError

DEFAULT_BOARD = "nucleo_f411re"
FORMAT_VERSION = 1
PAGE_BYTES = 1024
_DIRECTORY = Path(__file__).parent
_KEYS = (
    *("version", "name", "description", "core", "fpu", "clock_hz", "baud", "boot"),
    *("regions", "startup", "uart", "zephyr", "renode"),
)
_DEFAULT_CONTENTS = {"flash": ["code", "weights"], "ram": ["data", "arena"]}


def board_names() -> list[str]:
    names = (path.stem for path in _DIRECTORY.glob("*.toml"))
    return sorted(names, key=lambda name: (name != DEFAULT_BOARD, name))


def builtin_boards() -> list[Board]:
    return [load_board(name) for name in board_names()]


def load_board(board: str | Path | Board) -> Board:
    """A built-in board by its name, or the user's own by the path of its file."""
    if isinstance(board, Board):
        return board
    names = board_names()
    if str(board) in names:
        return _read(_DIRECTORY / f"{board}.toml")
    path = Path(board).expanduser()
    if path.suffix.lower() == ".toml" or len(path.parts) > 1 or path.is_file():
        return _read(path)
    close = difflib.get_close_matches(str(board).lower(), names, 1, 0.5)
    raise InputError(
        f"Unknown board {str(board)!r}." + (f" Did you mean {close[0]}?" if close else ""),
        f"Choose from {', '.join(names)}, or give the path of your own .toml board file.",
    )


def _parse(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
        return tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except OSError as error:
        raise InputError(
            f"Cannot read the board file {path}: {error.strerror}.",
            f"Check the path, or choose from {', '.join(board_names())}.",
        ) from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}.", "docs/boards.md has a board file to start from."
        ) from error


def _read(path: Path) -> Board:
    table = _parse(path)
    version = table.get("version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} is a version {version} board file, and this Boardless reads version "
            f"{FORMAT_VERSION}.",
            "Upgrade Boardless.",
        )
    fields = Fields(path, "", table, _KEYS)
    if "version" not in fields:
        raise fields.error("version is missing", f"Start the file with version = {FORMAT_VERSION}.")
    fields.integer("version", least=1)
    core = fields.text("core", choices=CORE_ISAS)
    boots = ("esp32",) if core == "xtensa-lx6" else ("vectors", "imxrt")
    fpus = ("none", "single", "double") if core == "cortex-m7" else ("none", "single")
    renode = fields.table("renode", ("platform", "uart"))
    platform = renode.optional_text("platform")
    if platform and platform.endswith(".repl"):
        platform = str(path.parent.resolve() / platform)
    return Board(
        name=fields.text("name", path.stem),
        description=fields.text("description", ""),
        core=core,
        fpu=fields.text("fpu", "single", fpus),
        clock_hz=fields.integer("clock_hz", least=1000),
        regions=_regions(fields),
        path=path,
        baud=fields.integer("baud", 115200, least=1),
        boot=fields.text("boot", boots[0], boots),
        startup=tuple(map(_step, fields.tables("startup", _names(RegisterStep)))),
        uart=_uart(fields.table("uart", _names(Uart))) if "uart" in fields else None,
        zephyr_target=fields.table("zephyr", ("target",)).optional_text("target"),
        renode_platform=platform,
        renode_uart=renode.optional_text("uart"),
    )


def _names(record: type) -> list[str]:
    return [field.name for field in dataclasses.fields(record)]


def _step(fields: Fields) -> RegisterStep:
    masks = (fields.integer(key, 0) for key in _names(RegisterStep)[1:])
    step = RegisterStep(fields.integer("address"), *masks)
    if step.wait_value & ~step.wait_mask:
        raise fields.error("wait_value has bits outside wait_mask, so the wait would never end")
    return step


def _uart(fields: Fields) -> Uart:
    return Uart(*(fields.integer(key, 0 if key == "overrun" else None) for key in _names(Uart)))


def _region(fields: Fields) -> Region:
    kind = fields.text("kind", choices=_DEFAULT_CONTENTS)
    allowed = CONTENTS if kind == "ram" else _DEFAULT_CONTENTS[kind]
    region = Region(
        name=fields.text("name"),
        kind=kind,
        origin=fields.integer("origin"),
        size=fields.size("size", least=1),
        holds=fields.words("holds", _DEFAULT_CONTENTS[kind], allowed),
        miss_cycles=fields.integer("miss_cycles", 0),
        line_bytes=fields.size("line_bytes", 16, least=1),
        code_cache_bytes=fields.size("code_cache_bytes", 0),
        data_cache_bytes=fields.size("data_cache_bytes", 0),
    )
    if region.origin % PAGE_BYTES or region.size % PAGE_BYTES:
        raise fields.error(
            f"origin and size must be multiples of {PAGE_BYTES}, the emulator's page size",
            'A size without a unit is in bytes; write kilobytes as "128K".',
        )
    if region.origin + region.size > 1 << 32:
        raise fields.error("the region ends beyond the 32-bit address space")
    return region


def _regions(fields: Fields) -> tuple[Region, ...]:
    regions = tuple(map(_region, fields.tables("regions", _names(Region))))
    for kind in _DEFAULT_CONTENTS:
        if all(region.kind != kind for region in regions):
            raise fields.error(f"there is no {kind}", f'Add [[regions]] with kind = "{kind}".')
    for first, second in itertools.combinations(regions, 2):
        if first.name == second.name:
            raise fields.error(f"two regions are named {first.name!r}")
        if first.contains(second.origin) or second.contains(first.origin):
            raise fields.error(f"regions {first.name!r} and {second.name!r} overlap")
    for content in CONTENTS:
        if all(content not in region.holds for region in regions):
            raise fields.error(f"no region holds {content}", f'Add "{content}" to one\'s holds.')
    return regions
