"""Recipes as the deployment side sees them. Nothing here imports TensorFlow."""

from boardless.recipes.deployment import Deployment, Port
from boardless.recipes.lookup import find_deployment, find_recipe, recipe_names
from boardless.recipes.recipe import Recipe
from boardless.recipes.sources import empty_model

__all__ = [
    "Deployment",
    "Port",
    "Recipe",
    "empty_model",
    "find_deployment",
    "find_recipe",
    "recipe_names",
]
