"""Maximum and average pools."""

from __future__ import annotations

from boardless.compiler.checks import input_at, int8, only_output, require
from boardless.compiler.lowering import Lowering
from boardless.compiler.program import Kernel, Out, Struct
from boardless.compiler.quantize import activation_range
from boardless.compiler.registry import lowers
from boardless.compiler.window import sliding_window
from boardless.graph.model import Operator

KERNELS = {
    "MAX_POOL_2D": Kernel("bl_max_pool", "bl_pool.h"),
    "AVERAGE_POOL_2D": Kernel("bl_average_pool", "bl_pool.h"),
}


@lowers(*KERNELS, note="1-D and 2-D")
def lower_pool(lowering: Lowering, operator: Operator) -> None:
    source, output = int8(input_at(operator, 0)), int8(only_output(operator))
    options = operator.options
    taps = (options.get("filter_height", 0), options.get("filter_width", 0))
    window = sliding_window(operator, source, output, taps).simplified()
    channels = source.shape[3]
    require(output.shape[3] == channels, "its input and output differ in channels")
    low, high = activation_range(options.get("fused_activation_function", 0), output)
    params = Struct("bl_pool_t", window=window.struct(), channels=channels, low=low, high=high)
    leads = {source: window.lead(channels, channels)}
    lowering.call(operator, KERNELS[operator.kind], params, source, Out(output), leads=leads)
