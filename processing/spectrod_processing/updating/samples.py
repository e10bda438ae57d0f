"""Samples of known amounts, set against a model's analytes."""

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.model import Model
from spectrod_processing.spectrum import Floats
from spectrod_processing.standards import Standards


def known_amounts(model: Model, samples: Standards) -> dict[str, Floats]:
    """The amounts of each of the model's analytes that has any, NaN where one is not known."""
    amounts = {}
    by_folded = {name.casefold(): name for name in model.analytes if name not in samples.analytes}
    for heading, column in zip(samples.analytes, samples.values.T, strict=True):
        name = heading if heading in model.analytes else by_folded.get(heading.casefold(), "")
        if name not in model.analytes or not np.isfinite(column).any():
            continue
        own, stated = model.units[model.analytes.index(name)], samples.units.get(heading)
        if own and stated and "".join(own.split()) != "".join(stated.split()):
            raise InputError(f"{name}: the table is in {stated} and the model in {own}; convert it")
        amounts[name] = np.where(np.isfinite(column), column, np.nan)
    if not amounts or not samples.has_reference:
        raise InputError(
            f"the reference table gives no amount of {', '.join(model.analytes)}; "
            "head its columns with the model's analytes"
        )
    return amounts
