"""Which models hold pure spectra. Apart, so that a station can ask without loading SciPy."""

from spectrod_processing.model import Model
from spectrod_processing.preprocess.steps import parse_step

LIBRARY_METHODS = ("library", "simplisma")


def can_find_unknowns(model: Model) -> bool:
    """Tell whether a model holds pure spectra, and its steps leave bands upright and to scale."""
    steps = map(parse_step, model.recipe.steps)
    altered = any(step.name == "normalise" or step.settings.get("derivative") for step in steps)
    return model.method in (*LIBRARY_METHODS, "lines") and not altered
