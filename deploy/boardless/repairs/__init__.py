"""Lossless rewrites: the result gives the answers that the model was meant to give."""

from __future__ import annotations

from boardless.base.wording import counted
from boardless.graph.model import Graph, Operator
from boardless.repairs import workarounds
from boardless.repairs.channels import remove_channels
from boardless.repairs.dilation import fold_dilations
from boardless.repairs.editing import merge_reshapes, remove_unused
from boardless.repairs.older_tflm import replace_missing_kernels
from boardless.repairs.settle import settle
from boardless.repairs.unpacking import unpack_weights


def repair(original: Graph) -> tuple[Graph, list[str]]:
    """A new graph, and a sentence for each kind of change. With no sentences, nothing changed.

    Layers keep their numbers. A malformed graph comes back as it is, for `diagnose` to explain.
    """
    graph = original.copy()
    unpacked = [layer for each in (graph, *graph.subgraphs) for layer in unpack_weights(each)]
    settlement = settle(graph)
    if settlement.malformed or any(t.foreign_type not in ("", "RESOURCE") for t in graph.tensors()):
        return original.copy(), []
    for tensor in graph.inputs:
        tensor.open_axes = ()
    notes = []

    def note(operators: list[Operator], text: str) -> None:
        if operators:
            notes.append(text.format(describe_layers(operators)))

    note(unpacked, "Unpacked the compressed weights at {}, with no change to any value.")
    note(settlement.resized, "Replaced the placeholder shapes at {}, which TFLM would trust.")
    note(settlement.folded, "Folded the shape arithmetic and constants at {}.")
    note(remove_unused(graph), "Dropped {}, on which no output depends.")
    if not set(settlement.unsettled).isdisjoint(graph.every_operator()):
        return graph, notes  # `diagnose` refuses it, and the rewrites below need sound shapes.
    dilated = fold_dilations(graph)
    note(dilated, "Folded SPACE_TO_BATCH_ND and its inverse into a dilated convolution at {}.")
    remove_unused(graph)
    widened = workarounds.widen_pads(graph)
    note(widened, "Gave PAD rank 4 at {}, as TFLM's CMSIS-NN kernel needs.")
    tiles = workarounds.expand_tiles(graph)
    note(tiles, "Replaced TILE, which TFLM lacks, with CONCATENATION at {}.")
    if dilated or widened or tiles:
        merge_reshapes(graph)
    note(workarounds.split_relu6(graph), "Added the rescaling that TFLM's RELU6 leaves out at {}.")
    constant_bytes = _constant_bytes(graph)
    is_checked = set(settlement.unchecked).isdisjoint(graph.operators)
    if removed := is_checked and remove_channels(graph):
        notes.append(
            f"Removed {counted(removed, 'constant or unread channel')}, which leaves "
            f"{_constant_bytes(graph):,} of {constant_bytes:,} bytes of weights."
        )
    return graph, notes


def fit_to_older_tflm(graph: Graph) -> list[str]:
    """For the tflm engine, after `repair`. It changes the graph in place."""
    if not (replaced := replace_missing_kernels(graph)):
        return []
    return [f"Rewrote {describe_layers(replaced)}, which Zephyr's TFLM lacks or gets wrong."]


def describe_layers(operators: list[Operator]) -> str:
    numbers = sorted({operator.index for operator in operators})
    listed = ", ".join(map(str, numbers[:6]))
    more = f" and {len(numbers) - 6} more" if len(numbers) > 6 else ""
    return f"layer{'s' * (len(numbers) > 1)} {listed}{more}"


def _constant_bytes(graph: Graph) -> int:
    return sum(tensor.nbytes for tensor in graph.tensors() if tensor.data is not None)
