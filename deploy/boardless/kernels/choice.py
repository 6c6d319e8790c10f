"""Which kernel an int8 convolution or dense layer gets. The profile names it for each layer."""

from __future__ import annotations

from collections.abc import Callable

from boardless.cores import Feature
from boardless.kernels import arm_dsp, one_bit, portable, xtensa
from boardless.kernels.convolution import Convolution
from boardless.lowering.builder import Lowering

_CANDIDATES: tuple[tuple[set[Feature], Callable[[Lowering, Convolution], bool]], ...] = (
    ({Feature.DSP}, arm_dsp.lower_convolution),
    ({Feature.MAC16}, xtensa.lower_convolution),
    (set(), portable.lower_convolution),
)
"""Best first: what each needs of the core, and a function that takes the layer or declines it."""


def lower_convolution(lowering: Lowering, convolution: Convolution) -> None:
    if one_bit.lower_convolution(lowering, convolution):
        return
    convolution = convolution.simplest()
    for needs, lower in _CANDIDATES:
        if needs <= lowering.options.features and lower(lowering, convolution):
            return
