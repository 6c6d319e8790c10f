"""Turns weights, parameters and generated routines into C, each distinct one once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from boardless.compiler.program import Field, Routine, Struct, Symbol
from boardless.graph.model import Array

VALUES_PER_LINE = {1: 20, 2: 12, 4: 8, 8: 4}
FIELDS_PER_LINE = 4


def c_type(dtype: np.dtype[np.generic]) -> str:
    return {"float32": "float", "float64": "double", "bool": "uint8_t"}.get(
        dtype.name, f"{dtype.name}_t"
    )


def c_float(value: float) -> str:
    """A literal that reads back as the same single-precision number."""
    if np.isnan(value):
        return '__builtin_nanf("")'
    if np.isinf(value):
        return "__builtin_inff()" if value > 0 else "-__builtin_inff()"
    return f"{float(np.float32(value))!r}f"


def _lines(items: Sequence[str], per_line: int) -> str:
    rows = (", ".join(items[start : start + per_line]) for start in range(0, len(items), per_line))
    return "".join(f"    {row},\n" for row in rows)


class Constants:
    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._names: dict[object, str] = {}
        self.arrays: list[str] = []
        self.structs: list[str] = []
        self.routines: dict[str, Routine] = {}
        self.nbytes = 0

    def _new_name(self, key: object, hint: str) -> str:
        self._names[key] = f"{self._prefix}_{hint}_{len(self._names)}"
        return self._names[key]

    def array(self, values: Array, hint: str) -> str:
        key = (values.dtype.str, values.tobytes())
        if key not in self._names:
            if values.dtype.kind == "f":
                items = [c_float(value) for value in values.ravel().tolist()]
            elif values.dtype == np.uint32:
                items = [f"{value:#010x}" for value in values.ravel().tolist()]
            else:
                items = [str(int(value)) for value in values.ravel().tolist()]
            self.nbytes += -(-max(values.nbytes, values.itemsize) // 4) * 4
            self.arrays.append(
                f"static const {c_type(values.dtype)} {self._new_name(key, hint)}[] BL_WEIGHTS = "
                f"{{\n{_lines(items or ['0'], VALUES_PER_LINE[values.itemsize])}}};"
            )
        return self._names[key]

    def struct(self, value: Struct, hint: str) -> str:
        body = _lines(self._fields(value, hint), FIELDS_PER_LINE)
        key = (value.c_type, body)
        if key not in self._names:
            name = self._new_name(key, f"{hint}_params")
            self.structs.append(f"static const {value.c_type} {name} = {{\n{body}}};")
        return self._names[key]

    def _fields(self, value: Struct, hint: str) -> list[str]:
        return [
            f".{name} = {self.expression(item, f'{hint}_{name}')}"
            for name, item in value.fields.items()
        ]

    def expression(self, value: Field, hint: str) -> str:
        if value is None:
            return "NULL"
        if isinstance(value, int | np.integer | np.bool_):
            return str(int(value))
        if isinstance(value, float | np.floating):
            return c_float(value)
        if isinstance(value, np.ndarray):
            return self.array(value, hint)
        if isinstance(value, Symbol):
            return value.name
        if isinstance(value, Routine):
            if value not in self._names:
                self.routines[self._new_name(value, value.role)] = value
            return self._names[value]
        if isinstance(value, Struct):
            return "{" + ", ".join(self._fields(value, hint)) + "}"
        return "{" + ", ".join(self.expression(item, hint) for item in value) + "}"
