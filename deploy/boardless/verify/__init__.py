"""Reference interpreters, comparison, and the first layer that differs."""

from boardless.verify.references import References, reference_outputs
from boardless.verify.trace import Probe
from boardless.verify.verdict import Comparison, LayerDifference, Verdict

__all__ = ["Comparison", "LayerDifference", "Probe", "References", "Verdict", "reference_outputs"]
