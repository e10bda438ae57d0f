"""From standards to the arrays that a regression is fitted to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.methods.multivariate.drift import tolerant
from spectrod_processing.options import Options
from spectrod_processing.preprocess import Recipe
from spectrod_processing.preprocess.despike import despike
from spectrod_processing.preprocess.recipe import ABSORBANCE
from spectrod_processing.spectrum import Bools, Floats, Spectrum
from spectrod_processing.standards import Standards
from spectrod_processing.tolerance import learn_internal_standard
from spectrod_processing.validation.figures import correlation
from spectrod_processing.validation.samples import Samples
from spectrod_processing.validation.splits import MIN_GROUPS, group_means, kennard_stone

MAX_SPECTRA = 5000
MAX_POINTS = 50_000_000
LARGEST_AMOUNT = 1e50
MAX_CHANNELS_COST = 0.2
MIN_FOR_DESPIKE = 100
MAX_HOT_PIXELS = 4


@dataclass(frozen=True, eq=False)
class DataMatrix:
    """The standards as one array.

    `rows` holds every standard on the `channels` that all the `kept` ones could measure.
    """

    standards: Standards
    recipe: Recipe
    channels: Bools
    rows: Floats
    kept: Bools
    notes: Sequence[str]

    def samples(self, analyte: int, holdout: float | None) -> tuple[Samples, Bools]:
        """One analyte's standards, whose `origin` indexes this matrix, and its check samples."""
        name, values = self.standards.analytes[analyte], self.standards.values[:, analyte]
        known = self.kept & ~np.isnan(values)
        check = known & (np.array(self.standards.roles) == "check")
        where = np.flatnonzero(known & ~check)
        labels = np.array(self.standards.groups)[where]
        require_groups(name, len(set(labels)))
        own = Samples.arrange(self.rows[where], values[where], labels)
        samples = Samples(own.rows, own.values, own.groups, where[own.origin])
        if holdout:
            count = min(round(samples.group_count * (1 - holdout)), samples.group_count - 1)
            require_groups(name, count)
            chosen = kennard_stone(group_means(samples.rows, samples.groups), count)
            training = np.isin(samples.groups, chosen)
            check[samples.origin[~training]] = True
            samples = samples.take(training)
        require_groups(name, samples.group_count)
        if np.ptp(samples.values) == 0:
            raise InputError(f"{name} is constant in the standards that remain; add other amounts")
        if not 1 / LARGEST_AMOUNT < (size := np.abs(samples.values).max()) < LARGEST_AMOUNT:
            raise InputError(f"{name}: amounts of {size:g} cannot be squared; use another unit")
        return samples, check

    def names(self, where: Iterable[int]) -> list[str]:
        return [self.standards.spectra[row].name for row in where]


def require_groups(analyte: str, count: int) -> None:
    if count < MIN_GROUPS:
        raise InputError(
            f"{analyte}: too few samples to fit and validate: {count}, where a group of replicates "
            f"counts once; give at least {MIN_GROUPS}, or use --method library"
        )


def tabulate(standards: Standards, options: Options, tolerates_drift: bool = False) -> DataMatrix:
    """Check the standards, choose their recipe and put them through it."""
    spectra = standards.spectra
    if options.holdout is not None and not 0 < options.holdout < 1:
        raise InputError(f"--holdout {options.holdout:g}: give a share between 0 and 1, like 0.33")
    if len(spectra) > MAX_SPECTRA or sum(one.x.size for one in spectra) > MAX_POINTS:
        raise InputError(
            f"a regression takes at most {MAX_SPECTRA} standards and {MAX_POINTS:,} points in "
            "all; average the replicates or choose a subset"
        )
    groups, checks = np.array(standards.groups), np.array(standards.roles) == "check"
    if both := np.intersect1d(groups[checks], groups[~checks]).tolist():
        raise InputError(
            f"group {both[0]!r} holds both standards and check samples, so it would check itself; "
            "give all its rows one role"
        )
    if checks.all():
        raise InputError("every sample is a check sample; give most of them the role `standard`")
    recipe = Recipe.for_standards(spectra, options)
    if options.steps is None and _can_despike(recipe, standards):
        recipe = recipe.replace(steps=("despike",))
    if options.internal_standard:
        drift = learn_internal_standard(recipe, standards, options.internal_standard)
        recipe = recipe.replace(drift=drift)
    recipe, notes = tolerant(recipe, standards, options.drift if tolerates_drift else "none")
    rows, usable, spiked = _prepare(recipe, spectra)

    common = usable.mean(axis=0) > 0.5
    kept = (common & ~usable).sum(axis=1) <= MAX_CHANNELS_COST * common.sum()
    channels = usable[kept & ~checks].all(axis=0)
    rows = rows if channels.all() else rows[:, channels]
    if not kept.any() or not channels.any():
        raise InputError(
            "no channel is usable in all standards; leave out those with gaps or saturation"
        )
    if not np.ptp(rows[kept], axis=0).any():
        raise InputError("the standards' spectra are all the same; check the files")

    if spiked:
        notes.append(f"Spikes were removed from {listed(spiked)}.")
    if gappy := [one.name for one, keep in zip(spectra, kept, strict=True) if not keep]:
        notes.append(f"Left out, with too many missing or saturated channels: {listed(gappy)}.")
    for analyte, amounts in zip(standards.analytes, standards.values.T, strict=True):
        if unknown := [spectra[row].name for row in np.flatnonzero(np.isnan(amounts)).tolist()]:
            notes.append(f"{analyte}: left out, as no amount is given: {listed(unknown)}.")
    if lost := int((~channels).sum()):
        notes.append(
            f"{lost} of {channels.size} channels are missing, saturated or opaque in a standard, "
            "and the model does without them."
        )
    return DataMatrix(standards, recipe, channels, rows, kept, notes)


def _prepare(recipe: Recipe, spectra: Sequence[Spectrum]) -> tuple[Floats, Bools, list[str]]:
    """The rows, their usable channels, and the names of those that had a spike."""
    rows = np.empty((len(spectra), recipe.axis.size))
    usable, spiked = np.empty(rows.shape, np.bool_), []
    for i, spectrum in enumerate(spectra):
        (one,) = recipe.prepare_standards([spectrum])
        rows[i], usable[i] = one.y, one.usable
        spiked += [spectrum.name] * ("spike-removed" in one.flags)
    return rows, usable, spiked


def _can_despike(recipe: Recipe, standards: Standards) -> bool:
    """Whether no real band could be taken for a cosmic ray, as a gas's lines would be."""
    if recipe.y_unit == ABSORBANCE or recipe.axis.size < MIN_FOR_DESPIKE:
        return False
    rows = _prepare(recipe, standards.spectra)[0]
    # A spike is in one spectrum and a band in many, so trimming leaves only the bands. A mean has
    # less noise than its spectra, and so also shows those that would first be mistaken in a spill.
    trimmed = np.sort(rows, axis=0)[: max(1, len(rows) - max(1, len(rows) // 10))]
    means = trimmed.mean(axis=0), trimmed[len(trimmed) // 2 :].mean(axis=0)
    marks = [despike(mean, sharpness=recipe.sharpness)[1][1:-1] for mean in means]
    sharp = 1 + np.flatnonzero(np.any(marks, axis=0))
    if sharp.size > MAX_HOT_PIXELS:
        return False
    # A few that follow no analyte are the detector's hot pixels.
    heights = rows[:, sharp] - (rows[:, sharp - 1] + rows[:, sharp + 1]) / 2
    columns = standards.values.T
    return not any(_follows(height, amounts) for height in heights.T for amounts in columns)


def _follows(heights: Floats, amounts: Floats) -> bool:
    """Whether one rises with the other, by more than three standard errors of Fisher's z."""
    known = ~np.isnan(amounts)
    r = correlation(amounts[known] / np.abs(amounts[known]).max(), heights[known]) or 0.0
    return bool(r > np.tanh(3 / np.sqrt(max(known.sum() - 3, 1))))


def listed(names: Iterable[str], most: int = 12) -> str:
    unique = sorted(set(names))
    more = f" and {len(unique) - most} more" if len(unique) > most else ""
    return ", ".join(unique[:most]) + more
