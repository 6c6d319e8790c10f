"""Kernels, in a folder for each instruction set, and the choice between them.

A folder's headers hide the portable ones of the same name. Its `lower_convolution` takes the
layers that it has a better kernel for; the profile names the kernel that each layer got.
Weights of one bit come first, in `binary`, whatever the instruction set.
"""

from __future__ import annotations

import importlib

from boardless.compiler.convolution import Convolution
from boardless.compiler.kernels import binary, portable
from boardless.compiler.lowering import Lowering


def lower_convolution(lowering: Lowering, convolution: Convolution) -> None:
    if binary.lower_convolution(lowering, convolution):
        return
    tuned = importlib.import_module(f"{__name__}.{lowering.options.isa}")
    if not tuned.lower_convolution(lowering, convolution):
        portable.lower_convolution(lowering, convolution)
