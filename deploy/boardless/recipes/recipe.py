"""A recipe's folder and its `recipe.toml`."""

from __future__ import annotations

import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from boardless.boards import DEFAULT_BOARD
from boardless.errors import InputError
from boardless.files import read_text
from boardless.wording import did_you_mean

MANIFEST = "recipe.toml"
SCHEMA = 1

Setting = bool | int | float | str

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*")
_KEY = re.compile(r"[a-z][a-z0-9_]*")
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_FIELDS: dict[str, type] = {
    "schema": int,
    "name": str,
    "description": str,
    "board": str,
    "default_variant": str,
    "network": bool,
    "settings": dict,
    "variants": dict,
}


@dataclass(frozen=True)
class Recipe:
    folder: Path
    name: str
    description: str
    board: str
    """A board's name, or the path of a board file."""
    has_network: bool
    default_variant: str
    variants: Mapping[str, Mapping[str, Setting]]
    """Each variant's complete settings."""

    @property
    def zephyr_folder(self) -> Path | None:
        """The recipe's own sensor application."""
        folder = self.folder / "zephyr"
        return folder if folder.is_dir() else None

    def choose_variant(self, variant: str | None) -> str:
        if variant is not None and variant not in self.variants:
            raise InputError(
                f"{self.name} has no variant {variant!r}.{did_you_mean(variant, self.variants)}",
                f"Its variants are {', '.join(self.variants)}.",
            )
        return variant or self.default_variant


def read_recipe(folder: Path) -> Recipe:
    path = folder / MANIFEST
    try:
        fields = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.", "Correct that line.") from None
    require_schema(path, fields.get("schema"), SCHEMA)
    for key, value in fields.items():
        if key not in _FIELDS:
            raise InputError(
                f"{path} has an unknown key {key!r}.{did_you_mean(key, _FIELDS)}",
                f"The keys are {', '.join(_FIELDS)}. The recipe's own go under [settings].",
            )
        if type(value) is not _FIELDS[key]:
            kind = _KINDS.get(_FIELDS[key], "a table")
            raise InputError(f"{path}: {key} is {value!r}.", f"Make it {kind}.")
    variants = _variants(
        path, fields.get("settings", {}), fields.get("variants") or {"default": {}}
    )
    name = fields.get("name", folder.resolve().name)
    for word in (name, *variants):
        if not _NAME.fullmatch(word):
            raise InputError(
                f"{path}: {word!r} cannot name a recipe or a variant.",
                "Give a name of letters, digits, - and _.",
            )
    default = fields.get("default_variant", next(iter(variants)))
    if default not in variants:
        raise InputError(
            f"{path}: the default variant {default!r} is not defined.",
            f"Choose from {', '.join(variants)}.",
        )
    board = fields.get("board", DEFAULT_BOARD)
    return Recipe(
        folder=folder.resolve(),
        name=name,
        description=fields.get("description", ""),
        board=str(folder.resolve() / board) if board.endswith(".toml") else board,
        has_network=fields.get("network", True),
        default_variant=default,
        variants=variants,
    )


def require_schema(path: Path, schema: object, known: int) -> None:
    if type(schema) is not int or schema < 1:
        raise InputError(f"{path} gives no schema version.", f"Set schema to {known}.")
    if schema > known:
        raise InputError(
            f"{path} has schema {schema}, and this Boardless reads up to {known}.",
            "Upgrade Boardless.",
        )


def changed_settings(
    settings: Mapping[str, Setting], changes: Mapping[str, object], where: str
) -> dict[str, Setting]:
    """Apply changes, each converted to the type of the value that it replaces."""
    changed = dict(settings)
    for key, value in changes.items():
        if key not in settings:
            raise InputError(
                f"{where} has no setting {key!r}.{did_you_mean(key, settings)}",
                f"Its settings are: {', '.join(settings) or 'none'}.",
            )
        kind = type(settings[key])
        converted = _convert(value, kind)
        if converted is None:
            raise InputError(f"{where}: {key} cannot be {value!r}.", f"Make it {_KINDS[kind]}.")
        changed[key] = converted
    return changed


def _convert(value: object, kind: type) -> Setting | None:
    if kind is str:
        return value if isinstance(value, str) else None
    if kind is bool:
        return {"true": True, "false": False}.get(str(value).lower())
    try:
        number: int | float = kind(str(value))
        return number if math.isfinite(number) else None
    except (ValueError, OverflowError):
        return None


def _variants(
    path: Path, settings: dict[str, Any], variants: dict[str, Any]
) -> dict[str, dict[str, Setting]]:
    for key, value in settings.items():
        if not _KEY.fullmatch(key) or type(value) not in _KINDS:
            raise InputError(
                f"{path}: cannot use the setting {key} = {value!r}.",
                "A setting has a name like window_length, and is a number, text, true or false.",
            )
    for name, changes in variants.items():
        if not isinstance(changes, dict):
            raise InputError(f"{path}: variants.{name} is not a table.", f"Use [variants.{name}].")
    return {name: changed_settings(settings, table, str(path)) for name, table in variants.items()}
