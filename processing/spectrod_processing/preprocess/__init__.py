"""From a raw spectrum to the channels that a method works on."""

from spectrod_processing.preprocess.recipe import Prepared, Recipe

__all__ = ["Prepared", "Recipe"]
