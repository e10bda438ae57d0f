"""Extrapolates the line of the additions to the sample's amount, with interval and limits."""

from dataclasses import dataclass

import numpy as np

from spectrod_processing.methods.standard_addition.shape import ShapeFit
from spectrod_processing.numerics.statistics import student_t
from spectrod_processing.spectrum import Floats

MAX_SCATTER = 0.04  # of the range of the additions: a failed dose gives more
_CURVATURE = 0.05  # change of slope over the series that matters, if the scatter cannot explain it
_GROSS_CURVATURE = 0.25  # and one that no scatter excuses


@dataclass(frozen=True, eq=False)
class Measure:
    """One way of reading the scans, and the line through its heights.

    `value` is intercept over slope, in the unit of the additions. `low` and `high` are None
    where the slope does not differ significantly from zero, so that no finite interval exists.
    """

    value: float
    low: float | None
    high: float | None
    intercept: float
    slope: float
    heights: Floats


def detection_limits(blank_sd: float, slope: float, factor: float = 1.0) -> tuple[float, float]:
    """LOD = 3 SD / slope and LOQ = 10 SD / slope, times the factor to the sample's unit."""
    return 3 * blank_sd / slope * factor, 10 * blank_sd / slope * factor


def recovery_percent(found: float, spiked: float, native: float = 0.0) -> float:
    """The share of a known amount that was found, beyond what the sample held before."""
    return 100 * (found - native) / spiked


def extrapolate(added: Floats, heights: Floats) -> Measure | None:
    """The least-squares line with Fieller's interval for the ratio; nothing unless it rises."""
    taps = _line_taps(added, np.ones(added.size))
    intercept, slope = map(float, taps @ heights)
    if slope <= 0:
        return None
    dof = added.size - 2
    scatter = ((heights - intercept - slope * added) ** 2).sum() / dof
    low, high = _fieller(intercept, slope, student_t(dof) ** 2 * scatter * taps @ taps.T)
    return Measure(intercept / slope, low, high, intercept, slope, heights)


def extrapolate_shape(added: Floats, fit: ShapeFit) -> Measure:
    """The weighted line through the shape fit's heights, with Fieller's interval.

    The interval joins the spectra's noise, the background, and errors that move whole scans.
    The last, from dosing and the lamp, grow with the signal. Where they dominate, the weights
    favour the scans with least added, which keeps a small amount from drowning in them.
    """
    level = fit.amount + added
    heights = level + fit.deviations
    size = np.maximum(np.abs(level), 0.02 * np.abs(level).max())
    dof = added.size - 2
    # The squared residuals of a line through errors of these sizes have a known expectation.
    taps = _line_taps(added, size**-2.0)
    residuals = (np.eye(added.size) - np.vander(added, 2, increasing=True) @ taps) / size[:, None]
    from_noise = fit.amplitude_noise**2 * (residuals**2).sum()
    seen = ((residuals @ fit.amplitudes) ** 2).sum()
    relative = max(seen - from_noise, 0.0) / dof if _scatters(fit) else 0.0

    taps = _line_taps(added, 1 / (fit.noise**2 + relative * size**2))
    intercept, slope = map(float, taps @ heights)
    covariance = (student_t(fit.dof) * fit.noise) ** 2 * taps @ taps.T
    covariance += student_t(dof) ** 2 * relative * (taps * size**2) @ taps.T
    covariance[0, 0] += (student_t(np.inf) * fit.background_sd * slope) ** 2
    low, high = _fieller(intercept, slope, covariance) if slope > 0 else (None, None)
    return Measure(intercept / slope, low, high, intercept, slope, heights)


def noise_sd(added: Floats, fit: ShapeFit) -> float:
    """The standard deviation of the result for this sample, if it held no analyte."""
    taps = _line_taps(added, np.ones(added.size))[0]
    return float(np.hypot(fit.noise * np.linalg.norm(taps), fit.background_sd))


def is_curved(added: Floats, deviations: Floats, noise: float) -> bool:
    """Mandel's test: whether a parabola follows the response better, by enough to matter.

    `deviations` from the line and their `noise` are in the unit of the additions.
    """
    span = np.ptp(added)
    design = np.vander((added - added.min()) / span - 0.5, 3)
    taps = np.linalg.pinv(design)
    bend = abs(2 * taps[0] @ deviations) / span
    gain = 2 * np.linalg.norm(taps[0]) / span
    if bend < max(_CURVATURE, 4 * gain * noise):
        return False
    dof = added.size - 3
    if not dof or bend > _GROSS_CURVATURE:
        return True
    scatter = np.linalg.norm(deviations - design @ taps @ deviations) / np.sqrt(dof)
    return bool(bend > student_t(dof) * gain * scatter)


def _scatters(fit: ShapeFit) -> bool:
    """Whether the scans lie further from the line than noise puts them once in a hundred times."""
    from scipy.special import fdtri

    dof = fit.amplitudes.size - 2
    ratio = (fit.amplitudes**2).sum() / dof / fit.amplitude_noise**2
    return bool(ratio > fdtri(dof, fit.dof, 0.99))


def _line_taps(added: Floats, weights: Floats) -> Floats:
    """The two rows that turn heights into the intercept and the slope."""
    centre = np.average(added, weights=weights)
    slope = weights * (added - centre) / (weights @ (added - centre) ** 2)
    return np.array([weights / weights.sum() - centre * slope, slope])


def _fieller(
    intercept: float, slope: float, covariance: Floats
) -> tuple[float, float] | tuple[None, None]:
    """The amounts c for which intercept - c × slope may be zero. `covariance` includes t²."""
    value = intercept / slope
    # Taken about the estimate, the quadratic loses no digits when the interval is narrow.
    a = slope**2 - covariance[1, 1]
    b = covariance[0, 1] - value * covariance[1, 1]
    c = np.array([1, -value]) @ covariance @ np.array([1, -value])
    if a <= 0:
        return None, None
    root = np.sqrt(b**2 + a * max(c, 0.0))
    return float(value + (-b - root) / a), float(value + (root - b) / a)
