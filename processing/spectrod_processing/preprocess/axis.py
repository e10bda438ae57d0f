"""Choosing a model's axis from its standards."""

import math
from collections.abc import Sequence

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.preprocess.screen import MIN_POINTS
from spectrod_processing.preprocess.steps import Step
from spectrod_processing.spectrum import Floats

MAX_CHANNELS = 200_000


def choose_axis(
    axes: Sequence[Floats], limits: tuple[float, float] | None, steps: Sequence[Step]
) -> Floats:
    """The coarsest standard's points, where all standards overlap, cropped and resampled."""
    low, high = max(x[0] for x in axes), min(x[-1] for x in axes)
    if low >= high:
        raise InputError("the standards' axes do not overlap; check their units and files")
    # Ties are settled by the values, so that the order of the standards does not matter.
    axis = min(axes, key=lambda x: (((x >= low) & (x <= high)).sum(), x[0], x[-1], x.sum()))
    slack = (high - low) / axis.size / 4
    axis = axis[(axis >= low - slack) & (axis <= high + slack)]
    if limits:
        axis = _crop(axis, *sorted(limits))
    for step in steps:
        bounds = step.settings.get("low", -math.inf), step.settings.get("high", math.inf)
        if step.name == "crop":
            axis = _crop(axis, *bounds)
        elif step.name == "resample":
            axis = _even(axis, step)
    for step in steps:
        if step.name == "exclude":
            low, high = step.settings.get("low", -math.inf), step.settings.get("high", math.inf)
            axis = axis[(axis < low) | (axis > high)]
    if not MIN_POINTS <= axis.size <= MAX_CHANNELS:
        raise InputError(
            f"a model needs {MIN_POINTS} to {MAX_CHANNELS} channels, and {axis.size} remain; "
            "change the range or the resample step"
        )
    return axis


def _crop(axis: Floats, low: float, high: float) -> Floats:
    kept = axis[(axis >= low) & (axis <= high)]
    if kept.size < MIN_POINTS:
        raise InputError(
            f"the range {low:g}:{high:g} holds {kept.size} channels of the standards, which cover "
            f"{axis[0]:g} to {axis[-1]:g}; choose a wider range within that"
        )
    return kept


def _even(axis: Floats, step: Step) -> Floats:
    span = axis[-1] - axis[0]
    points = step.settings.get("points") or span / step.settings["step"] + 1 + 1e-9
    if not MIN_POINTS <= points <= MAX_CHANNELS:
        raise InputError(f"resample must give {MIN_POINTS} to {MAX_CHANNELS} channels")
    spacing = step.settings.get("step") or span / (points - 1)
    return np.asarray(axis[0] + spacing * np.arange(int(points)))
