"""One channel of a WFDB record, a CSV file or a NumPy file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from boardless.data.arrays import read_numpy, require_numbers
from boardless.data.table import read_table
from boardless.errors import InputError
from boardless_training.folders import data_files

from .network import Array

LEAST_SAMPLES = 500
_USUAL_CHANNELS = ("MLII", "AF4")
_SUFFIXES = (".hea", ".csv", ".tsv", ".npy", ".npz")


@dataclass(frozen=True)
class Signal:
    name: str
    values: Array
    """Single precision, as the firmware takes them. NaN is a missing sample."""


@dataclass(frozen=True)
class _Channel:
    file: Path
    number: int
    name: str
    read: Callable[[int], Array]
    """Gives at most so many samples."""

    def __str__(self) -> str:
        return f"{self.file.stem} {self.name or self.number}"


def load(path: Path, settings: Mapping[str, Any]) -> Signal:
    if path.is_dir() or path.suffix.lower() == ".zip":
        with data_files(path) as files:
            return _read(
                path, [file for file in files if file.suffix.lower() in _SUFFIXES], settings
            )
    header = path.with_suffix(".hea")
    return _read(path, [header if path.suffix in (".dat", ".mat") else path], settings)


def _read(path: Path, files: list[Path], settings: Mapping[str, Any]) -> Signal:
    channel = _choose(path, [channel for file in files for channel in _channels(file)], settings)
    with np.errstate(over="ignore"):
        values = channel.read(settings["samples"] or 2**62).astype(np.float32)
    values[np.isinf(values)] = np.nan
    if (count := np.isfinite(values).sum()) < LEAST_SAMPLES:
        raise InputError(
            f"{channel} gives {count} samples.",
            f"Supply {LEAST_SAMPLES} or more, and let the setting `samples` allow them.",
        )
    return Signal(str(channel), values)


def _choose(path: Path, channels: list[_Channel], settings: Mapping[str, Any]) -> _Channel:
    if not channels:
        raise InputError(f"{path} holds no signal.", f"Give a {', '.join(_SUFFIXES)} file.")
    asked = settings["channel"]
    if not asked and len(channels) == 1:
        return channels[0]
    for name in [asked] if asked else [settings["usual_channel"], *_USUAL_CHANNELS]:
        found = [each for each in channels if each.name.lower() == name.lower()]
        found = found or [each for each in channels if str(each.number) == name]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{path} has {len(found)} channels {name}.", "Give --data one file.")
    raise InputError(
        f"{path} has no channel {asked or settings['usual_channel']}.",
        f"Choose with --set channel=NAME among: {', '.join(map(str, channels[:40]))}.",
    )


def _channels(file: Path) -> list[_Channel]:
    if file.suffix.lower() == ".hea":
        return _record_channels(file)
    arrays = read_numpy(file)
    if arrays is None:
        table = read_table(file)

        def column(number: int) -> Callable[[int], Array]:
            return lambda most: table.numbers([number])[:most, 0]

        names = table.header or [""] * table.width
        return [_Channel(file, number, name, column(number)) for number, name in enumerate(names)]

    def stored(values: Array) -> Callable[[int], Array]:
        return lambda most: require_numbers(values, str(file))[:most]

    series = [
        (name, values)
        for name, array in arrays.items()
        if array.ndim in (1, 2) and array.size > 1
        for values in np.atleast_2d(array.T if len(array) == max(array.shape) else array)
    ]
    return [_Channel(file, n, name, stored(values)) for n, (name, values) in enumerate(series)]


def _record_channels(header: Path) -> list[_Channel]:
    import wfdb

    def guarded(read: Callable[..., Any], **options: Any) -> Any:
        try:
            return read(str(header.resolve().with_suffix("")), **options)
        except Exception as error:  # wfdb has no exception class of its own.
            raise InputError(
                f"Cannot read the record {header}: {error}",
                "Check that its .hea and signal files are complete, and side by side.",
            ) from error

    def lead(number: int) -> Callable[[int], Array]:
        return lambda most: guarded(wfdb.rdrecord, channels=[number]).p_signal[:most, 0]

    names = guarded(wfdb.rdheader).sig_name or []
    return [_Channel(header, n, name or "", lead(n)) for n, name in enumerate(names)]
