"""Which of TFLM's kernels a graph needs, and how its operator resolver adds each."""

from __future__ import annotations

from dataclasses import dataclass

from boardless.errors import UnsupportedModelError
from boardless.graph.model import Graph, Operator

_IRREGULAR_METHODS = {
    "BATCH_MATMUL": "AddBatchMatMul",
    "CUMSUM": "AddCumSum",
    "PADV2": "AddPadV2",
    "UNIDIRECTIONAL_SEQUENCE_LSTM": "AddUnidirectionalSequenceLSTM",
}
# The custom operators whose sources Zephyr's module builds: name to kernel.
_CUSTOM_KERNELS = {
    "CIRCULAR_BUFFER": "CIRCULAR_BUFFER",
    "TFLite_Detection_PostProcess": "DETECTION_POSTPROCESS",
}
_HAVE_INT8_REGISTRATION = frozenset(
    (
        *("ADD", "AVERAGE_POOL_2D", "CONV_2D", "DEPTHWISE_CONV_2D"),
        *("FULLY_CONNECTED", "MAX_POOL_2D", "MUL", "SOFTMAX"),
    )
)


@dataclass(frozen=True)
class Kernel:
    name: str
    """As in TFLM's Register_<name>()."""
    code: str
    """What the resolver's FindOp takes, in C++."""
    int8_only: bool

    @property
    def method(self) -> str:
        regular = "Add" + self.name.title().replace("_", "")
        return _IRREGULAR_METHODS.get(self.name, regular)

    @property
    def argument(self) -> str:
        return f"BL_INT8_ONLY(tflite::Register_{self.name}_INT8())" if self.int8_only else ""


def required_kernels(graph: Graph) -> list[Kernel]:
    users: dict[str, list[Operator]] = {}
    for operator in graph.operators:
        users.setdefault(_kernel_name(operator), []).append(operator)
    return [
        Kernel(
            name,
            f'"{first.custom_code}"' if first.custom_code else f"tflite::BuiltinOperator_{name}",
            name in _HAVE_INT8_REGISTRATION and all(map(_is_int8, (first, *others))),
        )
        for name, (first, *others) in sorted(users.items())
    ]


def _kernel_name(operator: Operator) -> str:
    if operator.kind != "CUSTOM":
        return operator.kind
    if operator.custom_code not in _CUSTOM_KERNELS:
        raise UnsupportedModelError(
            f"Zephyr's TFLM has no kernel for {operator.describe()}.",
            "Cut the model there, and do that step in your own C.",
        )
    return _CUSTOM_KERNELS[operator.custom_code]


def _is_int8(operator: Operator) -> bool:
    """A third input is a bias, which is wider."""
    tensors = (*operator.inputs[:2], *operator.outputs)
    return all(tensor.dtype.name == "int8" for tensor in tensors if tensor)
