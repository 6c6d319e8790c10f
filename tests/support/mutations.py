"""Damaged model files: some with bytes changed at random, some well-formed but senseless."""

import random
from dataclasses import replace

import numpy as np

from boardless.graph import schema
from boardless.graph.model import Quantization
from boardless.graph.reader import parse_model
from boardless.graph.writer import serialize

INTEGERS = (
    0,
    0,
    1,
    1,
    -1,
    2,
    3,
    4,
    -2,
    7,
    127,
    -128,
    255,
    4096,
    65535,
    1 << 20,
    2**31 - 1,
    -(2**31),
)
FLOATS = (0.0, -1.0, 1e-45, 1e-20, 1e-7, 1.0, 1e9, 3e38, float("inf"), float("nan"))
KINDS = sorted(schema.OPERATOR_CODES)


def mutate(model, seed):
    chance = random.Random(seed)
    return (_damage_bytes if chance.random() < 0.5 else _damage_graph)(model, chance)


C_PIECES = (
    *(b"/*", b"*/", b"//", b'"', b"'", b"{", b"}", b"[", b"]", b"(", b")", b";", b",", b"=", b"\\"),
    *(b"\\\n", b"\n#if 0\n", b"\n#ifdef A\n", b"\n#else\n", b"\n#elif 1\n", b"\n#endif\n"),
    *(b"\n#define X ", b"0x", b"-", b"09", b"1e9", b"9" * 5000, b"'\\x'", b'"\\777"', b"\0"),
    *(b"\xff\xfe", "'\u20ac'\u0663".encode(), b"\r", b"[99999999999]", b" /* 1, */ ", b"\n"),
)


def mutate_source(source, seed):
    """A C array with pieces of C put in, or with stretches cut out or said twice."""
    chance, text = random.Random(seed), bytearray(source)
    for _ in range(chance.choice((1, 1, 2, 4))):
        near = chance.choice((400, len(text)))
        at, roll = chance.randrange(min(near, len(text)) + 1), chance.random()
        span = chance.choice((1, 6, 600, len(text)))
        if roll < 0.7:
            text[at : at + chance.randint(0, 1)] = chance.choice(C_PIECES)
        else:
            text[at : at + span] = text[at : at + span] * chance.choice((0, 2))
    return bytes(text)


def _damage_bytes(model, chance):
    data = bytearray(model)
    # Weights are dense and tables are mostly zero, so this aims at the tables.
    words = np.frombuffer(model, "<i4", len(model) // 4)
    places = 4 * np.flatnonzero((np.abs(words >> 16) < 64) | (words % 7 == 0))
    for _ in range(chance.choice((1, 1, 1, 2, 3, 8))):
        at, roll = int(chance.choice(places)), chance.random()
        if roll < 0.35:
            data[at + chance.randrange(4)] ^= 1 << chance.randrange(8)
        elif roll < 0.7:
            data[at : at + 4] = np.int32(chance.choice(INTEGERS)).tobytes()
        elif roll < 0.8:
            data[at : at + 4] = np.float32(chance.choice(FLOATS)).tobytes()
        else:
            source = int(chance.choice(places))
            data[at : at + 4] = model[source : source + 4]
    return bytes(data[: chance.randrange(len(data))] if chance.random() < 0.05 else data)


def _damage_graph(model, chance):
    graph = parse_model(model)
    kinds = [operator.kind for operator in graph.operators]
    for _ in range(chance.choice((1, 1, 1, 2, 3))):
        part = chance.choice([graph, graph, *graph.subgraphs])
        operator = chance.choice(part.operators)
        tensors = [tensor for tensor in (*operator.inputs, *operator.outputs) if tensor]
        if tensors and chance.random() < 0.55:
            _damage_tensor(chance.choice(tensors), chance)
        else:
            _damage_operator(operator, part.tensors(), kinds, chance)
    return serialize(graph)


def _damage_tensor(tensor, chance):
    roll = chance.randrange(6)
    if roll == 0:
        shape = list(tensor.shape)
        at = chance.randint(0, len(shape))
        longest = 50 if tensor.data is not None else chance.choice((50, 100_000))
        shape[at : at + chance.randint(0, 1)] = chance.choice(([], [0], [1], [2], [longest]))
        tensor.shape = tuple(shape)
    elif roll == 1:
        tensor.dtype = chance.choice(list(schema.DTYPES.values()))
    elif roll == 2:
        tensor.quantization = chance.choice((None, Quantization((chance.choice(FLOATS),), (0,))))
    elif roll == 3 and tensor.quantization:
        zero_points = (chance.choice(INTEGERS),) * len(tensor.quantization.scales)
        tensor.quantization = replace(tensor.quantization, zero_points=zero_points)
    elif tensor.data is not None and tensor.size:
        tensor.data = np.array(tensor.data)
        with np.errstate(over="ignore"):  # In float16 it may become infinite.
            value = np.array(chance.choice(INTEGERS)).astype(tensor.data.dtype)
        tensor.data.flat[chance.choice((slice(None), chance.randrange(tensor.size)))] = value
    else:
        tensor.is_variable = not tensor.is_variable
    if tensor.data is not None:
        tensor.packing = tensor.packing if tensor.dtype == np.int8 else ""
        with np.errstate(all="ignore"):
            tensor.data = np.resize(tensor.data, tensor.shape).astype(tensor.dtype)


def _damage_operator(operator, tensors, kinds, chance):
    roll = chance.randrange(5)
    numbers = [
        name for name, value in operator.options.items() if type(value) in (int, float, bool)
    ]
    if roll < 2 and numbers:
        name = chance.choice(numbers)
        value = operator.options[name]
        is_wide = any(
            part in name for part in ("stride", "factor", "filter", "axis", "mask", "mult")
        )
        choices = FLOATS if type(value) is float else INTEGERS if is_wide else (0, 1, 2, 4, 100)
        operator.options[name] = not value if type(value) is bool else chance.choice(choices)
    elif roll == 2:
        operator.kind = chance.choice(chance.choice((kinds, KINDS)))
        defaults = schema.default_options(operator.kind)
        operator.options = {name: operator.options.get(name, v) for name, v in defaults.items()}
    else:
        is_input = chance.random() < 0.85
        operands = operator.inputs if is_input else operator.outputs
        at = chance.randint(0, len(operands))
        other = chance.choice(tensors)
        choices = ([], [None], [other], [other]) if is_input else ([], [replace(other, data=None)])
        operands[at : at + chance.randint(0, 1)] = chance.choice(choices)
