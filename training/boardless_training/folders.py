"""Data sets as people keep them: a folder, or the zip file that they downloaded."""

from __future__ import annotations

import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from boardless.errors import InputError


@contextmanager
def data_files(path: Path) -> Iterator[list[Path]]:
    """Every file under a folder or in a zip file, sorted, without hidden files."""
    if path.is_dir():
        yield _visible(path)
        return
    if not path.exists():
        raise InputError(f"{path} does not exist.", "Give --data a folder or a zip file.")
    with tempfile.TemporaryDirectory(prefix="boardless-data-") as scratch:
        try:
            with zipfile.ZipFile(path) as archive:
                archive.extractall(scratch)
        except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError) as error:
            raise InputError(
                f"Cannot unpack {path}: {error}.",
                "Give --data a folder or a complete zip file.",
            ) from error
        yield _visible(Path(scratch))


def _visible(folder: Path) -> list[Path]:
    return sorted(
        file
        for file in folder.rglob("*")
        if file.is_file()
        and not any(part.startswith((".", "__MACOSX")) for part in file.relative_to(folder).parts)
    )
