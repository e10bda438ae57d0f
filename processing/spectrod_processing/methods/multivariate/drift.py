"""The drift that `auto` tolerates, which depends on the kind of spectrum."""

from dataclasses import replace

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.numerics import band_sigmas
from spectrod_processing.preprocess import Recipe
from spectrod_processing.preprocess.drift import Drift
from spectrod_processing.regression import pls
from spectrod_processing.regression.ensemble import tuning
from spectrod_processing.spectrum import Floats
from spectrod_processing.standards import Standards
from spectrod_processing.tolerance import learn_drift, learning_set
from spectrod_processing.validation.samples import Samples

KINDS = ("emission", "absorbance", "none")


def tolerant(recipe: Recipe, standards: Standards, kind: str | None) -> tuple[Recipe, list[str]]:
    """The recipe with a correction of drift, and a note that says which.

    Emission scales with the light, so a change of its common signal is undone. In absorbance lost
    light is a baseline; a weaker common signal there means a bubble, a coating or a shorter path,
    which need not weaken all bands alike, so it only widens the interval.
    """
    if kind not in (None, *KINDS):
        raise InputError(f"--drift {kind}: choose one of {', '.join(KINDS)}")
    if kind == "none" or (found := learning_set(recipe, standards)) is None:
        return recipe, []
    samples, values = found
    emits = recipe.emits(samples.rows) if kind is None else kind == "emission"
    drift = recipe.drift or learn_drift(recipe, standards, "correct" if emits else "widen", emits)
    if drift is None:
        return recipe, []
    model = drift.model
    width = band_sigmas(
        np.vstack([model.mean, model.variation[: model.analytes] * model.noise])
    ).min()
    room = model.axis.size / width / (tuning.EMISSION_WIDTHS if emits else tuning.ABSORBANCE_WIDTHS)
    offered = tuple(one for one in tuning.BACKGROUND_TERMS if one <= np.clip(room, 2, model.terms))
    drift = replace(drift, aligns=True)
    drift = replace(drift, ignored=_background_terms(drift, samples, values, offered))

    borne = "the light, " if drift.signal and drift.response != "widen" else ""
    background = {1: "offset", 2: "straight baseline"}.get(drift.ignored, "smooth background")
    note = (
        f"Taking the spectra as {'emission' if emits else 'absorbance'}, the model undoes a change "
        f"of {borne}the axis and the {background}."
    )
    if kind is None and not recipe.y_unit:
        other = "absorbance" if emits else "emission"
        note += f" They state no unit; if they are {other}, give --drift {other}."
    return recipe.replace(drift=drift), [note]


def _background_terms(
    drift: Drift, samples: Samples, values: Floats, offered: tuple[int, ...]
) -> int:
    """The most terms that PLS can do without at little cost. Broad bands allow only a few."""
    held_out, logs = samples.held_out(), []
    for terms in offered:
        rows = replace(drift, ignored=terms).levelled(samples.rows) / drift.model.noise
        errors = []
        for amounts in values.T:
            known = ~np.isnan(amounts)
            if np.unique(samples.groups[known] % len(held_out)).size < 3 or not np.ptp(
                amounts[known]
            ):
                continue
            scaled = amounts[known] / np.abs(amounts[known]).max()
            ranks = max(1, min(tuning.FULL_RANKS, int(known.sum()) // 2))
            found = pls.cross_validate(rows[known], scaled, held_out[:, known], ranks)
            errors.append(np.log(np.abs(found - scaled).mean(axis=1).min() + 1e-9))
        logs.append(np.mean(errors) if errors else 0.0)
    affordable = np.array(logs) <= min(logs) + np.log(tuning.BACKGROUND_COST)
    return offered[int(np.flatnonzero(affordable)[-1])]
