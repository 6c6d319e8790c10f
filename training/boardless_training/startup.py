"""Getting TensorFlow ready for a recipe that has a network."""

from __future__ import annotations

import os
import sys
import tempfile
from importlib import import_module

from boardless.recipes import Recipe
from boardless.recipes.code import recipe_errors


def quieten_tensorflow(recipe: Recipe) -> None:
    """Import it without its banners, some of which no setting turns off."""
    if not recipe.has_network or "tensorflow" in sys.modules:
        return
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
    terminal = os.dup(2)
    try:
        with tempfile.TemporaryFile() as discarded, recipe_errors(recipe):
            os.dup2(discarded.fileno(), 2)
            import_module("tensorflow").constant(0)
            import_module("keras")
    finally:
        os.dup2(terminal, 2)
        os.close(terminal)


def seed_keras(recipe: Recipe, seed: int) -> None:
    if recipe.has_network:
        import_module("keras").utils.set_random_seed(seed)
