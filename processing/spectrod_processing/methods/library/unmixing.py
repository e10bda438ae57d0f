"""The spectrum of each analyte, from standards that are pure or mixed.

This is classical least squares, augmented by the scores of what varies in the standards without
being listed (Haaland and Melgaard, Vib. Spectrosc. 29, 171, 2002).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.methods.library import tuning
from spectrod_processing.methods.library.broad import is_broad
from spectrod_processing.methods.library.quantifier import Entry, Library
from spectrod_processing.methods.library.residuals import band_filter
from spectrod_processing.methods.library.templates import bridged
from spectrod_processing.numerics import band_sigmas, shift_rows
from spectrod_processing.numerics.arrays import equalising_gains
from spectrod_processing.preprocess import Prepared
from spectrod_processing.spectrum import Bools, Floats


def separates(amounts: Floats) -> bool:
    """Say whether `amounts` (standards × analytes) can tell each analyte from the others."""
    sizes = np.linalg.norm(amounts, axis=0)
    if len(amounts) < amounts.shape[1] or not sizes.all():
        return False
    return bool(np.linalg.svd(amounts / sizes, compute_uv=False)[-1] > tuning.MIN_SINGULAR_VALUE)


def aligned(names: Sequence[str], standards: Sequence[Prepared], amounts: Floats) -> list[Prepared]:
    """Move the standards to their common band positions, so that their mean is not blurred."""
    moved = list(standards)
    for _ in range(tuning.ALIGNMENTS if len(standards) > len(names) else 0):
        library = unmix(names, moved, amounts)
        fits = [library.plain_fit(one) for one in standards]
        seen = np.array([(fit.amounts > tuning.ALIGNMENT_T * fit.blank_sd).any() for fit in fits])
        shifts = np.array([fit.shift for fit in fits]) * library.fitter.templates.spacing
        shifts = (shifts - (shifts[seen].mean() if seen.any() else 0)) * seen
        moved = [
            replace(one, y=shift_rows(one.x, one.y, -shift))
            for one, shift in zip(standards, shifts, strict=True)
        ]
    return moved


def at_equal_light(standards: Sequence[Prepared], amounts: Floats) -> list[Prepared]:
    """Scale the standards to their mean light, if it clearly varies among them."""
    rows = np.array([one.y for one in standards])
    rows = bridged(rows, _usable_in_all(np.array([one.usable for one in standards])))
    sigma = float(np.median(band_sigmas(rows)))
    gains = equalising_gains(band_filter(rows, sigma), amounts, tuning.UNEQUAL_LIGHT)
    return [replace(one, y=one.y * gain) for one, gain in zip(standards, gains, strict=True)]


def unmix(names: Sequence[str], standards: Sequence[Prepared], amounts: Floats) -> Library:
    """Find the spectrum of each analyte, of the matrix and of any interferents.

    Parameters
    ----------
    names : sequence of str
        The analytes.
    standards : sequence of Prepared
    amounts : ndarray, shape (standards, analytes)
        They must separate the analytes.
    """
    axis, count = standards[0].x, len(names)
    rows = np.array([one.y for one in standards])
    usable = np.array([one.usable for one in standards])
    sizes = np.abs(amounts).max(axis=0)
    design = amounts / sizes
    spectra, known = _regress(design, rows, usable)
    fixed = count
    if len(rows) > count:
        sigma = float(np.median(band_sigmas(spectra)))
        bands = band_filter(bridged(rows, _usable_in_all(usable)), sigma)
        if _has_matrix(design, bands):
            design = np.column_stack([design, np.ones(len(rows))])
        listed = design.shape[1]
        design = np.column_stack([design, _unlisted_scores(design, bands)])
        spectra, known = _regress(design, rows, usable)
        spectra = bridged(spectra, known)
        widths = [by * sigma for by in (1, 3, 9) if by == 1 or 40 * by * sigma < axis.size]
        bands = np.hstack([band_filter(spectra, width) for width in widths])
        blends, fixed = _sorted_out(bands, count, listed)
        spectra = blends @ spectra
    spectra = bridged(spectra, known)
    entries, own = [Entry(name) for name in names], spectra[:count] / sizes[:, None]
    return Library(axis, entries, own, known, spectra[count:fixed], spectra[fixed:], is_broad(own))


def _usable_in_all(usable: Bools) -> Bools | None:
    """Mark the channels that every standard has, unless those are too few to go by."""
    shared = np.asarray(usable.all(axis=0))
    return shared if shared.mean() >= tuning.MIN_KNOWN else None


def _regress(design: Floats, rows: Floats, usable: Bools) -> tuple[Floats, Bools]:
    """Solve each channel from the standards in which it is usable, if those suffice."""
    spectra = np.linalg.lstsq(design, rows)[0]
    known = np.asarray(usable.all(axis=0))
    patterns: dict[bytes, list[int]] = {}
    for channel in np.flatnonzero(~known):
        patterns.setdefault(usable[:, channel].tobytes(), []).append(int(channel))
    for channels in patterns.values():
        some = usable[:, channels[0]]
        # The few standards left in a dark channel would magnify their noise.
        if some.sum() >= len(rows) / 2 and separates(design[some]):
            spectra[:, channels] = np.linalg.lstsq(design[some], rows[:, channels][some])[0]
            known[channels] = True
    if known.mean() < tuning.MIN_KNOWN:
        raise InputError(
            f"only {known.mean():.0%} of the channels are usable in all the standards; "
            "measure weaker standards, or narrow the range"
        )
    return np.asarray(spectra, dtype=np.float64), known


def _has_matrix(design: Floats, bands: Floats) -> bool:
    """Say whether the standards share bands that do not grow with any analyte."""
    wider = np.column_stack([design, np.ones(len(design))])
    if not separates(wider):
        return False
    inverse = np.linalg.pinv(wider)
    constant, freedom = inverse[-1] @ bands, len(wider) - wider.shape[1]
    if not freedom:
        return bool(np.abs(constant).max() > 15 * np.median(np.abs(constant)))
    scatter = np.sum((bands - wider @ (inverse @ bands)) ** 2) / freedom
    flaws = 1e-12 * np.sum(bands**2)
    return bool(constant @ constant > 4 * scatter * (inverse[-1] @ inverse[-1]) + flaws)


def _unlisted_scores(design: Floats, bands: Floats) -> Floats:
    """Return the amounts, in each standard, of whatever else varies in them beyond the noise."""
    freedom = len(design) - design.shape[1]
    if freedom < 4:
        return np.empty((len(design), 0))
    rest = bands - design @ np.linalg.lstsq(design, bands)[0]
    scores, sizes, _ = np.linalg.svd(rest, full_matrices=False)
    noise = sizes[min(2 * freedom // 3, 2 * tuning.MAX_INTERFERENTS, sizes.size - 1)]
    least = np.multiply(tuning.INTERFERENT_SIZE, (noise, float(np.linalg.norm(bands)))).max()
    count = min(int((sizes > least).sum()), tuning.MAX_INTERFERENTS, freedom // 3)
    return np.asarray(scores[:, :count] * np.sqrt(len(design)))


def _sorted_out(bands: Floats, analytes: int, listed: int) -> tuple[Floats, int]:
    """Return the blends of rows that make the library, and how many precede the interferents.

    The rows are the analytes, then perhaps the matrix, and from `listed` on the unlisted variation.
    """
    known = np.vstack([bands[:listed], np.gradient(bands[:listed], axis=1)])
    unlisted = bands[listed:]
    parts = np.linalg.lstsq(known.T, unlisted.T)[0].T
    turns, novel, _ = np.linalg.svd(unlisted - parts @ known, full_matrices=False)
    # Errors of the amounts or of the source's power look like analytes, and would rival them.
    alike = np.linalg.norm(turns.T @ parts[:, :analytes] @ known[:analytes], axis=1)
    least = tuning.INTERFERENT_NOVELTY[1] * np.linalg.norm(known[:analytes], axis=1).mean()
    kept = turns.T[novel > np.maximum(tuning.INTERFERENT_NOVELTY[0] * alike, least)]
    blends = np.vstack([np.eye(listed, len(bands)), np.pad(kept, ((0, 0), (listed, 0)))])
    fixed = analytes if np.linalg.norm(parts[:, analytes:listed]) > tuning.STEADY_MATRIX else listed
    principal = np.linalg.svd(blends[fixed:] @ bands, full_matrices=False)[0]
    blends[fixed:] = principal.T @ blends[fixed:]
    # By chance an interferent goes with each analyte a little, and so is in its spectrum.
    loadings = np.linalg.lstsq((blends[fixed:] @ bands).T, bands[:analytes].T)[0].T
    blends[:analytes] -= loadings @ blends[fixed:]
    return blends, fixed
