"""The paper's Table 3, worked out from a .tflite model by the paper's rules."""

from __future__ import annotations

from boardless.compiler import count_macs
from boardless.graph.model import Graph
from boardless_training.run import Table

_NAMES = {"MAX_POOL_2D": "Pool", "CONV_2D": "Convolution", "FULLY_CONNECTED": "Dense"}


def footprint_table(graph: Graph) -> Table:
    """A byte for each parameter and activation, and two arrays that the activations reuse.

    A pool costs its window for each pixel of its input, whatever the number of channels.
    """
    rows: list[tuple[str, int, int, int]] = [("Input", 0, graph.inputs[0].size, 0)]
    for operator in graph.operators:
        if operator.kind not in _NAMES:
            continue
        source, *constants = (tensor for tensor in operator.inputs if tensor is not None)
        operations = count_macs(operator)
        if operator.kind == "MAX_POOL_2D":
            window = operator.options["filter_height"] * operator.options["filter_width"]
            operations = window * source.shape[1] * source.shape[2]
        parameters = sum(tensor.size for tensor in constants)
        rows.append((_NAMES[operator.kind], parameters, operator.outputs[0].size, operations))
    _, parameter_counts, activations, operation_counts = zip(*rows, strict=True)
    arrays = max(activations[0::2]) + max(activations[1::2])
    rows.append(("Total, with two arrays", sum(parameter_counts), arrays, sum(operation_counts)))
    return Table(
        f"Memory and operations: {sum(parameter_counts) + arrays:,} bytes in all",
        ["Layer", "Parameter bytes", "Activation bytes", "Operations"],
        [[name, *(f"{value:,}" for value in values)] for name, *values in rows],
    )
