"""Cycle models: from executed basic blocks to cycles, and from cycles to time on a board."""

from boardless.profile.estimate import counted_profile, measured_profile
from boardless.profile.pricing import Block, price_layers
from boardless.profile.result import LayerCost, Profile

__all__ = ["Block", "LayerCost", "Profile", "counted_profile", "measured_profile", "price_layers"]
