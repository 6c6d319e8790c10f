"""What the builder needs from a cross-compiler, and how it runs one."""

from __future__ import annotations

import shutil
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from boardless.errors import ToolError

_LINES_SHOWN = 20


@dataclass(frozen=True)
class Workaround:
    """Flags that avoid a crash of the compiler. They cost speed, so only such a file gets them."""

    symptom: str
    """Words in the compiler's message."""
    flags: tuple[str, ...]


@dataclass(frozen=True)
class Toolchain:
    description: str
    """Name and version."""
    compile: tuple[str, ...]
    """The compiler with the flags for the board's core."""
    link: tuple[str, ...]
    """A linker that takes GNU ld's options."""
    libraries: Callable[[], Sequence[str]]
    """Arithmetic helpers. They may be slow to make, so they are asked for only when needed."""
    workaround: Workaround | None = None

    @property
    def is_gcc(self) -> bool:
        return "gcc" in self.description

    def identity(self) -> tuple[str, ...]:
        """For cache keys. The programs' sizes tell apart builds that share a version number."""
        programs = filter(None, map(shutil.which, (self.compile[0], self.link[0])))
        sizes = (str(Path(program).stat().st_size) for program in programs)
        return (self.description, *self.compile, *self.link, *sizes)


def compile_sources(
    toolchain: Toolchain, flags: Sequence[str], sources: Sequence[str], directory: Path
) -> list[str]:
    """Returns those that needed the toolchain's workaround."""
    command, workaround = (*toolchain.compile, *flags, "-c"), toolchain.workaround
    try:
        run_tool((*command, *sources), directory)
    except ToolError as error:
        if workaround is None or workaround.symptom not in str(error):
            raise
        if len(sources) == 1:
            run_tool((*command, *workaround.flags, *sources), directory)
            return list(sources)
        return [name for name in sources if compile_sources(toolchain, flags, [name], directory)]
    return []


def run_tool(command: Sequence[str], directory: Path | None = None) -> str:
    try:
        done = subprocess.run(
            command, cwd=directory, capture_output=True, encoding="utf-8", errors="replace"
        )
    except OSError as error:
        raise ToolError(
            f"Cannot run {command[0]}: {error.strerror}.", "`boardless doctor` checks the tools."
        ) from error
    if done.returncode != 0:
        lines = [line[:200] for line in (done.stderr + done.stdout).splitlines()[:_LINES_SHOWN]]
        raise ToolError(
            f"{Path(command[0]).name} could not build the firmware (status {done.returncode}):",
            *lines,
            "If the code at fault is not your own, report it with the model.",
        )
    return done.stdout
