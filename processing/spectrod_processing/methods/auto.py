"""The default regression: it tries many models, averages the good ones and needs no choices."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from spectrod_processing.methods.multivariate import charts
from spectrod_processing.methods.multivariate.building import Outcome, Task, build_model
from spectrod_processing.methods.multivariate.matrix import listed
from spectrod_processing.methods.multivariate.quantifier import RegressionQuantifier
from spectrod_processing.model import Model
from spectrod_processing.options import Options
from spectrod_processing.regression.ensemble import tuning
from spectrod_processing.regression.ensemble.predictor import Ensemble
from spectrod_processing.regression.ensemble.search import Search, search
from spectrod_processing.spectrum import Progress
from spectrod_processing.standards import Standards
from spectrod_processing.validation.record import Chart, Series

SCHEME = "5-fold cross-validation by group; each fold's models are tuned and weighted without it"


def calibrate(standards: Standards, options: Options, progress: Progress) -> Model:
    return build_model("auto", SCHEME, _search, standards, options, progress)


def restore(data: Mapping[str, Any]) -> RegressionQuantifier:
    return RegressionQuantifier.from_data(data, Ensemble.from_fields)


def _search(task: Task) -> Outcome:
    effort = min(1.0, tuning.SHARED_EFFORT / len(task.matrix.standards.analytes))
    found = search(task.samples, effort, task.tick)
    kinds = Counter[str]()
    for family, weights in zip(found.families, found.weights, strict=True):
        kinds[family.kind.removeprefix("band-weighted ").removeprefix("whitened ")] += weights.sum()
    shares = ", ".join(
        f"{share:.0%} {kind}" for kind, share in kinds.most_common() if share > 0.005
    )
    figures = [
        _rank_chart(task, found),
        _window_chart(task, found),
        charts.coefficient_chart(task, found.ensemble.coefficients),
        _preprocessing_chart(task, found),
    ]
    return Outcome(
        found.ensemble,
        found.samples,
        found.out_of_fold,
        found.spread,
        watched=np.ones(task.axis.size, np.bool_),
        summary=f"{len(found.ensemble.members)} models: {shares}",
        charts=[chart for chart in figures if chart.series],
        notes=_left_out(task, found),
    )


def _left_out(task: Task, found: Search) -> list[str]:
    samples, notes = task.samples, []
    if (wrong := found.wrong_reference).any():
        readings = found.ensemble.predict(samples.rows[wrong])
        names = task.matrix.names(samples.origin[wrong])
        cases = [
            f"{name} (given {given:.4g}, reads {reading:.4g})"
            for name, given, reading in zip(names, samples.values[wrong], readings, strict=True)
        ]
        notes.append(f"left out, as the other standards contradict the reference: {listed(cases)}")
    if found.strange_spectrum.any():
        names = task.matrix.names(samples.origin[found.strange_spectrum])
        notes.append(f"left out, as the spectrum has a spike or a band of its own: {listed(names)}")
    return [f"{task.analyte}: {note}." for note in notes]


def _rank_chart(task: Task, found: Search) -> Chart:
    channels = found.ensemble.guard.signal.size
    curves = {
        family.design.label: family.rmsecv
        for family in found.families
        if family.kind == "PLS" and family.coefficients.shape[1] == channels
    }
    best = sorted(curves, key=lambda name: curves[name].min())[:4]
    return charts.rank_chart(task, {name: curves[name] for name in best})


def _window_chart(task: Task, found: Search) -> Chart:
    """The narrowest windows that were tried, each with its best preprocessing for PLS."""
    width, channels = found.ensemble.bin_width, found.ensemble.guard.signal.size
    plain = [family for family in found.families if family.kind == "PLS"]
    narrowest = min(family.prior for family in plain)
    errors: dict[tuple[int, int], tuple[float, str]] = {}
    for family in plain:
        key = family.window.start, family.window.stop
        if family.prior == narrowest or key == (0, channels):
            error = float(family.rmsecv.min())
            errors[key] = min(errors.get(key, (np.inf, "")), (error, family.design.label))
    level = errors.pop((0, channels))[0]
    windows = [np.arange(task.axis.size)[start * width : stop * width] for start, stop in errors]
    heights, names = [one[0] for one in errors.values()], [one[1] for one in errors.values()]
    bars = charts.bars("best PLS", task, windows, heights, names)
    return charts.bar_chart(task, level, [bars])


def _preprocessing_chart(task: Task, found: Search) -> Chart:
    shares = Counter[str]()
    for family, weights in zip(found.families, found.weights, strict=True):
        shares[family.design.label] += 100 * weights.sum()
    ranked = [(name, float(share)) for name, share in shares.most_common() if share > 0.5]
    series = [Series(name, [i + 1], [share], "bars") for i, (name, share) in enumerate(ranked[:6])]
    return Chart(f"{task.analyte}: the heaviest preprocessings", "Place", "Weight (%)", series)
