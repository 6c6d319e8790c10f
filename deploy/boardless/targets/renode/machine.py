"""The Renode script that builds a board, loads an image and hands control to the host."""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from boardless import resources
from boardless.boards import Board
from boardless.errors import InputError
from boardless.firmware import Firmware

_VECTOR_TABLES = ("bl_vectors", "_vector_table")
_UNREADABLE_IN_PATHS = '"`;#\n\r'


@dataclass(frozen=True)
class Machine:
    platform: Path
    uart: str
    elf: Path
    vector_table: int | None
    """None where the CPU starts at the image's entry point."""

    @classmethod
    def of(cls, firmware: Firmware) -> "Machine":
        board = firmware.board
        platform = platform_of(board)
        uart = (board.renode_uart or "").removeprefix("sysbus.")
        if not (uart.isascii() and uart.isidentifier()):
            raise InputError(
                f"{board.path} does not name the console's UART in its Renode platform.",
                'Under [renode], set uart to that name, such as uart = "usart2".',
            )
        vectors = address_of(firmware, *_VECTOR_TABLES) if board.is_arm else None
        return cls(platform, uart, firmware.elf, vectors)

    def write_script(self, script: Path, port: int, token: str) -> None:
        """Puts what the script needs beside it, out of reach of Renode's rules for paths."""
        folder = script.parent
        shutil.copyfile(self.elf, folder / "firmware.elf")
        shutil.copytree(resources.renode_dir() / "peripherals", folder / "peripherals")
        lines = [
            "logLevel 3",
            "include " + " ".join(f"@peripherals/{name}" for name in model_files()),
            'mach create "board"',
            f"machine LoadPlatformDescription {self._platform_argument(folder)}",
            # Loading also clears .bss, which may lie in RAM that start-up has yet to map.
            "sysbus UnhandledAccessBehaviour DoNotReport",
            "sysbus LoadELF @firmware.elf",
            "sysbus UnhandledAccessBehaviour Report",
        ]
        if self.vector_table is not None:
            lines.append(f"sysbus.cpu VectorTableOffset {self.vector_table:#x}")
        lines += [
            # The bus's warnings are the bad accesses.
            "logLevel 2 sysbus",
            "emulation SetAdvanceImmediately true",
            'emulation SetGlobalQuantum "0.01"',
            f'sysbus.cpu ServeBoardless "{self.uart}" {port} "{token}"',
            "quit",
        ]
        script.write_text("\n".join(lines) + "\n", encoding="utf-8")

    def _platform_argument(self, folder: Path) -> str:
        if self.platform.is_relative_to(resources.renode_dir()):
            shutil.copyfile(self.platform, folder / "platform.repl")
            return "@platform.repl"
        # A user's platform stays where it is, since it may be `using` its neighbours.
        text = self.platform.absolute().as_posix()
        if any(character in text for character in _UNREADABLE_IN_PATHS):
            raise InputError(
                f"Renode cannot read the path {text!r}.",
                'Move the platform to a path without " ` ; # or a line break.',
            )
        return f'"{text}"'


def model_files() -> list[str]:
    """The C# files that the platforms and the link need, as the scripts for people list them."""
    script = resources.renode_dir() / "scripts" / "peripherals.resc"
    return re.findall(r"@(\w+\.cs)", script.read_text(encoding="utf-8"))


def platform_of(board: Board) -> Path:
    ours = {path.stem: path for path in (resources.renode_dir() / "platforms").glob("*.repl")}
    choices = f"platform to a .repl file or to one of {', '.join(sorted(ours))}."
    named = board.renode_platform
    if named is None:
        raise InputError(
            f"The board {board.name} has no Renode platform.",
            f"In {board.path}, add a [renode] table and set uart, and {choices}",
        )
    platform = ours.get(named, Path(named))
    if platform.suffix != ".repl" or not platform.is_file():
        raise InputError(
            f"The Renode platform {named} does not exist.", f"In {board.path}, set {choices}"
        )
    return platform


def address_of(firmware: Firmware, *names: str) -> int:
    """The address of the first of these symbols that the image has."""
    for name in names:
        if name in firmware.symbols:
            return firmware.symbols[name].address
    raise InputError(
        f"{firmware.elf} has no symbol {' or '.join(names)}, which Renode needs.",
        "Build it without stripping and without link-time optimisation.",
    )
