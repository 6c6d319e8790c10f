"""Runs a recipe's C on the host, for quick comparisons with its NumPy twin."""

import ctypes
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from boardless.compiler import CompileOptions, compile_graph
from boardless.firmware.sources import RUNTIME_DIRECTORY, engine_sources
from boardless.recipes import empty_model
from support.host import FLAGS


def build_c(files):
    """A shared library from file names and their texts."""
    system = shutil.which("cc")
    compiler = [system] if system else [sys.executable, "-m", "ziglang", "cc"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in files.items():
            (folder / file).write_text(text, encoding="utf-8")
        library = folder / "recipe.so"
        command = [*compiler, *FLAGS, f"-I{RUNTIME_DIRECTORY}", *folder.glob("*.c"), "-lm"]
        built = subprocess.run([*command, "-o", library], capture_output=True, text=True)
        assert built.returncode == 0, built.stderr
        return ctypes.CDLL(str(library))


def pointer(array):
    return ctypes.c_void_p(array.ctypes.data)


def run_c_on_host(deployment, inputs):
    """The results of the calls in order after a reset, one array for each port, call first."""
    graph = deployment.graph
    model = compile_graph(graph, CompileOptions()) if graph else empty_model()
    sources = engine_sources(model, deployment.pipeline())
    library = build_c(sources.files)
    arena = np.full(sources.arena_bytes + 8, 0xA5, np.uint8)
    own = sources.layers[-1]
    given, answers = (
        [
            arena[s.offset : s.offset + s.nbytes].view(s.tensor.dtype).reshape(s.tensor.shape)
            for s in slots
        ]
        for slots in (own.inputs, own.outputs)
    )
    sides = [(ctypes.c_void_p * len(side))(*map(pointer, side)) for side in (given, answers)]
    if graph:
        library.model_reset(pointer(arena))
    library.bl_pipeline_reset()
    results = []
    for call in zip(*inputs, strict=True):
        for port, values in zip(given, call, strict=True):
            port[...] = np.reshape(values, port.shape)
        library.bl_pipeline_invoke(*sides, pointer(arena))
        results.append([answer.copy() for answer in answers])
    assert (arena[-8:] == 0xA5).all(), "the recipe wrote past its arena"
    return [np.stack(column) for column in zip(*results, strict=True)]


def copy_example(folder):
    """A user's own recipe, all C and with state, in a folder that a test may change."""
    return Path(shutil.copytree(Path(__file__).parent / "example_recipes" / "peak", folder))


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))
