"""Why TFLM would refuse a layer, from the operator's description."""

from __future__ import annotations

from boardless.graph.model import Activation, Operator
from boardless.lowering.quantize import single
from boardless.operators import describe
from boardless.operators.description import computes_in

_UPPER_LIMITS = {Activation.RELU6: 6, Activation.RELU_N1_TO_1: 1}
NEWER_THAN_ZEPHYR = ("DYNAMIC_UPDATE_SLICE", "REDUCE_ALL", "REDUCE_MIN", "REVERSE_V2")
_ADD_HEADROOM = 2**20


def is_newer_than_zephyr(operator: Operator) -> bool:
    """TFLM has a kernel, and the copy of it in Zephyr 4.3 has none. A later workspace may."""
    return operator.kind in NEWER_THAN_ZEPHYR


def tflm_refusal(operator: Operator) -> str | None:
    kernel = describe(operator).tflm
    if kernel is None:
        return "TFLM has no kernel for this operator"
    if kernel.types and not computes_in(*kernel.types)(operator):
        names = " and ".join(element.name for element in kernel.types)
        return f"TFLM has a kernel for this operator only in {names}"
    return (kernel.refusal(operator) if kernel.refusal else None) or _scale_refusal(operator)


def _scale_refusal(operator: Operator) -> str | None:
    ends = [tensor for tensor in (*operator.inputs, *operator.outputs) if tensor]
    if len(ends) > 1 and all(tensor.dtype.name == "int8" for tensor in ends):
        coarsest = max(tensor.scale for tensor in ends[:-1])
        if operator.kind == "ADD" and 2 * coarsest >= _ADD_HEADROOM * ends[-1].scale:
            return "its output scale is over 500,000 times finer than its inputs', so TFLM aborts"
        if operator.kind == "CONCATENATION" and len({t.quantization for t in ends}) > 1:
            return "its inputs differ from its output in scale or zero point, which TFLM refuses"
    return _unreachable_limit(operator)


def _unreachable_limit(operator: Operator) -> str | None:
    """TFLM quantises a fused activation's limit before it clamps that to the output's type."""
    limit = _UPPER_LIMITS.get(operator.options.get("fused_activation_function", Activation.NONE))
    for output in operator.outputs[:1]:
        if (
            limit
            and output.dtype.kind == "i"
            and output.scale > 0
            and single(limit / output.scale) > 2**31
        ):
            return (
                f"its output scale of {output.scale:.3g} puts its activation's limit of {limit} "
                "beyond 32 bits, so TFLM refuses to prepare it"
            )
    return None
