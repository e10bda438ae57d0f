"""What every regression method does around its own search: checks, intervals and the record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from spectrod_processing.methods.multivariate.matrix import DataMatrix, listed, tabulate
from spectrod_processing.methods.multivariate.quantifier import (
    Regression,
    RegressionQuantifier,
    Uncertainty,
)
from spectrod_processing.model import Model
from spectrod_processing.numerics import student_t
from spectrod_processing.options import Options
from spectrod_processing.regression.domain import survey
from spectrod_processing.regression.pls import Predictor
from spectrod_processing.spectrum import Bools, Floats, Progress
from spectrod_processing.standards import Standards
from spectrod_processing.validation import figures
from spectrod_processing.validation.record import Chart, Figures, Table, Validation
from spectrod_processing.validation.samples import Samples

ADVISED_GROUPS = 24  # ASTM E1655
RANGE_MARGIN = 0.05
POOR_R2 = 0.5
_STEPS = 100


@dataclass(frozen=True, eq=False)
class Task:
    """One analyte to be fitted. `tick` is told the share of the work that is done."""

    analyte: str
    samples: Samples
    matrix: DataMatrix
    tick: Callable[[float], None]

    @property
    def axis(self) -> Floats:
        return self.matrix.recipe.axis[self.matrix.channels]


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method's search found for one analyte.

    `samples` are the standards that the search kept. `out_of_fold` and `spread` are their
    predictions from outside the search, and `watched` the channels to check on new spectra.
    `drawn` lists the channels of a model that uses only a few.
    """

    predictor: Predictor
    samples: Samples
    out_of_fold: Floats
    spread: Floats
    watched: Bools
    summary: str
    charts: Sequence[Chart] = ()
    notes: Sequence[str] = ()
    drawn: str = ""


def build_model(
    method: str,
    scheme: str,
    search: Callable[[Task], Outcome],
    standards: Standards,
    options: Options,
    progress: Progress,
) -> Model:
    from threadpoolctl import threadpool_limits

    def tick(done: int, share: float) -> None:
        progress(round(_STEPS * (done + share)), _STEPS * len(standards.analytes))

    matrix = tabulate(standards, options, tolerates_drift=method == "auto")
    # Every analyte's faults come out before the long work on the first. Only one analyte's copy of
    # the spectra is kept at a time.
    for i in range(1, len(standards.analytes)):
        matrix.samples(i, options.holdout)
    regressions, records, summaries, checked, drawn = [], [], [], [], []
    notes, charts = list(matrix.notes), list[Chart]()
    # The matrices are small: more threads only wait for each other, and change the rounding.
    with threadpool_limits(1):
        for i, analyte in enumerate(standards.analytes):
            samples, check = matrix.samples(i, options.holdout)
            task = Task(analyte, samples, matrix, partial(tick, i))
            outcome = search(task)
            regression, record, remarks = _complete(task, outcome)
            regressions.append(regression)
            records.append(record)
            notes += [*outcome.notes, *remarks]
            charts += outcome.charts
            if outcome.drawn:
                drawn.append((task.analyte, outcome.drawn))
            r = figures.correlation(outcome.samples.values, outcome.out_of_fold)
            summaries.append((task.analyte, outcome.summary, len(outcome.samples), record.rmse, r))
            if check.any():
                checked.append((task.analyte, *_check(matrix, regression, check, i)))
            task.tick(1.0)
            del samples, task, outcome
    tables = [Table("Models", ("analyte", "model", "spectra", "RMSECV", "Rc"), summaries)]
    if checked:
        columns = ("analyte", "spectra", "RMSEP", "Rp", "bias", "within interval", "not good")
        chosen = " Kennard-Stone chose the standards and left these." if options.holdout else ""
        tables.append(Table("Check samples", columns, checked, f"Never fitted.{chosen}"))
    if drawn:
        tables.append(Table("Chosen channels", ("analyte", "channels"), drawn))
    return Model(
        method,
        tuple(standards.analytes),
        (options.unit,) * len(standards.analytes),
        matrix.recipe,
        RegressionQuantifier(matrix.channels, regressions),
        Validation(scheme, records, notes, tables, charts),
    )


def _complete(task: Task, outcome: Outcome) -> tuple[Regression, Figures, list[str]]:
    samples, watched = outcome.samples, outcome.watched
    values, names = samples.values, np.array(task.matrix.names(samples.origin))
    errors = outcome.out_of_fold - values
    record = figures.figures_of(
        task.analyte, names.tolist(), values, outcome.out_of_fold, samples.group_count
    )
    domain, strange = survey(
        samples if watched.all() else samples.with_rows(samples.rows[:, watched])
    )
    square = float(np.mean(errors**2))
    # The errors already hold the usual disagreement between models; only more than that is news.
    variance = max(square - float(np.median(outcome.spread**2)), square / 2)
    factor = student_t(samples.group_count - 1)
    margin = max(RANGE_MARGIN * float(np.ptp(values)), factor * square**0.5)
    regression = Regression(
        outcome.predictor,
        watched,
        domain,
        _reliance(outcome.predictor.coefficients, samples)[watched],
        Uncertainty(variance, factor, record.lod),
        float(values.min()) - margin,
        float(values.max()) + margin,
    )

    remarks = []
    if (far := figures.far_errors(errors, values)).any():
        remarks.append(f"check the reference of {listed(names[far])}, predicted far from it")
    if strange.any():
        remarks.append(f"check the spectrum of {listed(names[strange])}, unlike the rest")
    if square > (1 - POOR_R2) * values.var():
        remarks.append("the spectra explain less than half of its variance; do not rely on it")
    if samples.group_count < ADVISED_GROUPS:
        remarks.append(
            f"with {samples.group_count} independent samples the errors and limits are rough; "
            f"{ADVISED_GROUPS} or more are advised"
        )
    return regression, record, [f"{task.analyte}: {remark}." for remark in remarks]


def _reliance(coefficients: Floats, samples: Samples) -> Floats:
    """Each channel's share in the value.

    Mostly where the analyte's signal enters; a tenth is spread over all that is used,
    since a channel without that signal can still be what cancels an interferent."""
    signal = np.abs(coefficients * ((samples.values - samples.values.mean()) @ samples.rows))
    used = coefficients != 0
    return np.asarray(0.9 * signal / (signal.sum() or 1.0) + 0.1 * used / max(used.sum(), 1))


def _check(
    matrix: DataMatrix, regression: Regression, check: Bools, analyte: int
) -> tuple[int, float | None, float | None, float | None, int, int]:
    """The check samples as `analyze` would report them."""
    quantifier = RegressionQuantifier(matrix.channels, [regression])
    given = matrix.standards.spectra
    spectra = matrix.recipe.prepare_standards(
        [given[row] for row in np.flatnonzero(check).tolist()]
    )
    estimates = [quantifier.estimate(one, matrix.recipe.own)[0] for one in spectra]
    value, low, high = np.array([(one.value, one.low, one.high) for one in estimates]).T
    actual, answered = matrix.standards.values[check, analyte], np.isfinite(value)
    within = int(((low <= actual) & (actual <= high)).sum())
    doubted = sum(bool(one.flags) for one in estimates)
    if not answered.any():
        return len(spectra), None, None, None, within, doubted
    errors, r = (value - actual)[answered], figures.correlation(actual[answered], value[answered])
    return len(spectra), figures.rms(errors), r, float(errors.mean()), within, doubted
