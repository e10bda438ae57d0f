"""`pls`, `ipls` and `ipls-mc`: a PLS selection under nested validation, and what it chose."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.methods.multivariate import charts
from spectrod_processing.methods.multivariate.building import Outcome, Task, build_model
from spectrod_processing.methods.multivariate.quantifier import RegressionQuantifier
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.regression import pls
from spectrod_processing.regression import selection as choose
from spectrod_processing.regression.selection import Selection
from spectrod_processing.spectrum import Bools, Floats, Progress
from spectrod_processing.standards import Standards
from spectrod_processing.validation.samples import Samples
from spectrod_processing.validation.splits import FOLDS

SCHEME = "nested cross-validation by group: 5 outer folds, each choosing anew on 5 inner folds"
SURROUNDINGS = 0.025
"""The share of the axis, on each side of a selected interval, whose residual is checked too."""


@dataclass(frozen=True)
class _Method:
    name: str
    select: Callable[[Options, Samples], Selection]

    def calibrate(self, standards: Standards, options: Options, progress: Progress) -> Model:
        search = partial(_search, select=partial(self.select, options), rank=options.components)
        return build_model(self.name, SCHEME, search, standards, options, progress)

    def restore(self, data: Mapping[str, Any]) -> RegressionQuantifier:
        return RegressionQuantifier.from_data(data, pls.Linear)


def _draw(given: Options, samples: Samples) -> Selection:
    draws = choose.DRAWS if given.draws is None else given.draws
    return choose.select_channels(
        samples, given.intervals, given.wavelengths, draws, given.seed, given.components
    )


PLS = _Method("pls", lambda given, samples: choose.select_rank(samples, given.components))
IPLS = _Method(
    "ipls", lambda given, rows: choose.select_interval(rows, given.intervals, given.components)
)
IPLS_MC = _Method("ipls-mc", _draw)


def _search(task: Task, select: Callable[[Samples], Selection], rank: int | None) -> Outcome:
    samples, fits = task.samples, count(1)
    most = pls.highest_rank(samples, samples.rows.shape[1])
    if rank is not None and not 1 <= rank <= most:
        raise InputError(f"{task.analyte}: these standards allow --components 1 to {most}")

    def fit(training: Samples) -> Callable[[Floats], Floats]:
        task.tick(next(fits) / (FOLDS + 1))
        return select(training).model.predict

    selection = select(samples)
    out_of_fold = samples.predict_out_of_fold(fit)
    chosen, full = selection.chosen, selection.full
    curves, notes, drawn = {"full spectrum": full.errors}, [], ""
    summary = f"rank {chosen.rank}, {chosen.channels.size} channels"
    if rank and chosen.rank < rank:
        notes.append(f"{task.analyte}: the chosen channels allow only rank {chosen.rank}.")
    if selection.intervals:
        curves["chosen channels"] = chosen.errors
        figures = [
            charts.interval_chart(task, selection),
            charts.channel_chart(task, chosen.channels, as_points=bool(selection.pool)),
        ]
        if not selection.better_intervals:
            fallback = (
                "the channels were drawn from all of it"
                if selection.pool
                else "the best one is used, but --method pls or auto should do better"
            )
            notes.append(f"{task.analyte}: no interval beats the full spectrum; {fallback}.")
    else:
        figures = [charts.coefficient_chart(task, selection.model.coefficients)]
    if selection.pool:
        summary += f" from {len(selection.pool)} of {len(selection.intervals)} intervals"
        drawn = ", ".join(f"{x:.6g}" for x in task.axis[chosen.channels])
    elif selection.intervals:
        summary += f", {charts.span(task, chosen.channels)}"
    if len(selection.sizes) > 1:
        figures.append(charts.size_chart(task, selection.sizes))
    figures.insert(0, charts.rank_chart(task, curves, chosen))
    spread, watched = np.zeros(len(samples)), _watched(selection)
    return Outcome(
        selection.model, samples, out_of_fold, spread, watched, summary, figures, notes, drawn
    )


def _watched(selection: Selection) -> Bools:
    """The chosen channels and the bands around them, to which the model itself is blind."""
    watched = np.zeros(selection.full.channels.size, np.bool_)
    margin = max(8, round(SURROUNDINGS * watched.size))
    for interval in selection.pool or [selection.chosen]:
        watched[max(0, interval.channels[0] - margin) : interval.channels[-1] + margin + 1] = True
    return watched
