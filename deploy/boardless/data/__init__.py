"""Inputs and labels: from users' files, or made from a seed."""

from boardless.data.inputs import load_arrays, load_inputs
from boardless.data.labels import load_labels
from boardless.data.quantization import dequantize, quantize
from boardless.data.seeded import seeded_inputs

__all__ = ["dequantize", "load_arrays", "load_inputs", "load_labels", "quantize", "seeded_inputs"]
