"""Kernels, in a folder for each instruction set, and the choice between them.

A folder's headers hide the portable ones of the same name. Its `lower_convolution` takes the
layers that it has a better kernel for; the profile names the kernel that each layer got.
"""

from __future__ import annotations

import importlib

from boardless.compiler.convolution import Convolution
from boardless.compiler.kernels import portable
from boardless.compiler.lowering import Lowering


def lower_convolution(lowering: Lowering, convolution: Convolution) -> None:
    tuned = importlib.import_module(f"{__name__}.{lowering.options.isa}")
    if not tuned.lower_convolution(lowering, convolution):
        portable.lower_convolution(lowering, convolution)
