"""The charts and tables that show how a regression was chosen."""

from collections.abc import Mapping, Sequence

import numpy as np

from spectrod_processing.methods.multivariate.building import Task
from spectrod_processing.regression.selection import Choice, Selection
from spectrod_processing.spectrum import Floats
from spectrod_processing.validation.record import Chart, Series
from spectrod_processing.validation.splits import Ints

MAX_POINTS = 1500
_INNER = "These errors guided the choice, so the least is optimistic. Quote the validation table."


def span(task: Task, channels: Ints) -> str:
    low, high = task.axis[channels[0]], task.axis[channels[-1]]
    return f"{low:.5g} to {high:.5g} {task.matrix.recipe.x_unit}".strip()


def rank_chart(task: Task, curves: Mapping[str, Floats], chosen: Choice | None = None) -> Chart:
    series = [
        Series(name, list(range(1, len(errors) + 1)), errors.tolist())
        for name, errors in curves.items()
    ]
    if chosen:
        series.append(Series("chosen rank", [chosen.rank], [chosen.error], "points"))
    return Chart(
        f"{task.analyte}: error against rank", "Latent variables", "RMSECV", series, _INNER
    )


def bars(
    name: str, task: Task, windows: Sequence[Ints], errors: Sequence[float], models: Sequence[str]
) -> Series:
    centres = [float(task.axis[window].mean()) for window in windows]
    labels = [f"{span(task, one)}, {model}" for one, model in zip(windows, models, strict=True)]
    return Series(name, centres, errors, "bars", labels)


def bar_chart(task: Task, full_error: float, series: Sequence[Series]) -> Chart:
    """Has no series at all if there are no bars."""
    if series := [one for one in series if one.x]:
        ends = task.axis[[0, -1]].tolist()
        series = [Series("full spectrum", ends, [full_error] * 2, "dashed"), *series]
    title = f"{task.analyte}: error of each interval"
    return Chart(title, _axis_label(task), "RMSECV", series, _INNER)


def interval_chart(task: Task, selection: Selection) -> Chart:
    def of(name: str, intervals: Sequence[Choice]) -> Series:
        windows, errors = [one.channels for one in intervals], [one.error for one in intervals]
        return bars(name, task, windows, errors, [f"rank {one.rank}" for one in intervals])

    used = selection.pool or [selection.chosen]
    others = [one for one in selection.intervals if one not in used]
    series = [of("not used", others), of("drawn from" if selection.pool else "chosen", used)]
    return bar_chart(task, selection.full.error, series)


def channel_chart(task: Task, channels: Ints, as_points: bool) -> Chart:
    mean = task.samples.rows.mean(axis=0)
    if as_points:
        chosen = Series("chosen", task.axis[channels].tolist(), mean[channels].tolist(), "points")
    else:
        inside = np.isin(np.arange(mean.size), channels)
        chosen = _curve("chosen", task, np.where(inside, mean, np.nan))
    series = [_curve("mean standard", task, mean), chosen]
    y_label = task.matrix.recipe.y_unit or "Signal"
    return Chart(f"{task.analyte}: chosen channels", _axis_label(task), y_label, series)


def coefficient_chart(task: Task, coefficients: Floats) -> Chart:
    return Chart(
        f"{task.analyte}: channels that the model uses",
        _axis_label(task),
        "Regression coefficient",
        [_curve("", task, coefficients)],
        "The large coefficients should lie on the analyte's bands, or on an interferent's.",
    )


def size_chart(task: Task, winners: Sequence[Choice]) -> Chart:
    sizes, errors = [one.channels.size for one in winners], [one.error for one in winners]
    series = [Series("best draw", sizes, errors, "points")]
    return Chart(f"{task.analyte}: number of channels", "Channels", "RMSECV", series, _INNER)


def _axis_label(task: Task) -> str:
    return task.matrix.recipe.x_unit or "Axis"


def _curve(name: str, task: Task, values: Floats) -> Series:
    """With gaps at the unused channels. A long curve keeps the extremes of each stretch."""
    axis = task.matrix.recipe.axis
    whole = np.full(axis.size, np.nan)
    whole[task.matrix.channels] = values
    known = np.flatnonzero(~np.isnan(whole))
    shown = np.arange(max(known[0] - 1, 0), known[-1] + 1)
    if shown.size > MAX_POINTS:
        parts = np.array_split(shown, MAX_POINTS // 2)
        ends = [part[[whole[part].argmin(), whole[part].argmax()]] for part in parts]
        shown = np.unique(ends)
    heights = [None if np.isnan(y) else float(f"{y:.5g}") for y in whole[shown]]
    return Series(name, [float(f"{x:.7g}") for x in axis[shown]], heights)
