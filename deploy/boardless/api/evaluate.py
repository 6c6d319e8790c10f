"""`boardless.evaluate`. TensorFlow is imported only once it is called."""

from boardless_training.evaluating import evaluate

__all__ = ["evaluate"]
