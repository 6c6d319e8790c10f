"""What to change in a model that no engine takes as it is."""

from __future__ import annotations

from boardless.graph.model import Operator
from boardless.lowering.checks import EXPORT_AGAIN
from boardless.operators import describe

_EXPORT = "`boardless export MODEL.keras --calibration DATA.npy`"
_CONTROL_FLOW = {
    "WHILE": f"Export with {_EXPORT}, which rewrites recurrent layers, or use unroll=True.",
    "IF": "Take tf.cond and Python's `if` out of call().",
}
_ONE_SCALE = (
    "The converter gives all the tensors of a join one scale, so another tool set these. Convert "
    f"the model from its source with {_EXPORT}, or have that tool put a QUANTIZE before the join."
)
_RECALIBRATE = (
    "A scale like this means that calibration saw hardly any range in one of the layer's tensors. "
    "Convert the model again with calibration data that exercise this layer, or remove the layer "
    "if its result is always the same. A float32 model has no such limit."
)
_GATHER = "Write x[:, i] as tf.gather(x, i, axis=1), whose positions may be computed."
_REBUILD = (
    "Build the layer from the operators and types in docs/operators.md, or end the model before it "
    "and do its work in your own code."
)
_QUANTISE = (
    "Quantise this file with `boardless export MODEL.tflite --calibration DATA.npy -o OUT.tflite`, "
    "or build the layer from others in docs/operators.md."
)


def advice_for(operator: Operator, cause: str, kernels_own: str) -> str:
    """`kernels_own` is the advice of the kernel that refused, which may be only a default."""
    description = describe(operator)
    if operator.kind == "STRIDED_SLICE" and any(t and t.data is None for t in operator.inputs[1:]):
        return _GATHER
    specific = description.advice or _CONTROL_FLOW.get(operator.kind)
    if not specific and kernels_own != EXPORT_AGAIN:
        specific = kernels_own
    # A kernel cannot know whether the other engine takes the model, and here it does not.
    if specific and "--engine" not in specific:
        return specific
    if "scale" in cause:
        return _ONE_SCALE if operator.kind == "CONCATENATION" else _RECALIBRATE
    is_float = any(tensor.dtype.kind == "f" for tensor in operator.varying_inputs())
    return _QUANTISE if is_float and description.table else _REBUILD
