"""Typed access to a TOML table, with errors that name the file and the key."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from boardless.errors import InputError

_SIZE = re.compile(r"(\d+)\s*(?:([KM])(?:i?B)?|B?)", re.IGNORECASE)


class Fields:
    def __init__(self, path: Path, where: str, table: Any, known: Collection[str]) -> None:
        self._path, self._where = path, where
        if not isinstance(table, dict):
            raise self.error("this must be a table")
        self._table: dict[str, Any] = table
        for key in table:
            if key not in known:
                close = difflib.get_close_matches(key, known, 1)
                hint = f"Did you mean {close[0]}?" if close else f"The keys are {', '.join(known)}."
                raise self.error(f"unknown key {key!r}", hint)

    def __contains__(self, key: str) -> bool:
        return key in self._table

    def error(self, problem: str, *steps: str) -> InputError:
        place = f"{self._path}, {self._where}" if self._where else str(self._path)
        return InputError(f"{place}: {problem}.", *steps, "docs/boards.md describes the format.")

    def _value(self, key: str, default: Any) -> Any:
        if key not in self._table and default is None:
            raise self.error(f"{key} is missing")
        return self._table.get(key, default)

    def text(self, key: str, default: str | None = None, choices: Collection[str] = ()) -> str:
        value = self._value(key, default)
        if not isinstance(value, str):
            raise self.error(f"{key} must be text in quotes, not {value!r}")
        if choices and value.lower() not in choices:
            raise self.error(f"{key} is {value!r}", f"Choose from {', '.join(choices)}.")
        return value.lower() if choices else value

    def optional_text(self, key: str) -> str | None:
        return self.text(key) if key in self else None

    def integer(self, key: str, default: int | None = None, least: int = 0) -> int:
        value = self._value(key, default)
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if type(value) is not int or not least <= value < 1 << 32:
            raise self.error(f"{key} must be a whole number from {least} to 2^32-1, not {value!r}")
        return value

    def size(self, key: str, default: int | None = None, least: int = 0) -> int:
        value = self._value(key, default)
        if not isinstance(value, str):
            return self.integer(key, default, least)
        match = _SIZE.fullmatch(value.strip())
        if not match or int(match[1]) < least:
            raise self.error(f"{key} is {value!r}", 'Give bytes, or a size such as "128K" or "2M".')
        return int(match[1]) << {"K": 10, "M": 20, "": 0}[(match[2] or "").upper()]

    def words(self, key: str, default: list[str], choices: Collection[str]) -> tuple[str, ...]:
        value = self._value(key, default)
        if not isinstance(value, list) or any(word not in tuple(choices) for word in value):
            raise self.error(f"{key} is {value!r}", f"List any of {', '.join(choices)}.")
        return tuple(value)

    def table(self, key: str, known: Collection[str]) -> Fields:
        return Fields(self._path, f"[{key}]", self._table.get(key, {}), known)

    def tables(self, key: str, known: Collection[str]) -> list[Fields]:
        value = self._table.get(key, [])
        if not isinstance(value, list):
            raise self.error(f"{key} must be a list of tables", f"Start each with [[{key}]].")
        return [
            Fields(self._path, f"entry {number} of {key}", entry, known)
            for number, entry in enumerate(value, 1)
        ]
