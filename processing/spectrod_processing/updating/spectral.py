"""Finds how a new instrument's spectra differ from the standards: in axis, strength or shape."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from spectrod_processing.adjustment import SpectralCorrection
from spectrod_processing.catalogue import METHODS
from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.model import Model
from spectrod_processing.numerics import smooth
from spectrod_processing.spectrum import Floats, Spectrum

Sample = tuple[Spectrum, Corrections]

_TRIED = 3  # spectra on which the shift is searched
_REACH = 0.012  # of the axis: 17 cm⁻¹ on a Raman fingerprint, as far apart as instruments come
_MIN_FALL = 0.8  # of the misfit, below which a shift is real


def spectral_corrections(model: Model, samples: Sequence[Sample]) -> list[SpectralCorrection]:
    """No correction, and then each that the spectra suggest. Their amounts play no part."""
    found = [SpectralCorrection()]
    if model.takes_matrices:
        return found
    few = samples[:: -(-len(samples) // _TRIED)]
    moved = SpectralCorrection(gain=_gain(model, samples, 0.0))
    shift = _shift(model, few, moved)
    moved = SpectralCorrection(shift, _gain(model, samples, shift) if shift else moved.gain)
    if (moved.shift, moved.gain) != (0.0, 1.0):
        found.append(moved)
    if (offset := _offset(model, samples, moved)) is not None:
        found.append(replace(moved, offset=offset))
    return found


def _gain(model: Model, samples: Sequence[Sample], shift: float) -> float:
    """What restores the standards' common signal, such as the solvent's bands."""
    drift = model.recipe.drift
    if drift is None or drift.signal is None:
        return 1.0
    plain, strengths = model.recipe.unfiltered(), []
    for spectrum, corrections in samples:
        prepared = plain.prepare(spectrum, SpectralCorrection(shift).corrections(corrections))
        fit = drift.model.decompose(prepared.y, prepared.usable)
        strengths.append(drift.signal.strength(prepared.y, fit, 1.0)[0])
    usual = float(np.median(strengths))
    is_changed = abs(usual - 1) > max(0.05, float(np.std(strengths)))
    return 1 / usual if is_changed and usual > 0.02 else 1.0


def _bands(model: Model, sample: Sample, correction: SpectralCorrection) -> tuple[Floats, Floats]:
    """A spectrum's bands, and the part that no mixture of standards, at any strength, gives."""
    spectrum, corrections = sample[0], correction.corrections(sample[1])
    if (drift := model.recipe.drift) and not is_library(model):
        prepared = model.recipe.unfiltered().prepare(spectrum, corrections)
        shapes = np.vstack([drift.model.mean, drift.model.variation * drift.model.noise])
        y, shapes = prepared.y[prepared.usable], shapes[:, prepared.usable]
    else:
        curves = model.explain(spectrum, corrections)
        fit = curves.processed if curves.fit is None else curves.fit
        used = np.isfinite(curves.processed + fit)
        y, shapes = curves.processed[used], fit[None, used]
    rows = np.vstack([y, shapes])
    rows = smooth(rows, 1.5) - smooth(rows, max(y.size / 60, 4.0))
    return rows[0], rows[0] - np.linalg.lstsq(rows[1:].T, rows[0], rcond=1e-6)[0] @ rows[1:]


def is_library(model: Model) -> bool:
    """Whether the model fits pure spectra, and so judges any spectrum by itself."""
    return not METHODS[model.method].regression


def _misfit(model: Model, samples: Sequence[Sample], correction: SpectralCorrection) -> float:
    try:
        pairs = [_bands(model, sample, correction) for sample in samples]
    except UnusableSpectrumError:
        return np.inf
    return float(np.mean([np.linalg.norm(left) / np.linalg.norm(whole) for whole, left in pairs]))


def _shift(model: Model, samples: Sequence[Sample], start: SpectralCorrection) -> float:
    """The shift at which the model explains the spectra best, if that is clearly better."""
    unshifted = _misfit(model, samples, start)
    if unshifted < 0.02:
        return 0.0
    best, step = 0.0, _REACH * float(np.ptp(model.recipe.axis)) / 4
    for count in (4, 1, 1, 1, 1):
        tried = best + step * np.arange(-count, count + 1)
        misfits = [_misfit(model, samples[:1], replace(start, shift=shift)) for shift in tried]
        best, step = float(tried[np.argmin(misfits)]), step / 2
    return (
        best if _misfit(model, samples, replace(start, shift=best)) < _MIN_FALL * unshifted else 0.0
    )


def unlikeness(model: Model, samples: Sequence[Sample], correction: SpectralCorrection) -> float:
    """The share of emission bands that have other shapes or ratios than the standards'."""
    if is_library(model) or not model.recipe.emits(samples[0][0].y):
        return 0.0
    pairs = [_bands(model, sample, correction) for sample in samples[:: -(-len(samples) // _TRIED)]]
    # What two spectra both leave is no noise.
    shared = [
        first[1] @ second[1] / np.linalg.norm(first[0]) / np.linalg.norm(second[0])
        for first, second in pairwise(pairs)
        if first[1].size == second[1].size
    ]
    return float(np.sqrt(max(np.mean(shared), 0.0))) if shared else 0.0


def _offset(model: Model, samples: Sequence[Sample], moved: SpectralCorrection) -> Floats | None:
    """For a library that flags the samples: all that they share beside its compounds."""
    if not is_library(model):
        return None
    rests = []
    for spectrum, corrections in samples:
        corrections = moved.corrections(corrections)
        flags = {flag for result in model.apply(spectrum, corrections) for flag in result.flags}
        if not flags & {"unknown-compound", "residual"}:
            return None
        curves = model.explain(spectrum, corrections)
        if "background" not in curves.components or curves.x.size != model.recipe.axis.size:
            return None
        rests.append(np.nan_to_num(curves.processed - sum(curves.components.values())))
    return np.asarray(np.mean(rests, axis=0))
