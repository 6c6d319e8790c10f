"""Runs firmware in the user's installed Renode, on the platforms in `renode/`."""

from boardless.targets.renode.adapter import RenodeAdapter

__all__ = ["RenodeAdapter"]
