"""Reads an untrusted .tflite file into a graph, or says why it cannot."""

from __future__ import annotations

import math
import os
from pathlib import Path

import numpy as np

from boardless.errors import InputError
from boardless.graph import limits, packing, schema
from boardless.graph.flat import Buffer, FlatTable, LimitError, MalformedError
from boardless.graph.model import Array, Graph, Operator, Origin, Quantization, Signature, Tensor

_EXPORT = "Convert it first: boardless export MODEL --calibration DATA.npy -o MODEL.tflite"
_LOOKALIKES = {
    b"version https://git-lfs": ("a Git LFS pointer", "Run `git lfs pull` to get the model."),
    b"\x89HDF": ("a Keras HDF5 file", _EXPORT),
    b"PK\x03\x04": ("a zip archive, such as a .keras file", _EXPORT),
    b"\x1f\x8b": ("a gzip archive", "Unpack it first."),
    b"\x93NUMPY": ("a NumPy array", "Give the model first, and data with --inputs."),
    b"<!doctype": ("a web page", "Download the raw file, not the page that shows it."),
    b"<html": ("a web page", "Download the raw file, not the page that shows it."),
}


def read_model(path: str | os.PathLike[str]) -> Graph:
    return parse_model(read_model_bytes(path), str(path))


def read_model_bytes(path: str | os.PathLike[str]) -> bytes:
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{path} is a folder, not a .tflite file.", "Name the file in it.")
        with file.open("rb") as stream:
            return stream.read(limits.MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.", "Check the model's path.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}.", "Check the path and its permissions."
        ) from None


def parse_model(data: bytes, source: str = "the model") -> Graph:
    """The main subgraph, with those that it calls.

    Its indices, buffers and order are sound; `diagnose` checks the rest.
    """
    _require_tflite(data, source)
    try:
        if len(data) > limits.MAX_FILE_BYTES:
            raise LimitError(f"more than the limit of {limits.MAX_FILE_BYTES >> 20} MB")
        graph = _read_graph(Buffer(data, budget=len(data) + 1_000_000).root())
    except MalformedError as error:
        raise InputError(
            f"{source} is truncated or damaged: {error}.",
            "Copy it again in binary mode, or export it again.",
        ) from None
    except LimitError as error:
        raise InputError(
            f"{source} is too large: it has {error}.",
            "No microcontroller could hold it. Check that it is the right file, or shrink it.",
        ) from None
    graph.source = source
    return graph


def _require_tflite(data: bytes, source: str) -> None:
    if not data:
        raise InputError(f"{source} is empty.", "Copy or export the model again.")
    if data[4:8] == schema.FILE_IDENTIFIER:
        return
    start = data[:64].lstrip().lower()
    for magic, (what, advice) in _LOOKALIKES.items():
        if start.startswith(magic.lower()):
            raise InputError(f"{source} is {what}, not a TFLite model.", advice)
    raise InputError(
        f"{source} is not a TFLite model: it lacks the TFL3 identifier.",
        "Give a .tflite file. `boardless export` makes one from a Keras model.",
    )


def _read_graph(model: FlatTable) -> Graph:
    if (version := model.integer(0, "I")) != schema.VERSION:
        raise MalformedError(f"its schema version is {version}, not {schema.VERSION}")
    subgraphs = model.tables(2, limits.MAX_OPERATORS, "subgraphs")
    if not subgraphs:
        raise MalformedError("it holds no graph")
    codes = model.tables(1, limits.MAX_OPERATORS, "operator codes")
    buffers = [_read_buffer(t) for t in model.tables(4, 2 * limits.MAX_TENSORS, "buffers")]
    graph = _Subgraphs(subgraphs, codes, buffers).main()
    for entry in model.tables(6, 256, "metadata entries"):
        if (index := entry.integer(1, "I")) < len(buffers):
            model.buffer.spend(len(buffers[index]))
            graph.metadata[entry.text(0, limits.MAX_NAME_BYTES)] = buffers[index].tobytes()
    for signature in model.tables(7, 256, "signatures"):
        if graph.signature is None and signature.integer(4, "I") == 0:
            graph.signature = Signature(
                signature.text(2, limits.MAX_NAME_BYTES),
                _signature_names(signature, 0, graph.inputs),
                _signature_names(signature, 1, graph.outputs),
            )
    return graph


class _Subgraphs:
    """Reads those that the main one calls, and numbers them anew. The limits are for them all."""

    def __init__(
        self, tables: list[FlatTable], codes: list[FlatTable], buffers: list[Array]
    ) -> None:
        self._tables, self._codes, self._buffers = tables, codes, buffers
        self._numbers: dict[int, int] = {}
        self._called: list[Graph] = []
        self._tensors = self._operators = self._bytes = self._bytes_read = 0

    def main(self) -> Graph:
        graph = self._read((0,), None)
        if not graph.inputs or not graph.outputs:
            raise MalformedError(f"its graph has no {'output' if graph.inputs else 'input'}")
        graph.subgraphs = self._called
        return graph

    def _read(self, chain: tuple[int, ...], layer: int | None) -> Graph:
        """The last subgraph in a chain of calls, which the main graph's `layer` began."""
        table = self._tables[chain[-1]]
        tensor_tables = table.tables(0, limits.MAX_TENSORS - self._tensors, "tensors")
        operator_tables = table.tables(3, limits.MAX_OPERATORS - self._operators, "operators")
        self._tensors += len(tensor_tables)
        self._operators += len(operator_tables)
        tensors = [self._tensor(each, index) for index, each in enumerate(tensor_tables)]
        graph = Graph(
            [
                _read_operator(each, i, self._codes, tensors)
                for i, each in enumerate(operator_tables)
            ],
            inputs=_present(_operands(table, 1, tensors)),
            outputs=_present(_operands(table, 2, tensors)),
        )
        self._bytes_read += sum(
            t.nbytes for operator in graph.operators for t in operator.inputs if t
        )
        if self._bytes_read > limits.MAX_BYTES_READ:
            total, limit = self._bytes_read >> 20, limits.MAX_BYTES_READ >> 20
            raise LimitError(f"layers that read {total:,} MB in all, and the limit is {limit} MB")
        _check_order(graph)
        if layer is not None:
            for tensor in tensors:
                tensor.origin = None
        for operator in graph.operators:
            operator.index = operator.index if layer is None else layer
            for option, stored in operator.subgraph_numbers().items():
                operator.options[option] = self._number((*chain, stored), operator.index)
        return graph

    def _tensor(self, table: FlatTable, index: int) -> Tensor:
        tensor = _read_tensor(table, index, self._buffers)
        self._bytes += tensor.nbytes
        if self._bytes > limits.MAX_TOTAL_TENSOR_BYTES:
            total, limit = self._bytes >> 20, limits.MAX_TOTAL_TENSOR_BYTES >> 20
            raise LimitError(f"{total:,} MB of tensors or more, and the limit is {limit} MB")
        return tensor

    def _number(self, chain: tuple[int, ...], layer: int) -> int:
        stored = chain[-1]
        if not 0 <= stored < len(self._tables):
            raise MalformedError(f"layer {layer} calls subgraph {stored} of {len(self._tables)}")
        if stored in chain[:-1]:
            raise MalformedError(f"subgraph {stored} calls itself")
        if len(chain) > limits.MAX_CALL_DEPTH:
            raise LimitError(f"subgraphs nested deeper than the limit of {limits.MAX_CALL_DEPTH}")
        if stored not in self._numbers:
            self._called.append(self._read(chain, layer))
            self._numbers[stored] = len(self._called)
        return self._numbers[stored]


def _signature_names(signature: FlatTable, slot: int, interface: list[Tensor]) -> dict[int, str]:
    entries = signature.tables(slot, limits.MAX_OPERANDS, "names in a signature")
    names = {entry.integer(1, "I"): entry.text(0, limits.MAX_NAME_BYTES) for entry in entries}
    return {i: names[t.index] for i, t in enumerate(interface) if t.index in names}


def _read_buffer(table: FlatTable) -> Array:
    offset, size = table.integer(1, "Q"), table.integer(2, "Q")
    if offset <= 1:
        return table.array(0, "u1")
    # Some converters append the weights after the FlatBuffer.
    table.buffer.require(offset, size)
    return np.frombuffer(table.buffer.data, np.uint8, size, offset)


def _printable(name: str) -> str:
    """Names reach terminals, so they may not carry escape sequences or line breaks."""
    return name if name.isprintable() else "".join(c if c.isprintable() else "?" for c in name)


def _read_tensor(table: FlatTable, index: int, buffers: list[Array]) -> Tensor:
    shape = table.numbers(0, "<i4")
    if len(shape) > limits.MAX_RANK:
        raise LimitError(f"a tensor of rank {len(shape):,}, and the limit is {limits.MAX_RANK}")
    if min(shape, default=0) < 0:
        raise MalformedError(f"tensor {index} has the shape {list(shape)}")
    type_code = table.integer(1, "b")
    tensor = Tensor(
        _printable(table.text(3, limits.MAX_NAME_BYTES)),
        shape,
        schema.DTYPES.get(type_code, np.dtype(np.uint8)),
        _read_quantization(table.table(4), index, shape),
        is_variable=bool(table.integer(5, "B")),
        index=index,
        open_axes=tuple(i for i, n in enumerate(table.numbers(7, "<i4")[: len(shape)]) if n < 0),
        origin=Origin(index),
    )
    # An empty axis must not hide a vast one, which NumPy would refuse to shape.
    if math.prod(max(n, 1) for n in shape) * tensor.dtype.itemsize > limits.MAX_TENSOR_BYTES:
        limit = limits.MAX_TENSOR_BYTES >> 20
        raise LimitError(f"a tensor of shape {list(shape)}, and the limit is {limit} MB each")
    if type_code not in schema.DTYPES:
        tensor.foreign_type = schema.TYPE_NAMES.get(type_code, f"type {type_code}")
    buffer = table.integer(2, "I")
    if buffer >= max(len(buffers), 1):
        raise MalformedError(f"tensor {index} names buffer {buffer} of {len(buffers)}")
    stored = buffers[buffer] if buffers else np.empty(0, np.uint8)
    sparsity = table.table(6)
    if tensor.foreign_type == packing.INT4 and len(stored) and sparsity is None:
        tensor.data = packing.unpack_int4(stored, tensor.size).reshape(shape)
        tensor.dtype, tensor.foreign_type, tensor.packing = tensor.data.dtype, "", packing.INT4
        return tensor
    if tensor.foreign_type or tensor.is_variable:
        return tensor
    if sparsity is not None:
        values = np.frombuffer(stored.tobytes(), tensor.dtype, len(stored) // tensor.dtype.itemsize)
        tensor.data, tensor.packing = packing.densify(values, shape, sparsity), packing.SPARSE
        return tensor
    if len(stored) and len(stored) != tensor.nbytes:
        raise MalformedError(
            f"tensor {index} needs {tensor.nbytes:,} bytes and its buffer has {len(stored):,}"
        )
    if len(stored):
        tensor.data = np.require(stored.view(tensor.dtype).reshape(shape), requirements="A")
    return tensor


def _read_quantization(
    table: FlatTable | None, index: int, shape: tuple[int, ...]
) -> Quantization | None:
    if table is None:
        return None
    scales, zero_points = table.numbers(2, "<f4"), table.numbers(3, "<i8")
    if not scales or not zero_points:
        return None
    if len(scales) == 1:
        return Quantization(scales, zero_points[:1])
    # Old converters gave a bias the axis number of its filter.
    axis = 0 if len(shape) == 1 else table.integer(6, "i")
    if len(zero_points) == 1:
        zero_points *= len(scales)
    if not 0 <= axis < len(shape) or not shape[axis] == len(scales) == len(zero_points):
        raise MalformedError(
            f"tensor {index} of shape {list(shape)} has {len(scales)} scales "
            f"and {len(zero_points)} zero points along axis {axis}"
        )
    return Quantization(scales, zero_points, axis)


def _operands(table: FlatTable, slot: int, tensors: list[Tensor]) -> list[Tensor | None]:
    indices = table.numbers(slot, "<i4")
    if len(indices) > limits.MAX_OPERANDS:
        raise LimitError(f"{len(indices):,} operands, and the limit is {limits.MAX_OPERANDS:,}")
    for index in indices:
        if not -1 <= index < len(tensors):
            raise MalformedError(f"it names tensor {index} of {len(tensors)}")
    return [None if index == -1 else tensors[index] for index in indices]


def _present(operands: list[Tensor | None]) -> list[Tensor]:
    if None in operands:
        raise MalformedError("it leaves out a tensor that is not optional")
    return [tensor for tensor in operands if tensor is not None]


def _read_operator(
    table: FlatTable, index: int, codes: list[FlatTable], tensors: list[Tensor]
) -> Operator:
    if (position := table.integer(0, "I")) >= len(codes):
        raise MalformedError(f"layer {index} names operator code {position} of {len(codes)}")
    code = codes[position]
    number = max(code.integer(0, "b"), code.integer(3, "i"))
    kind = schema.OPERATOR_KINDS.get(number, f"BUILTIN_{number}")
    custom_options = table.array(5, "u1")
    table.buffer.spend(len(custom_options))
    return Operator(
        kind,
        _operands(table, 1, tensors),
        _present(_operands(table, 2, tensors)),
        schema.read_options(kind, table.integer(3, "B"), table.table(4)),
        index,
        intermediates=_present(_operands(table, 8, tensors)),
        custom_code=_printable(code.text(1, limits.MAX_NAME_BYTES)) if kind == "CUSTOM" else "",
        custom_options=custom_options.tobytes(),
        version=code.integer(2, "i", default=1),
    )


def _check_order(graph: Graph) -> None:
    """Every tensor has one origin, which comes before its first use."""
    ready: set[Tensor] = set()

    def define(tensor: Tensor) -> None:
        if tensor in ready or tensor.data is not None or tensor.is_variable:
            raise MalformedError(f"tensor {tensor.index} gets its values from two places")
        ready.add(tensor)

    def use(tensor: Tensor, user: str) -> None:
        if tensor in ready or tensor.data is not None or tensor.is_variable or tensor.foreign_type:
            return
        if tensor.size:
            raise MalformedError(f"{user} reads tensor {tensor.index} before anything writes it")
        tensor.data = np.zeros(tensor.shape, tensor.dtype)

    for tensor in graph.inputs:
        define(tensor)
    for operator in graph.operators:
        if operator.custom_code == "ethos-u":
            ready.update(filter(None, operator.inputs))  # Vela lists its scratch memory there.
        for tensor in filter(None, operator.inputs):
            use(tensor, f"layer {operator.index}")
        for tensor in operator.outputs:
            define(tensor)
    for tensor in graph.outputs:
        use(tensor, "its output")
