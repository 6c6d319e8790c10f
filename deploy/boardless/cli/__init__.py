"""The command line: parse, call the library, print.

A command is a module with `add_arguments(parser)` and `run(args) -> int`, plus a line in
`COMMANDS`. Only the chosen command's module is imported.
"""

from __future__ import annotations

import argparse
import atexit
import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

from boardless import __version__
from boardless.base import extension
from boardless.base.wording import did_you_mean, printable_lines
from boardless.cli.data_options import apply_data_options
from boardless.errors import BoardlessError, InputError

COMMANDS = {
    "check": "build firmware, run it, verify its outputs and hold it to its budgets",
    "run": "run inputs through the firmware and save its outputs",
    "generate": "write a model as a self-contained C library",
    "inspect": "describe a model and list its problems, without building anything",
    "optimize": "rewrite a .tflite file losslessly, so that it is smaller and safe under TFLM",
    "export": "convert a Keras model to a full-integer .tflite file",
    "build": "build firmware for a board",
    "flash": "build firmware and flash it to a real board",
    "init": "write boardless.toml and a CI workflow",
    "compare": "name the layers and symbols that grew between two reports",
    "merge": "join the reports of several shards into one",
    "boards": "list the boards",
    "doctor": "show which tools are present and how to get the rest",
    "setup": "install the tools for Zephyr and Renode, or for the ESP32",
    "train": "train a recipe",
    "evaluate": "score a recipe's float and deployed models",
    "rtl": "write Verilog for a recipe that has a hardware design, simulate it and synthesise it",
}
# Unlisted, since only the Zephyr module's CMake and the Robot Framework keywords call them.
_INTERNAL_COMMANDS = {
    "_zephyr_sources": "write the sources for a plain `west build`",
    "_robot": "read a board file or inputs for the Robot Framework keywords",
}

_EXIT_STATUS = (
    "exit status: 0 all passed; 1 a mismatch, a crash, a broken budget or no fit;\n"
    "             2 unusable input or a missing tool"
)
_OUT_OF_MEMORY = (
    "This computer ran out of memory.\n"
    "  Allow about 2 GB for each worker (see `ulimit -v`), or use fewer --workers or --samples."
)
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        # Most objects live as long as the process, so searching them for cycles is time lost.
        gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A tensor's name must not end a run on a console that cannot show it.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except BoardlessError as error:
        print(printable_lines(str(error)), file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except MemoryError:
        print(_OUT_OF_MEMORY, file=sys.stderr)
        return InputError.exit_code
    except OSError as error:
        print(f"{error.filename or 'boardless'}: {error.strerror or error}.", file=sys.stderr)
        return InputError.exit_code
    return status


def parse_command(arguments: Sequence[str]) -> tuple[ModuleType, argparse.Namespace]:
    """The module of the command that `arguments` name, and its options."""
    name, *rest = arguments
    summary = (COMMANDS | _INTERNAL_COMMANDS).get(name)
    if summary is None:
        raise InputError(
            f"There is no command {name!r}.{did_you_mean(name, COMMANDS)}",
            "`boardless --help` lists the commands.",
        )
    command = import_module(extension.COMMAND_LINES.get(name, f"boardless.cli.{name}"))
    # Abbreviations would break whenever a later release adds a flag with the same start.
    parser = argparse.ArgumentParser(
        prog=f"boardless {name}",
        description=f"{summary[0].upper()}{summary[1:]}.",
        allow_abbrev=False,
    )
    command.add_arguments(parser)
    args = parser.parse_args(rest) if "--" in rest else parser.parse_intermixed_args(rest)
    return command, args


def _dispatch(arguments: list[str]) -> int:
    if not arguments or arguments[0].startswith("-"):
        overview = _overview()
        overview.parse_args(arguments)
        overview.print_help(sys.stderr)
        return InputError.exit_code
    command, args = parse_command(arguments)
    # A cancelled CI job sends SIGTERM: unwind as for Ctrl-C, so that emulators are stopped.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return int(command.run(apply_data_options(args)))
    finally:
        signal.signal(signal.SIGTERM, previous)


def _overview() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:<10}{summary}" for name, summary in COMMANDS.items())
    parser = argparse.ArgumentParser(
        prog="boardless",
        usage="boardless COMMAND [options]",
        description="Check a neural network on microcontroller firmware without a board.\n\n"
        f"commands:\n{listing}",
        epilog=f"`boardless COMMAND --help` gives a command's options.\n\n{_EXIT_STATUS}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"boardless {__version__}")
    return parser
