"""`boardless.export`. TensorFlow is imported only once it is called."""

from boardless_training.export import export_model as export

__all__ = ["export"]
