"""Which function lowers which operator. Every module in `operators` registers itself here."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from boardless.graph.model import Array, Operator

if TYPE_CHECKING:
    from boardless.compiler.lowering import Lowering

Lower = Callable[["Lowering", Operator], None]
Tabulate = Callable[[Operator], Array | None]


@dataclass
class Support:
    note: str = ""
    """What the operator table in the docs says of it."""
    lower: Lower | None = None
    tabulate: Tabulate | None = None


_support: dict[str, Support] = {}


def _entry(kind: str, note: str) -> Support:
    entry = _support.setdefault(kind, Support())
    entry.note = note or entry.note
    return entry


def lowers(*kinds: str, note: str = "") -> Callable[[Lower], Lower]:
    def register(function: Lower) -> Lower:
        for kind in kinds:
            _entry(kind, note).lower = function
        return function

    return register


def tabulates(*kinds: str, note: str = "") -> Callable[[Tabulate], Tabulate]:
    """Register an operator that maps each byte of its one varying input to a byte.

    The function returns the outputs for the inputs -128 to 127, in shape (1, 256), or
    (channels, 256) where they depend on the last axis. Chains of such operators become one
    look-up. It returns None to hand an instance over to the `lowers` function of its kind.
    """

    def register(function: Tabulate) -> Tabulate:
        for kind in kinds:
            _entry(kind, note).tabulate = function
        return function

    return register


@cache
def supported_operators() -> dict[str, Support]:
    package = importlib.import_module("boardless.compiler.operators")
    for module in pkgutil.iter_modules(package.__path__):
        importlib.import_module(f"{package.__name__}.{module.name}")
    return _support
