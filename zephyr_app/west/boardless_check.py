"""`west boardless-check`: `boardless check`, in this workspace and under Zephyr."""

from __future__ import annotations

import importlib.util
import os
import shutil
import subprocess
import sys
from argparse import ArgumentParser, Namespace
from typing import Any

from west.commands import CommandError, WestCommand


class BoardlessCheck(WestCommand):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(
            "boardless-check",
            "check a model's outputs, size and speed on Zephyr firmware",
            "Takes the arguments of `boardless check`. The OS is Zephyr unless --os says "
            "otherwise, and the board is west's build.board, if that is set.",
            accepts_unknown_args=True,
        )

    def do_add_parser(self, parser_adder: Any) -> ArgumentParser:
        parser: ArgumentParser = parser_adder.add_parser(
            self.name,
            help=self.help,
            description=self.description,
            usage="west boardless-check MODEL... [options of `boardless check`]",
            allow_abbrev=False,
        )
        return parser

    def do_run(self, args: Namespace, unknown: list[str]) -> None:
        given = {argument.partition("=")[0] for argument in unknown}
        defaults = [] if "--os" in given else ["--os", "zephyr"]
        if "--board" not in given and (target := self.config.get("build.board")):
            defaults += ["--board", target.partition("/")[0]]
        status = subprocess.call(
            [*self._boardless(), "check", *defaults, *unknown],
            env={**os.environ, "BOARDLESS_ZEPHYR": self.topdir},
        )
        if status != 0:
            raise CommandError(status)

    def _boardless(self) -> list[str]:
        # A folder named boardless, such as this repository's, is no package.
        spec = importlib.util.find_spec("boardless")
        if spec and spec.origin:
            return [sys.executable, "-m", "boardless"]
        if program := shutil.which("boardless"):
            return [program]
        self.err("Boardless is neither in west's Python nor on PATH. Install it with pip.")
        raise CommandError(2)
