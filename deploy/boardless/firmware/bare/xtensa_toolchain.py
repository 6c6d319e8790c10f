"""Cross-compilers for the ESP32: Espressif's or the Zephyr SDK's GCC, else clang's back end."""

from __future__ import annotations

import os
import re
import shutil
from contextlib import suppress
from functools import cache
from pathlib import Path

from boardless.base.cache import cached_directory
from boardless.boards import Board
from boardless.errors import InputError, ToolError
from boardless.firmware.bare.toolchain import Toolchain, Workaround, run_tool

OLDEST_CLANG = 22
_GCC_NAMES = ("xtensa-esp32-elf-gcc", "xtensa-espressif_esp32_zephyr-elf-gcc")
_CLANG_NAMES = (*(f"clang-{OLDEST_CLANG + newer}" for newer in range(6)), "clang")
_LINKER = "xtensa-lx106-elf-ld"
_GCC_FLAGS = (
    "-mlongcalls",
    "-ffunction-sections",
    # GCC's trap is a BREAK, which does nothing while interrupts are masked.
    "-D__builtin_trap=__builtin_abort",
    # It crashes where it turns a choice between floats into a conditional move.
    "-fno-if-conversion",
)
# For `x ? 1.0f : 0.0f`, LLVM's combiner makes a table that its Xtensa back end cannot address.
_NO_FLOAT_TABLES = Workaround("TargetConstantPool", ("-mllvm", "-combiner-disabled"))
_ARITHMETIC = Path(__file__).parent / "arithmetic"
_SETUP = "Run `boardless setup esp32`, or put Espressif's xtensa-esp32-elf-gcc on PATH."


def find_xtensa_toolchain(board: Board, name: str | None) -> Toolchain:
    if name not in (None, "gcc", "clang"):
        raise InputError(f"{name} cannot compile for {board.name}.", "Choose gcc or clang.")
    if name is None and board.fpu == "none":
        # GCC for this chip always uses the FPU, so it serves only code without floats.
        with suppress(ToolError):
            return _clang(board)
    gcc = None if name == "clang" else _find_gcc()
    if gcc:
        return _gcc(gcc)
    if name == "gcc":
        raise ToolError(f"Found neither {' nor '.join(_GCC_NAMES)}.", _SETUP)
    return _clang(board)


def _find_gcc() -> str | None:
    home = Path.home()
    sdks = [Path(sdk)] if (sdk := os.environ.get("ZEPHYR_SDK_INSTALL_DIR")) else []
    sdks += sorted(home.glob("zephyr-sdk-*"), reverse=True)
    folders = [path for it in sdks for path in (*it.glob("xtensa-*/bin"), *it.glob("gnu/*/bin"))]
    folders += sorted(home.glob(".espressif/tools/xtensa-esp*-elf/*/*/bin"), reverse=True)
    search = os.pathsep.join([os.environ.get("PATH", ""), *map(str, folders)])
    return next(filter(None, (shutil.which(name, path=search) for name in _GCC_NAMES)), None)


def _gcc(gcc: str) -> Toolchain:
    path = Path(gcc)

    def libraries() -> list[str]:
        # picolibc keeps its mathematics in libc.a.
        names = ("libm.a", "libc.a", "libgcc.a")
        found = (run_tool((gcc, f"-print-file-name={name}")).strip() for name in names)
        return [library for library in found if Path(library).is_absolute()]

    return Toolchain(
        f"{path.stem} {run_tool((gcc, '-dumpversion')).strip()}",
        (gcc, *_GCC_FLAGS),
        (str(path.with_name(path.name.replace("-gcc", "-ld"))),),
        libraries,
    )


@cache
def _xtensa_clang_version(clang: str) -> str | None:
    version = run_tool((clang, "-dumpversion")).strip()
    major = re.match(r"\d+", version)
    is_recent = major is not None and int(major[0]) >= OLDEST_CLANG
    return version if is_recent and "xtensa" in run_tool((clang, "-print-targets")) else None


def _clang(board: Board) -> Toolchain:
    installed = filter(None, map(shutil.which, _CLANG_NAMES))
    clang = next(filter(_xtensa_clang_version, installed), None)
    if clang is None:
        raise ToolError(
            f"{board.name} needs an Xtensa compiler: GCC, or clang {OLDEST_CLANG} or later.", _SETUP
        )
    linker = shutil.which(_LINKER)
    if linker is None:
        raise ToolError(f"clang needs {_LINKER} to link for {board.name}.", _SETUP)
    core, fpu = board.cpu, board.cpu.fpu(board.fpu)
    command = [
        clang,
        f"--target={core.triple}",
        "-nostdlibinc",
        "-Wno-unused-command-line-argument",
        "-fno-crash-diagnostics",
    ]
    # clang 22 misaligns literals when it writes an object directly, and with -ffunction-sections
    # it files them under the function before.
    command.append("-via-file-asm")
    for feature in (*core.llvm_cpu.split("+")[1:], *([fpu.llvm_feature] if fpu else [])):
        for stage in ("-Xclang", "-Xclangas"):
            command += [stage, "-target-feature", stage, f"+{feature}"]
    description = f"clang {_xtensa_clang_version(clang)}"

    def build_helpers(directory: Path) -> None:
        flags = ("-O2", "-ffreestanding", "-fomit-frame-pointer", "-Wall", "-Wextra", "-Werror")
        run_tool((*command, *flags, "-c", *map(str, _ARITHMETIC.glob("*.c"))), directory)

    def libraries() -> list[str]:
        sources = (path.read_bytes() for path in sorted(_ARITHMETIC.glob("*.[ch]")))
        directory = cached_directory("helpers", (description, *command, *sources), build_helpers)
        return [str(path) for path in sorted(directory.glob("*.o"))]

    # This linker knows only the ESP8266's instructions, so it must leave ours as they are.
    link = (linker, "--no-relax", "-z", "noexecstack")
    return Toolchain(description, tuple(command), link, libraries, _NO_FLOAT_TABLES)
