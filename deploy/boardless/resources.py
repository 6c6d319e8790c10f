"""Finds the folders that lie beside the package in a checkout, and inside it in the wheel."""

from pathlib import Path

from boardless.errors import ToolError

_PACKAGE = Path(__file__).resolve().parent


def renode_dir() -> Path:
    return _find("renode")


def zephyr_app_dir() -> Path:
    return _find("zephyr_app")


def examples_dir() -> Path:
    return _find("examples")


def _find(name: str) -> Path:
    for folder in (_PACKAGE / "share" / name, _PACKAGE.parents[1] / name):
        if folder.is_dir():
            return folder
    raise ToolError(f"This installation lacks its {name}/ folder.", "Install boardless again.")
