"""The spectrum of each analyte, from standards that are pure or mixed.

This is classical least squares, augmented by the scores of what varies in the standards without
being listed (Haaland and Melgaard, Vib. Spectrosc. 29, 171, 2002).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.methods.library.misfit import band_filter
from spectrod_processing.methods.library.quantifier import Entry, Library
from spectrod_processing.methods.library.shapes import Shapes
from spectrod_processing.methods.library.widths import move
from spectrod_processing.preprocess import Prepared
from spectrod_processing.preprocess.resample import bridge
from spectrod_processing.spectrum import Bools, Floats

MOST_INTERFERENTS = 4
_LEAST_KNOWN = 0.25
_ALIGNMENTS = 2
_MOST_LEVERAGE = 1e3


def separates(amounts: Floats) -> bool:
    """Whether these standards can tell each analyte from the others."""
    sizes = np.linalg.norm(amounts, axis=0)
    if len(amounts) < amounts.shape[1] or not sizes.all():
        return False
    return bool(np.linalg.svd(amounts / sizes, compute_uv=False)[-1] > 1 / _MOST_LEVERAGE)


def aligned(names: Sequence[str], standards: Sequence[Prepared], amounts: Floats) -> list[Prepared]:
    """The standards moved to their common band positions, so that their mean is not blurred."""
    moved = list(standards)
    for _ in range(_ALIGNMENTS if len(standards) > len(names) else 0):
        library = unmix(names, moved, amounts, augment=False)
        fits = [library.fit(one)[0] for one in standards]
        seen = np.array([(fit.amounts > 10 * fit.blank_sd).any() for fit in fits])
        shifts = np.array([fit.shift for fit in fits]) * library.fitter.shapes.spacing
        shifts = (shifts - (shifts[seen].mean() if seen.any() else 0)) * seen
        moved = [
            replace(one, y=move(one.x, one.y, -shift))
            for one, shift in zip(standards, shifts, strict=True)
        ]
    return moved


def unmix(
    names: Sequence[str], standards: Sequence[Prepared], amounts: Floats, *, augment: bool = True
) -> Library:
    """`amounts` is standards × analytes, and must separate them."""
    axis, count = standards[0].x, len(names)
    rows = np.array([one.y for one in standards])
    usable = np.array([one.usable for one in standards])
    sizes = np.abs(amounts).max(axis=0)
    design = amounts / sizes
    spectra, known = _regress(axis, design, rows, usable)
    constant = 0
    if len(rows) > count:
        shared = usable.all(axis=0)
        shared |= shared.mean() < _LEAST_KNOWN
        sigma = Shapes(axis, spectra).typical_sigma
        bands = np.array([band_filter(bridge(axis, row, shared), sigma) for row in rows])
        if _has_matrix(design, bands):
            design, constant = np.column_stack([design, np.ones(len(rows))]), 1
        if augment:
            design = np.column_stack([design, _unlisted_scores(design, bands)])
        spectra, known = _regress(axis, design, rows, usable)
    return Library(
        axis,
        [Entry(name) for name in names],
        spectra[:count] / sizes[:, None],
        known,
        spectra[count : count + constant],
        spectra[count + constant :],
    )


def _regress(axis: Floats, design: Floats, rows: Floats, usable: Bools) -> tuple[Floats, Bools]:
    """Each channel is solved from the standards in which it is usable, if those suffice."""
    spectra = np.linalg.lstsq(design, rows)[0]
    known = np.asarray(usable.all(axis=0))
    patterns: dict[bytes, list[int]] = {}
    for channel in np.flatnonzero(~known):
        patterns.setdefault(usable[:, channel].tobytes(), []).append(int(channel))
    for channels in patterns.values():
        some = usable[:, channels[0]]
        # The few standards left in a dark channel would magnify their noise.
        if some.sum() >= len(rows) / 2 and separates(design[some]):
            spectra[:, channels] = np.linalg.lstsq(design[some], rows[np.ix_(some, channels)])[0]
            known[channels] = True
    if known.mean() < _LEAST_KNOWN:
        raise InputError(
            f"only {known.mean():.0%} of the channels are usable in all the standards; "
            "measure weaker standards, or narrow the range"
        )
    return spectra, known


def _has_matrix(design: Floats, bands: Floats) -> bool:
    """Whether the standards share bands that do not grow with any analyte."""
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
    """The amounts, in each standard, of bands that are no analyte's and stand out of the noise."""
    freedom = len(design) - design.shape[1]
    if freedom < 4:
        return np.empty((len(design), 0))
    spectra = np.linalg.lstsq(design, bands)[0]
    rest = bands - design @ spectra
    # Errors of the amounts, of the source's power and of the axis are not further compounds.
    own = np.vstack([spectra, np.gradient(spectra, axis=1)])
    own = np.linalg.qr(own.T)[0]
    scores, sizes, _ = np.linalg.svd(rest - rest @ own @ own.T, full_matrices=False)
    sizes = sizes[:freedom]
    least = max(
        5 * np.quantile(sizes, 0.25) * np.sqrt(max(freedom / 30, 1)), 0.01 * np.linalg.norm(bands)
    )
    count = min(int((sizes > least).sum()), MOST_INTERFERENTS, freedom // 3)
    return np.asarray(scores[:, :count] * np.sqrt(len(design)))
