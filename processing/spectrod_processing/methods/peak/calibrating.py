"""From batches of standards to the best candidate's line, with the comparison behind it."""

from dataclasses import dataclass, replace

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.methods.peak import comparison
from spectrod_processing.methods.peak.batches import Batches
from spectrod_processing.methods.peak.candidates import Candidate, Shapes, candidates_for
from spectrod_processing.methods.peak.consistency import Consistency, parts_of
from spectrod_processing.methods.peak.quantifier import Line, PeakQuantifier
from spectrod_processing.methods.peak.ranking import Ranking, Trial
from spectrod_processing.methods.peak.reading import Curves, Measure, Reader
from spectrod_processing.model import Model
from spectrod_processing.numerics import student_t
from spectrod_processing.options import Options
from spectrod_processing.preprocess import Recipe
from spectrod_processing.spectrum import Bools, Floats, Progress, no_progress
from spectrod_processing.standards import Standards
from spectrod_processing.tolerance import learn_internal_standard
from spectrod_processing.validation import figures as errors
from spectrod_processing.validation.record import Figures, Validation

MIN_LEVELS = 3
MIN_CHANNELS = 16


@dataclass(frozen=True, eq=False)
class _Aligned:
    """The standards as read."""

    standards: Standards
    batches: Batches
    checks: Bools
    reader: Reader
    curves: list[Curves]

    def readings(self, gauge: Measure) -> Floats:
        return np.array([gauge.read(one) for one in self.curves])

    def divisors(self, candidate: Candidate) -> Floats:
        readings = self.readings(candidate.divisor)
        return self.batches.numbers(readings) if candidate.by_batch else readings

    def scales(self) -> Floats:
        """What brings each spectrum to the latest batch's power, by its top standard's bands."""
        top = self.curves[self.batches.latest_top].net
        numbers = self.batches.numbers(self.readings(Measure(np.maximum(top, 0) ** 2, True)))
        if numbers.min() <= 0:
            raise InputError("a batch's top standard has no bands; measure it again")
        return np.asarray(numbers[self.batches.latest_top] / numbers)


@dataclass(frozen=True, eq=False)
class _Choice:
    known: Bools
    candidates: list[Candidate]
    trial: Trial
    ranking: Ranking
    notes: list[str]


def calibrate(standards: Standards, options: Options, progress: Progress = no_progress) -> Model:
    # The given top standard becomes the stored number, so that a later gain leaves it alone.
    plain = replace(options, corrections=replace(options.corrections, span=None))
    recipe = Recipe.for_standards(standards.spectra, plain, ("despike",))
    if options.internal_standard:
        drift = learn_internal_standard(recipe, standards, options.internal_standard)
        recipe = recipe.replace(drift=drift)
    aligned = _read(standards, recipe)
    used, scales = ~aligned.checks, aligned.scales()
    nets = np.array([one.net for one in aligned.curves]) * scales[:, None]
    solvent, *analytes = parts_of(nets[used], standards.values[used])
    curves = [aligned.curves[i] for i in np.flatnonzero(used)]
    consistency = Consistency.of(aligned.reader, curves, scales[used], standards.values[used])

    lines, figures, tables, charts, notes = [], [], [], [], list(aligned.batches.notes)
    for i, analyte in enumerate(standards.analytes):
        progress(i, len(standards.analytes))
        shapes = Shapes(aligned.curves[aligned.batches.latest_top], analytes[i], solvent)
        with np.errstate(all="ignore"):
            choice = _compare(aligned, i, options, shapes, recipe.x_unit in ("cm-1", ""))
            line, validated = _line(aligned, i, choice, consistency)
        lines.append(line)
        figures.append(validated)
        kept = choice.candidates[choice.ranking.order[0]]
        tables.append(comparison.table(analyte, choice.candidates, choice.trial, choice.ranking))
        charts.append(
            comparison.chart(analyte, choice.trial, choice.ranking, aligned.batches.names)
        )
        notes += [*choice.notes, f"{analyte}: kept {kept}."]
        notes += comparison.cautions(analyte, validated)
    quantifier = _with_span(PeakQuantifier(recipe, aligned.reader, consistency, lines), options)
    if any(line.by_batch for line in lines) and not options.internal_standard:
        notes.append(_span_note(aligned, options))
    scheme = "cross-validation, with the candidate chosen anew without each sample"
    if not choice.trial.can_nest:
        scheme = "cross-validation of the kept candidate, which flatters it with so few standards"
    validation = Validation(scheme, figures, tuple(dict.fromkeys(notes)), tables, charts)
    units = (options.unit,) * len(lines)
    return Model("peak", tuple(standards.analytes), units, recipe, quantifier, validation)


def _read(standards: Standards, recipe: Recipe) -> _Aligned:
    if recipe.axis.size < MIN_CHANNELS:
        raise InputError(f"--method peak needs {MIN_CHANNELS} channels; widen the range")
    checks = np.array(standards.roles) == "check"
    for analyte, column in zip(standards.analytes, standards.values[~checks].T, strict=True):
        if (levels := np.unique(column[~np.isnan(column)]).size) < MIN_LEVELS:
            raise InputError(
                f"{analyte}: the standards have {levels} different amounts, check samples aside; "
                f"a line and its error need {MIN_LEVELS}"
            )
    prepared, batches = recipe.prepare_standards(standards.spectra), Batches.arrange(standards)
    rows = np.array([one.y for one in prepared])
    reader = Reader.of(recipe.axis, rows[~checks], rows[batches.latest_top])
    return _Aligned(standards, batches, checks, reader, [reader.curves(one) for one in prepared])


def _compare(aligned: _Aligned, i: int, options: Options, shapes: Shapes, in_cm1: bool) -> _Choice:
    analyte, amounts = aligned.standards.analytes[i], aligned.standards.values[:, i]
    known, tops = ~np.isnan(amounts), aligned.batches.tops
    offered, notes = candidates_for(analyte, options.peaks, aligned.reader, shapes, in_cm1)
    candidates = []
    for one in offered:
        divided = [aligned.curves[k] for k in np.flatnonzero(tops if one.by_batch else known)]
        if any(one.band.flaws(aligned.curves[k]) for k in np.flatnonzero(known)):
            notes.append(f"Skipped {one.peak}: a standard is saturated or has a gap there.")
        elif any(map(one.divisor.flaws, divided)):
            notes.append(f"Skipped the {one.method}: a standard is saturated or has a gap there.")
        elif aligned.divisors(one)[known].min() > 0:
            candidates.append(one)
        else:
            notes.append(f"Skipped the {one.method}: a standard has no signal to divide by.")
    if not candidates:
        raise InputError(
            f"{analyte}: every peak is saturated or missing in some standard; "
            "shorten the exposure, or name weaker peaks with --peaks"
        )
    signals = np.column_stack(
        [aligned.readings(one.band) / aligned.divisors(one) for one in candidates]
    )
    several = np.unique(aligned.batches.of[tops]).size > 1
    trial = Trial(
        signals[known],
        amounts[known],
        np.unique(aligned.standards.groups, return_inverse=True)[1][known],
        aligned.batches.of[known],
        aligned.checks[known],
        ~(tops & several)[known],
        np.array([one.band.corrected for one in candidates]),
    )
    return _Choice(known, candidates, trial, trial.rank(), notes)


def _line(
    aligned: _Aligned, i: int, choice: _Choice, consistency: Consistency
) -> tuple[Line, Figures]:
    analyte, trial, best = aligned.standards.analytes[i], choice.trial, choice.ranking.order[0]
    candidate, rows = choice.candidates[best], np.flatnonzero(choice.known)
    actual, predicted = trial.amounts[trial.scored], trial.predict_out_of_fold()[trial.scored]
    if not (np.isfinite(choice.ranking.score[best]) and np.isfinite(predicted).all()):
        raise InputError(
            f"{analyte}: no line can be validated; it takes {MIN_LEVELS} groups of standards "
            "whose amounts and spectra differ"
        )
    groups = np.unique(trial.groups[trial.scored]).size
    names = [aligned.standards.spectra[k].name for k in rows[trial.scored]]
    floor, share = _error_model(actual, predicted - actual)
    if candidate.by_batch:
        # A result also carries the error of a newer top standard and the mean error of the old
        # ones. The standards showed only their own, and their tops' differences.
        tops = np.unique(aligned.batches.of[aligned.batches.tops]).size
        share *= ((2 * tops + 1) / (2 * tops - 1)) ** 0.5
    figures = replace(
        errors.figures_of(analyte, names, actual, predicted, groups),
        lod=errors.LOD_FACTOR * floor,
        loq=errors.LOQ_FACTOR * floor,
    )

    intercept, slope = choice.ranking.intercept[best], choice.ranking.slope[best]
    divisors = aligned.divisors(candidate)
    number = divisors[aligned.batches.latest_top]
    second = [
        consistency.judge(aligned.reader, aligned.curves[k], number / divisors[k]).amounts[i]
        for k in rows
    ]
    apart = np.abs((trial.signals[:, best] - intercept) / slope - second).max()
    line = Line(
        candidate.band,
        candidate.divisor,
        candidate.by_batch,
        float(number),
        float(number),
        float(intercept),
        float(slope),
        floor,
        share,
        coverage=student_t(max(groups - 2, 1)),
        highest=float(trial.amounts[~trial.checks].max()),
        agreement=float(2 * apart + errors.LOD_FACTOR * floor),
    )
    return line, figures


def _error_model(actual: Floats, missed: Floats) -> tuple[float, float]:
    """The likeliest split of the errors into a constant part and one that grows with the amount."""
    size = errors.rms(actual)
    missed = np.maximum(np.abs(missed), 1e-9 * size)
    growing = np.linspace(0, 0.9, 10)[:, None]
    shapes = 1 - growing + growing * (actual / size) ** 2
    variances = np.mean(missed**2 / shapes, axis=1)
    best = (np.log(variances) + np.log(shapes).mean(axis=1)).argmin()
    parts = np.sqrt(variances[best] * np.array([1 - growing[best, 0], growing[best, 0]]))
    # The constant part is kept from vanishing, and must not take from the other.
    high = np.abs(actual) >= np.median(np.abs(actual))
    left = np.sum(missed[high] ** 2 - parts[0] ** 2) / np.sum(actual[high] ** 2)
    return float(parts[0]), float(max(parts[1] / size, np.sqrt(max(left, 0))))


def _with_span(quantifier: PeakQuantifier, options: Options) -> PeakQuantifier:
    span = quantifier.span(options.corrections)
    if span is None:
        return quantifier
    lines = [
        replace(line, number=line.divisor.read(span)) if line.by_batch else line
        for line in quantifier.lines
    ]
    return replace(quantifier, lines=lines)


def _span_note(aligned: _Aligned, options: Options) -> str:
    top = aligned.standards.spectra[aligned.batches.latest_top].name
    source = "the given top standard" if options.corrections.span else f"the top standard {top!r}"
    return (
        f"Results assume the laser power of {source}. When the power changes, measure it again "
        "and give it as --span."
    )
