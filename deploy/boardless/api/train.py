"""`boardless.train`. TensorFlow is imported only once it is called."""

from boardless_training.training import train

__all__ = ["train"]
