"""Makes a new model from an old one and a few samples of known amounts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spectrod_processing import changes
from spectrod_processing.adjustment import RANGE_FLAGS, Adjustment, SpectralCorrection, UsualLight
from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.flags import HARMLESS
from spectrod_processing.model import Analysis, Model, lost_light_warning
from spectrod_processing.numerics import robust_sd, student_t
from spectrod_processing.preprocess.common_signal import MAX_SCATTER
from spectrod_processing.preprocess.drift import LIMITS
from spectrod_processing.provenance import Origin
from spectrod_processing.spectrum import Floats, Progress, no_progress
from spectrod_processing.standards import Standards
from spectrod_processing.updating import choosing
from spectrod_processing.updating.samples import known_amounts
from spectrod_processing.updating.spectral import Sample, spectral_corrections, unlikeness
from spectrod_processing.updating.validate import MIN_SAMPLES
from spectrod_processing.validation.figures import LOD_FACTOR, LOQ_FACTOR
from spectrod_processing.validation.record import Chart, Figures, Series, Table
from spectrod_processing.validation.splits import Ints, group_means

MAX_SPECTRA = 500
TITLE = "Update"

_UNFAMILIAR = {"residual", "leverage"}  # which the new samples' own neighbourhood takes over
_EXCUSABLE = {"weak-signal", "strong-signal", "shift", "insensitive"}  # if they raise these too
_UNSOUND = {"saturated", "missing-channels", "no-light", "instrument"}
_DOUBT_HANDICAP = 2.0  # on the error of a way that leaves every new sample suspect
# Shares of the bands that the standards cannot explain: one at which the new samples must be read
# well, and one that nothing excuses. Bands a third wider leave 0.2, and 70 % wider 0.4.
_UNLIKE, _ALIEN = 0.12, 0.35
_FLOOR_T = 2.2  # Student's t for a dozen standards
_DOSING = 0.02  # of the amount: the error taken as usual for a model that was never validated
_SPECTRAL_HANDICAP = 1.05
_OTHER_UNIT = 30.0  # a slope that no matrix effect gives, and a table in mg/L for g/L exceeds


@dataclass(frozen=True, eq=False)
class _Outcome:
    """One analyte's adjustment, with the samples' amounts and what was read in them."""

    adjustment: Adjustment
    correction: choosing.Correction
    doubted: float
    actual: Floats
    notes: list[str]

    @property
    def score(self) -> float:
        spectral = self.adjustment.spectral
        is_plain = (spectral.shift, spectral.gain) == (0, 1) and spectral.offset is None
        handicap = (1 + (_DOUBT_HANDICAP - 1) * self.doubted) * (
            1 if is_plain else _SPECTRAL_HANDICAP
        )
        return handicap * self.correction.score


def update(
    model: Model,
    samples: Standards,
    corrections: Corrections | Sequence[Corrections] | None = None,
    progress: Progress = no_progress,
) -> Model:
    """Adapt a model to another instrument or to a process, without its old standards.

    Parameters
    ----------
    model : Model
        An earlier update of the same analytes is replaced, so give every sample that still holds.
    samples : Standards
        From `match_standards`: 3 or more samples of known amounts, in at most 500 spectra.
    corrections : Corrections, or a sequence with one for each spectrum, optional
        As for `Model.apply`.
    progress : callable, optional
        Called with the steps done and the steps in all.

    Returns
    -------
    Model
        Its `validation` has the table "Update", which says what was done and what it gained.

    Raises
    ------
    InputError
        If the samples cannot support a model, with the reason.
    """
    if model.basis:
        raise InputError("the model's results are converted already; update the calibrated one")
    if len(samples.spectra) > MAX_SPECTRA:
        raise InputError(f"an update takes at most {MAX_SPECTRA} spectra; calibrate anew with more")
    amounts, base = known_amounts(model, samples), replace(model, adjustments={})
    each = (
        corrections if isinstance(corrections, Sequence) else [corrections] * len(samples.spectra)
    )
    pairs = list(zip(samples.spectra, map(model.recipe.in_force, each), strict=True))
    rows, notes = _usable(base, pairs)
    kept = [pairs[row] for row in rows]
    names, groups = [one.name for one, _ in kept], np.array(samples.groups)[rows]

    ways = spectral_corrections(base, kept)
    unlike = min(unlikeness(base, kept, way) for way in ways)
    analyses = []
    for way in ways:
        analyses.append([base.analyse(*sample, way) for sample in kept])
        progress(len(analyses), len(ways))
    before = np.array([[r.value for r in model.apply(*sample)] for sample in kept], dtype=float)
    adjustments, table, charts = dict(model.adjustments), [], []
    for analyte, column in amounts.items():
        index, actual = model.analytes.index(analyte), column[rows]
        tried = [
            _fit(base, index, *pair, actual, names, groups)
            for pair in zip(ways, analyses, strict=True)
        ]
        best = min(tried, key=lambda outcome: outcome.score)
        _check_unit(base, analyte, best.adjustment)
        _check_supported(_figures(model, analyte), best, unlike)
        adjustments[analyte] = best.adjustment
        notes += best.notes
        was = float(np.sqrt(np.nanmean((before[:, index] - actual) ** 2)))
        figures = was, best.correction.rmse, best.adjustment.half
        table.append((analyte, best.actual.size, _in_words(best), *figures))
        charts.append(_chart(analyte, best))
    if others := [name for name in model.analytes if name not in amounts]:
        notes.append(f"No amounts of {', '.join(others)} were given, so they are read as before.")
    notes.insert(0, f"Updated from model {model.id}; the validation figures are the standards'.")
    shared = "each spectrum's own" if isinstance(corrections, Sequence) else corrections
    origins = (
        *model.origins,
        Origin.now("update", {"corrections": shared}, samples, parent=model.id),
    )
    updated = replace(model, adjustments=adjustments, origins=origins)
    if not updated.notices_lost_light:
        notes.append(lost_light_warning(updated))
    return _described(updated, table, charts, notes)


def _usable(model: Model, samples: Sequence[Sample]) -> tuple[list[int], list[str]]:
    """The samples that can teach the model anything, and a note on each that cannot."""
    rows, notes = [], []
    for row, (spectrum, corrections) in enumerate(samples):
        try:
            analysis = model.analyse(spectrum, corrections)
        except UnusableSpectrumError as error:
            notes.append(f"{spectrum.name} was left out: {error}.")
            continue
        if unsound := _UNSOUND.intersection(analysis.flags):
            notes.append(f"{spectrum.name} was left out: {', '.join(sorted(unsound))}.")
        else:
            rows.append(row)
    if len(rows) < MIN_SAMPLES:
        raise InputError(
            f"an update needs {MIN_SAMPLES} or more usable samples, and has {len(rows)}. "
            + " ".join(notes[:3])
        )
    return rows, notes


def _fit(
    model: Model,
    index: int,
    spectral: SpectralCorrection,
    analyses: Sequence[Analysis],
    amounts: Floats,
    names: Sequence[str],
    labels: Ints,
) -> _Outcome:
    """The best adjustment of one analyte, given this correction of the spectra."""
    analyte, notes = model.analytes[index], []
    estimates = [analysis.estimates[index] for analysis in analyses]
    read = np.array([one.value for one in estimates])
    sound = np.array([not _UNSOUND.intersection(one.flags) for one in estimates])
    used = np.isfinite(read + amounts) & sound
    old = _figures(model, analyte)
    places = [model.novelty(analysis.prepared, index) for analysis in analyses]
    while True:
        groups = np.unique(labels[used], return_inverse=True)[1]
        if not used.any() or groups.max() + 1 < MIN_SAMPLES:
            raise InputError(
                f"{analyte}: an update needs {MIN_SAMPLES} or more samples with a known amount, "
                "whose bands were all measured and unsaturated; replicates count once"
            )
        values, actual = group_means(read[used], groups), group_means(amounts[used], groups)
        usual = old.rmse or max(old.lod / LOD_FACTOR, _DOSING * float(abs(actual).mean()))
        novelties = [place for row in np.flatnonzero(used) if (place := places[row])]
        alone = choosing.contaminated(novelties, groups) if novelties else None
        odd = choosing.contradicting(values, actual, usual) if alone is None else alone
        if odd is None:
            break
        replicates, spare = np.flatnonzero(used)[groups == odd], values.size > MIN_SAMPLES
        name = names[replicates[0]]
        fault = f"the other samples contradict the amount of {name}, {actual[odd]:.4g}"
        if alone is not None:
            fault = f"the spectrum of {name} holds something that no other sample does"
            if not spare:
                raise InputError(f"{analyte}: {fault}; measure it again, or add a sample")
        notes.append(f"{analyte}: {fault}; check it.{' It was left out.' if spare else ''}")
        if not spare:
            break
        used[replicates] = False

    rows = np.flatnonzero(used).tolist()
    features = group_means(np.array([n.features for n in novelties]), groups) if novelties else None
    best = min(choosing.corrections(values, actual, features, usual), key=lambda way: way.score)
    raised = [
        {*analyses[row].flags, *estimates[row].flags} - {*HARMLESS, *RANGE_FLAGS} for row in rows
    ]
    replaced, near, usual_leverage = {"fit-only"}, None, 0.0
    if novelties:
        limits = novelties[0].leverage_limit, novelties[0].residual_limit
        near, usual_leverage = choosing.neighbourhood(novelties, groups, *limits)
        replaced |= _UNFAMILIAR | (_EXCUSABLE & set().union(*raised))

    # One spectrum scatters more than the mean of its replicates.
    repeatability = np.mean((read[used] - values[groups] - amounts[used] + actual[groups]) ** 2)
    sd = math.sqrt(best.rmse**2 + repeatability)
    dof = values.size - 1 - (best.kind == "slope")
    # Few samples can agree by luck, and no update makes the model better than on its standards.
    floor = _FLOOR_T * (old.rmse or 0.0) * math.sqrt(1 + (values.size - dof) / values.size)
    half = max(student_t(dof) * sd, floor, 1e-12 * float(abs(actual).max()))
    seen = [*old.actual, *actual]
    margin = max(0.05 * float(np.ptp(seen)), half)
    own_halves = [(estimates[row].high - estimates[row].low) / 2 for row in rows]
    adjustment = Adjustment(
        spectral,
        bias=best.bias,
        slope=float(best.coefficients[0]) if best.kind == "slope" else 0.0,
        level=float(values.mean()),
        half=half,
        usual_half=float(np.median(own_halves)),
        lod=LOD_FACTOR * sd,
        amounts=(float(actual.min()), float(actual.max())),
        limits=(min(seen) - margin, max(seen) + margin) if novelties else None,
        replaced=sorted(replaced | set(RANGE_FLAGS if novelties else ())),
        neighbourhood=near,
        usual_leverage=usual_leverage,
        coefficients=best.coefficients if best.kind == "refit" else None,
        widest_half=float(max(own_halves)),
        light=_usual_light(model, [analyses[row] for row in rows]),
    )
    left = [flags - replaced for flags in raised]
    if doubted := float(np.mean([bool(flags) for flags in left])):
        notes.append(
            f"{analyte}: {doubted:.0%} of the new spectra stay suspect "
            f"({', '.join(sorted(set().union(*left)))}); an update cannot mend that."
        )
    return _Outcome(adjustment, best, doubted, actual, notes)


def _usual_light(model: Model, analyses: Sequence[Analysis]) -> UsualLight | None:
    """The common signal of the new samples, if it is steady enough to show lost light."""
    strengths = np.array([one.light[0] for one in analyses if one.light])
    if strengths.size < len(analyses) or not strengths.std() < MAX_SCATTER * np.median(strengths):
        return None
    level = float(np.median(strengths))
    shares, limit = (
        strengths / level,
        LIMITS[drift.response if (drift := model.recipe.drift) else "widen"],
    )
    lowest, highest = min(1 / limit, 0.9 * shares.min()), max(limit, 1.1 * shares.max())
    return UsualLight(level, float(shares.std(ddof=1)), float(lowest), float(highest))


def _figures(model: Model, analyte: str) -> Figures:
    return next(one for one in model.validation.figures if one.analyte == analyte)


def _check_unit(model: Model, analyte: str, found: Adjustment) -> None:
    """Refuse a slope that would only turn the results into the table's unit, under the old name."""
    unit, light = model.units[model.analytes.index(analyte)], found.light
    slope = (1 + found.slope) * (light.level if light else 1.0)
    if unit and (light or model.notices_lost_light) and slope > _OTHER_UNIT:
        raise InputError(
            f"{analyte}: the amounts are {slope:.0f} times what the model reads; "
            f"check that the table is in {unit}"
        )


def _check_supported(old: Figures, outcome: _Outcome, unlike: float) -> None:
    """Refuse an update on unlike spectra, or one that is clearly no better than guessing."""
    from scipy.special import chdtri

    count, error = outcome.actual.size, outcome.correction.rmse
    spread = max(float(np.std(outcome.actual)), float(np.std(old.actual)) if old.actual else 0.0)
    spread = spread if old.actual else max(spread, float(abs(outcome.actual).mean()) / 2)
    if unlike > _ALIEN or (unlike > _UNLIKE and error > max(0.2 * spread, old.rmse or 0.0)):
        raise InputError(
            f"the new spectra are unlike the standards: {unlike:.0%} of their bands stay "
            "unexplained after correcting the axis and the strength. A few samples cannot move a "
            "model between such instruments; calibrate anew on this one"
        )
    # The least that the true error can be, 19 times in 20.
    least = error * math.sqrt((count - 1) / chdtri(count - 1, 0.05))
    errors = outcome.correction.errors
    is_general = robust_sd(errors - np.median(errors)) > 0.7 * spread  # and not one wrong amount
    if is_general and least > max(0.7 * spread, 1.5 * (old.rmse or 0.0)):
        raise InputError(
            f"{old.analyte}: the new samples cannot support a model: left out in turn they err by "
            f"{error:.3g}, and the amounts vary by {spread:.3g}. Check the rows of the reference "
            "table, or calibrate anew on this instrument"
        )


def _in_words(outcome: _Outcome) -> str:
    found = outcome.adjustment
    parts = {
        f"axis shifted by {found.spectral.shift:+.3g}": found.spectral.shift,
        f"signal × {found.spectral.gain:.3g}": found.spectral.gain != 1,
        "constant background taken off": found.spectral.offset is not None,
        "refit": found.coefficients is not None,
        f"slope {1 + found.slope:.3g}": found.slope,
        f"bias of {-found.bias:+.3g} corrected": True,
    }
    return ", ".join(words for words, applies in parts.items() if applies)


def _chart(analyte: str, outcome: _Outcome) -> Chart:
    actual, ends = outcome.actual, [*outcome.adjustment.amounts]
    points = Series(
        "left out", actual.tolist(), (actual + outcome.correction.errors).tolist(), "points"
    )
    series = [Series("ideal", ends, ends, "dashed"), points]
    return Chart(f"{TITLE} of {analyte}: the new samples", "Actual", "Predicted", series)


def _described(
    model: Model, rows: Sequence[Sequence[str | float]], charts: list[Chart], notes: list[str]
) -> Model:
    """The model with this update at the head of its record, in place of any earlier one."""
    old = model.validation
    table = Table(
        TITLE,
        ("analyte", "samples", "what was done", "RMSEP before", "RMSEP after", "half-width"),
        rows,
        "After the update, each new sample is read by an update that was made without it.",
    )
    figures = [
        replace(one, lod=max(one.lod, new.lod), loq=max(one.loq, new.lod * LOQ_FACTOR / LOD_FACTOR))
        if (new := model.adjustments.get(one.analyte))
        else one
        for one in old.figures
    ]
    tables = [table, *(one for one in old.tables if one.title not in (TITLE, changes.TITLE))]
    charts += [one for one in old.charts if not one.title.startswith(f"{TITLE} of ")]
    notes = list(dict.fromkeys([*notes, *old.notes]))
    return replace(
        model, validation=replace(old, figures=figures, notes=notes, tables=tables, charts=charts)
    )
