"""From a gas fit to results: intervals, detection limits and flags, for levels and for lines."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.methods.gas.levels import fast_length
from spectrod_processing.methods.gas.solver import (
    RELATIVE_ERROR,
    Absorber,
    Baseline,
    GasFit,
    envelope,
    local_mean,
    solve,
)
from spectrod_processing.preprocess import Prepared
from spectrod_processing.preprocess.resample import bridge
from spectrod_processing.result import Estimate, Explanation
from spectrod_processing.spectrum import Bools, Floats
from spectrod_processing.validation.figures import LOD_FACTOR

OPAQUE = 1.0
"""The absorbance from which a sample's channel is left out."""
COVERAGE = 2.0
"""The half-width of a 95 % interval, in standard deviations."""
_FIT_FACTOR = 1.5  # apodisation ties neighbouring channels, so they count for less than one each
_MIN_CHANNELS = 16
_END_CHANNELS, _FILL = 6, 16
_FAINTEST_BAND = 0.0015  # absorbance; windows and mirrors draw features of a few times this
_STANDS_OUT = 6.0  # times the expected residual, at which a band is noticed
_FALLS_SHORT = 8.0  # and a lack, which overlapping lines make: they absorb less than their sum
_NEAREST, _FURTHEST = 4, 64  # channels of lag: beyond apodisation, and over a spacing of CO's lines
# Of the residual over what is expected of it. Well-fitted real gases leave a variance under 0.2.
_HIDES_LINES = 0.2
_MISSED = 0.25  # its size over that of the lines fitted; a fit that leaves less has found them
_MAX_LIKENESS = 0.35  # its correlation with a moved gas
_MAX_COVARIANCE = 0.7  # with itself; fringes of 0.003 reach 0.65
_BLINDED = 10.0  # times the detection limit that noise alone would give


def in_cell(prepared: Prepared) -> Floats:
    """Return the absorbance (channels,) on the model's axis, as it was in the cell.

    A curve follows what is in the beam, so the recipe's scaling is undone. And where the recipe has
    interpolated lines of a few points each, which flattens them, that is done anew: on the
    transmittance, by filling its Fourier transform with zeros.
    """
    x, steps = prepared.source.x, np.diff(prepared.source.x)
    step, wanted = float(steps.mean()), float(np.median(np.diff(prepared.x)))
    on_points = np.abs(np.interp(prepared.x, x, np.arange(x.size) + 0.5) % 1 - 0.5).max() < 0.01
    if on_points or step < 0.4 * wanted or np.ptp(steps) > 0.1 * step:
        return prepared.y / prepared.scale
    y = prepared.source.y / prepared.scale
    passed = 10 ** -np.clip(bridge(x, y, np.isfinite(y)), -1, 4)
    length = fast_length(x.size + 64)
    around = np.linspace(passed[-1], passed[0], length - x.size)
    fine = _FILL * np.fft.irfft(np.fft.rfft(np.concatenate([passed, around])), _FILL * length)
    seen = np.interp(prepared.x, x[0] + step / _FILL * np.arange(fine.size), fine)
    return np.where(prepared.usable, -np.log10(np.maximum(seen, 1e-4)), prepared.y / prepared.scale)


@dataclass(frozen=True, eq=False)
class Sample:
    """A spectrum as the gas fit takes it.

    Attributes
    ----------
    x, y : ndarray, shape (channels,)
        The wavenumbers, and the absorbance in the cell up to `OPAQUE`.
    measured, opaque : ndarray of bool, shape (channels,)
        The channels that have a value below `OPAQUE`, and those that have one above.
    scale : float
        What a fitted amount is multiplied by.
    """

    x: Floats
    y: Floats
    measured: Bools
    opaque: Bools
    scale: float

    @classmethod
    def of(cls, prepared: Prepared, known: Bools | bool = True) -> "Sample":
        """Take a spectrum on a model's axis. `known` marks the channels that the model has."""
        y = in_cell(prepared)
        opaque = (prepared.opaque | prepared.saturated | (prepared.usable & (y >= OPAQUE))) & known
        measured = prepared.usable & known & ~opaque
        # At the very ends, a shift brings in what the model does not have.
        ends = min(_END_CHANNELS, y.size // 50)
        for marks in (measured, opaque):
            marks[:ends] = marks[y.size - ends :] = False
        return cls(prepared.x, np.where(opaque, OPAQUE, y), measured, opaque, prepared.scale)

    def fit(self, absorber: Absorber, baseline: Baseline) -> GasFit:
        """Fit the channels that are neither lost nor beside a lost one."""
        usable = envelope((~self.measured).astype(np.float64)) == 0
        if usable.sum() < max(_MIN_CHANNELS, 2 * absorber.size):
            dark = ("saturated",) if self.opaque.any() else ()
            raise UnusableSpectrumError("too few channels are usable", "too-few-channels", *dark)
        try:
            with np.errstate(all="ignore"):
                return solve(absorber, baseline, self.y, usable)
        except (ValueError, OverflowError) as error:
            raise UnusableSpectrumError("the fit has no solution", "failed") from error


@dataclass(frozen=True, eq=False)
class Analysis:
    """A fit, with what its model knows of the errors. The arrays have an entry for each gas.

    Attributes
    ----------
    slopes : ndarray, shape (gases, channels)
        The absorbance per amount of a trace.
    own_sd, cross_sd : ndarray
        The error that grows with the gas itself, and that which the other gases bring.
    lowest : ndarray
        The least amount that the model is meant to see.
    flags : sequence of tuple of str
    """

    sample: Sample
    fit: GasFit
    slopes: Floats
    own_sd: Floats
    cross_sd: Floats
    lowest: Floats
    flags: Sequence[tuple[str, ...]]


class GasQuantifier(ABC):
    """What the several-level model and the line model share."""

    names: Sequence[str]
    own_interval = True

    @abstractmethod
    def analyse(self, prepared: Prepared, corrections: Corrections) -> Analysis:
        """Fit one spectrum, or raise `UnusableSpectrumError`."""

    @abstractmethod
    def to_data(self) -> Mapping[str, Any]:
        """Return what the model file holds."""

    def estimate(self, prepared: Prepared, corrections: Corrections) -> list[Estimate]:
        """Return one estimate for each gas."""
        return estimates(self.analyse(prepared, corrections))

    def explain(self, prepared: Prepared, corrections: Corrections) -> Explanation:
        """Return the spectrum, its fit, and the part of each gas that was detected."""
        found = self.analyse(prepared, corrections)
        sample, fit = found.sample, found.fit
        shown = np.where(sample.measured, sample.scale, np.nan)
        parts = {
            name: part * shown
            for name, part, one in zip(
                self.names, fit.prediction.parts, estimates(found), strict=True
            )
            if one.value > one.lod
        }
        parts.setdefault("background", fit.baseline * shown)
        return Explanation(sample.x, sample.y * shown, (sample.y - fit.residual) * shown, parts)


def estimates(found: Analysis) -> list[Estimate]:
    """Give each gas of an analysis its interval, detection limit and flags."""
    sample, fit, results = found.sample, found.fit, []
    shared = misfit_flags(sample, fit) or missed_lines(fit, found.slopes)
    used, quiet = fit.weights > 0, float(np.quantile(fit.noise, 0.25))
    variance, floor = np.array([1 / np.where(used, fit.weights, 1e-30), fit.noise**2], np.float32)
    weights = fit.weights.astype(np.float32)
    for i, part in enumerate(fit.prediction.parts):
        value, fit_sd = float(fit.parameters[i]), _FIT_FACTOR * float(fit.sd[i])
        # A blank would lack the errors that come with the gas's own bands.
        energy, own = (
            found.slopes[i].astype(np.float32) ** 2,
            (RELATIVE_ERROR * envelope(part)) ** 2,
        )
        blank = float(energy @ (1 / np.maximum(variance - own, floor)))
        share = float(fit.prediction.jacobian[i] ** 2 @ weights) / (blank + 1e-300)
        lod = LOD_FACTOR * math.hypot(fit_sd * min(share, 1) ** 0.5, found.cross_sd[i])
        half = COVERAGE * math.hypot(fit_sd, found.own_sd[i], found.cross_sd[i])
        flags = [*shared, *found.flags[i]]
        if value < -2 * lod and not shared:
            flags.append("below-range")
        clear = LOD_FACTOR * _FIT_FACTOR * quiet / math.sqrt(float(energy.sum()) + 1e-300)
        if lod > max(_BLINDED * clear, found.lowest[i], value / 3):
            lost = {"saturated": sample.opaque, "missing-channels": ~sample.measured}
            hidden = (flag for flag, where in lost.items() if energy @ where > energy.sum() / 2)
            flags.append(next(hidden, "insensitive"))
        value, half, lod = (sample.scale * one for one in (value, half, lod))
        results.append(Estimate(value, value - half, value + half, lod, tuple(flags)))
    return results


def excess(sample: Sample, fit: GasFit) -> Floats:
    """Return the residual (channels,) over what is expected of it, at a line's or a band's width.

    An opaque channel counts where the gases found cannot have darkened it.
    """
    residual = np.where(sample.opaque, np.maximum(fit.residual, 0), fit.residual * sample.measured)
    ratios = []
    for channels in (3, 31):
        noise = local_mean(fit.noise**2, channels) * 3 / channels
        model = 2 * local_mean(fit.model_sd, channels)
        ratios.append(
            local_mean(residual, channels) / np.sqrt(noise + model**2 + _FAINTEST_BAND**2)
        )
    return np.asarray(np.where(np.abs(ratios[0]) > np.abs(ratios[1]), *ratios))


def misfit_flags(sample: Sample, fit: GasFit) -> tuple[str, ...]:
    """Name what the fit left: bands that point up are a gas, and anything else is a residual."""
    ratio = excess(sample, fit)
    up, down = int((ratio > _STANDS_OUT).sum()), int((ratio < -_FALLS_SHORT).sum())
    if up > max(1, down):
        return ("unknown-compound",)
    return ("residual",) if down > 1 or not fit.converged else ()


def missed_lines(fit: GasFit, slopes: Floats) -> tuple[str, ...]:
    """Flag a gas's lines that the fit has taken for noise, as it does where they fill the range.

    Unlike noise, they match a gas's spectrum (`slopes`: gases, channels) moved along the axis, or
    they repeat.
    """
    expected = np.sqrt(fit.noise**2 + (2 * fit.model_sd) ** 2 + _FAINTEST_BAND**2)
    used = fit.weights > 0
    scaled, count = np.clip(fit.residual / expected, -3, 3) * used, int(used.sum())
    fitted = (fit.prediction.absorbance / expected)[used]
    if scaled @ scaled < max(_HIDES_LINES * count, _MISSED**2 * count * fitted.var()):
        return ()
    lines = np.array([row - local_mean(row, 31) for row in slopes]) / expected * used
    length = fast_length(scaled.size + _FURTHEST)
    spectra = np.fft.rfft([scaled, *lines], length)
    own, *others = np.fft.irfft(spectra[0] * spectra.conj(), length)
    lags = np.arange(_NEAREST, _FURTHEST)
    sizes = np.linalg.norm(lines, axis=1) * math.sqrt(own[0]) + 1e-300
    likeness = np.array(others)[:, np.r_[lags, -lags]].max(axis=1) / sizes
    chance = 3 / math.sqrt(count)
    if likeness.max() > _MAX_LIKENESS + chance:
        return ("shift",)
    return ("residual",) if np.abs(own[lags]).max() / count > _MAX_COVARIANCE + chance else ()
