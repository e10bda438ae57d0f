"""Finds the analyte's band: the part of the spectrum that grows with the additions.

The slope of each channel against the amount added is the analyte's own spectrum in this matrix.
The curves of the additions cross where its second derivative is zero.
"""

from dataclasses import dataclass

import numpy as np

from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.methods.standard_addition.series import AdditionSeries
from spectrod_processing.methods.standard_addition.smoothing import bin_means, differentiate
from spectrod_processing.spectrum import Floats

LOBE_REACH = 3.5
"""How far from the centre a lobe is looked for, in σ."""
ROUNDING = 1e-9

_AMPLE_SNR = 500.0  # depth over noise at which more smoothing would only blur
_MIN_SNR = 8.0
_DRIFT = 0.02  # a rise of the whole signal that the lamp alone could bring about
_MAX_SMOOTHING = 0.8  # in σ; takes 5 % off a Gaussian's depth
_STEPS_IN_SIGMA = 100


@dataclass(frozen=True)
class Form:
    """The form of the spectra: `order` times differentiated, and upside down if `sign` is -1."""

    order: int
    sign: int = 1


@dataclass(frozen=True, eq=False)
class Band:
    """The analyte's band in the second derivative.

    `sigma` is half the distance between the crossing points: a Gaussian's standard deviation.
    `curves` holds the second derivative of each scan on the fine axis `x`. `crossings` is None
    if the curves do not cross on both sides; `sigma` then comes from the side where they do.
    """

    form: Form
    centre: float
    sigma: float
    crossings: tuple[float, float] | None
    smoothing: float
    x: Floats
    curves: Floats


def no_response() -> UnusableSpectrumError:
    """The error for a series in which no band grows."""
    return UnusableSpectrumError(
        "no band rises with the additions; check the order of the amounts, "
        "that the standard was added, and that the scan covers the analyte's band",
        "no-response",
    )


def recognise(series: AdditionSeries) -> Form:
    """Tell bands from their derivatives, which have lobes of both signs and no net area."""
    x, curves = series.x, series.y
    lines = series.lines(curves)
    width = float(np.median(np.diff(x)))
    while x.size >= 64 and np.abs(lines.slope).max() < 50 * _slope_noise(series, lines.residuals):
        width *= 2
        x, curves, _ = bin_means(series.x, series.y, width)
        lines = series.lines(curves)

    # Only the strongest band and its lobes count: a drifting background has any sign.
    top, sign, slope, half_width = _strongest(x, lines.slope - np.median(lines.slope))
    if np.ptp(x) < 16 * half_width:  # too little lies beside the band for the median to be its zero
        top, sign, slope, half_width = _strongest(x, lines.slope)
    near = np.abs(x - x[top]) <= 6 * half_width
    lobes = [-slope[near & side].min() for side in (x <= x[top], x >= x[top])]
    area = np.gradient(x)[near] * slope[near]
    if max(lobes) < 0.15 or abs(area.sum()) > 0.45 * np.abs(area).sum():
        return Form(0)
    if max(lobes) > 0.75 and min(lobes) < 0.15:
        return Form(1)
    return Form(2, -sign)


def _strongest(x: Floats, slope: Floats) -> tuple[int, int, Floats, float]:
    """The largest extreme's index and sign, the curve scaled to one there, and its half width."""
    top = int(np.abs(slope).argmax())
    scaled = slope / (slope[top] or 1.0)
    fallen = np.flatnonzero(scaled < 0.5)
    half_width = np.abs(x[fallen] - x[top]).min() if fallen.size else np.ptp(x)
    return top, 1 if slope[top] > 0 else -1, scaled, float(half_width)


def find_band(series: AdditionSeries, form: Form, near: float | None = None) -> Band:
    """The band with the deepest second derivative, or the one closest to `near`."""
    x = series.x
    if near is not None and not x[0] < near < x[-1]:
        raise InputError(f"the peak at {near:g} is outside the spectra ({x[0]:g} to {x[-1]:g})")
    centre, smoothing = _search(series, form, near)
    reach = 12 * smoothing
    for _ in range(4):
        at = np.linspace(max(centre - reach, x[0]), min(centre + reach, x[-1]), 201)
        slope = series.lines(_second(series, form, at, smoothing)).slope
        centre, lower, upper = _dip(at, slope, centre)
        if lower is None or upper is None:
            reach *= 4
            sides = [abs(side - centre) for side in (lower, upper) if side is not None]
            sigma = sides[0] if sides else float(np.ptp(x)) / 6
            continue
        sigma = (upper - lower) / 2
        converged = smoothing <= 1.1 * _MAX_SMOOTHING * sigma and reach < 4 * sigma
        if converged:
            break
        smoothing, reach = min(smoothing, _MAX_SMOOTHING * sigma), 3 * sigma

    steps = round((LOBE_REACH + 0.5) * _STEPS_IN_SIGMA)
    at = centre + sigma * np.arange(-steps, steps + 1) / _STEPS_IN_SIGMA
    at = at[(at >= x[0]) & (at <= x[-1])]
    crossings = None if lower is None or upper is None else (lower, upper)
    return Band(form, centre, sigma, crossings, smoothing, at, _second(series, form, at, smoothing))


def _second(series: AdditionSeries, form: Form, at: Floats, smoothing: float) -> Floats:
    return form.sign * differentiate(series.x, series.y, at, smoothing, 2 - form.order)


def _slope_noise(series: AdditionSeries, residuals: Floats) -> float:
    """The standard error of a typical channel's slope."""
    scans = series.added.size
    dof = scans - 2
    median_of_chi_squared = dof * (1 - 2 / (9 * dof)) ** 3
    variance = np.median((residuals**2).sum(axis=0)) / median_of_chi_squared
    return float(np.sqrt(variance / series.spread))


def _search(series: AdditionSeries, form: Form, near: float | None) -> tuple[float, float]:
    """The band's rough position, and the least smoothing that shows it clearly."""
    x = series.x
    span, step = float(np.ptp(x)), float(np.median(np.diff(x)))
    smoothing = max(0.7 * step, span / 4000)
    roughness = _roughness(x, series.lines(series.y).slope)
    found = []
    while smoothing < max(span / 10, step):
        # A fit that has points on one side only is far noisier than the rest.
        margin = min(2.5 * smoothing, span / 3)
        at = np.arange(x[0] + margin, x[-1] - margin, smoothing / 2)
        lines = series.lines(_second(series, form, at, smoothing))
        floor = ROUNDING / smoothing ** (2 - form.order) / np.sqrt(series.spread)
        noise = max(_slope_noise(series, lines.residuals), floor)
        frozen = roughness * np.sqrt(step / smoothing) / smoothing ** (2 - form.order)
        local = np.sqrt((lines.residuals**2).sum(axis=0) / (series.added.size - 2) / series.spread)
        depth = -lines.slope
        # Scatter that flickers from scan to scan has a slope but follows no line.
        dips = 1 + np.flatnonzero((depth[1:-1] >= depth[:-2]) & (depth[1:-1] > depth[2:]))
        dips = dips[depth[dips] > 0]
        steady = dips[depth[dips] > _spike_ratio(series) * local[dips]]
        if not (depth[steady] > _MIN_SNR * noise).any():
            steady = dips
        if steady.size:
            best = steady[depth[steady].argmax()]
            if near is not None:
                real = steady[depth[steady] >= min(_MIN_SNR * noise, depth[best])]
                real = real[depth[real] > 0.01 * depth[best]]
                best = real[np.abs(at[real] - near).argmin()]
            snr = depth[best] / max(noise, local[best] / 50, frozen / 5)
            found.append((snr, float(at[best]), smoothing))
            if snr >= _AMPLE_SNR:
                break
        smoothing *= 1.3
    best_snr = max((snr for snr, _, _ in found), default=0.0)
    if best_snr < _MIN_SNR:
        whole = series.lines(series.y.mean(axis=1, keepdims=True))
        drift = _DRIFT * abs(whole.mean[0]) / np.ptp(series.added)
        if whole.slope[0] > max(10 * _slope_noise(series, whole.residuals), drift, ROUNDING):
            raise UnusableSpectrumError(
                "the signal rises with the additions, but as no band with crossing points beside "
                "it; scan a range that takes in the analyte's whole band",
                "no-crossing",
            )
        raise no_response()
    return next(entry[1:] for entry in found if entry[0] >= min(_AMPLE_SNR, 0.8 * best_snr))


def _roughness(x: Floats, slope: Floats) -> float:
    """Noise judged from point to point, which also shows noise that is the same in every scan.

    A coarsely sampled band adds to it, so it counts for less than the noise between scans.
    """
    unit_noise = np.random.default_rng(0).normal(size=x.size)
    sixth = differentiate(x, np.array([slope, unit_noise]), x[:: 1 + x.size // 500], 0.0, order=6)
    return float(np.divide(*np.median(np.abs(sixth), axis=1)))


def _spike_ratio(series: AdditionSeries) -> float:
    """Just over the largest slope-to-error ratio that a spike in any one scan can have."""
    spikes = series.lines(np.eye(series.added.size))
    errors = np.sqrt((spikes.residuals**2).sum(axis=0) / (series.added.size - 2) / series.spread)
    return min(1.2 * float((np.abs(spikes.slope) / errors).max()), 4.0)


def _dip(x: Floats, slope: Floats, start: float) -> tuple[float, float | None, float | None]:
    """The minimum of the negative stretch nearest to `start`, and the zeros on either side."""
    negative = np.flatnonzero(slope < 0)
    if not negative.size:
        raise no_response()
    inside = negative[np.abs(x[negative] - start).argmin()]
    outside = np.flatnonzero(slope >= 0)
    before, after = outside[outside < inside], outside[outside > inside]
    first, last = (before[-1] + 1 if before.size else 0), (after[0] if after.size else x.size)
    lowest = first + int(slope[first:last].argmin())
    centre = float(x[lowest])
    if 0 < lowest < x.size - 1:
        left, middle, right = slope[lowest - 1 : lowest + 2]
        centre += (x[1] - x[0]) * (left - right) / (2 * (left - 2 * middle + right) or 1.0)

    def zero(index: int) -> float:
        share = slope[index - 1] / (slope[index - 1] - slope[index])
        return float(x[index - 1] + share * (x[index] - x[index - 1]))

    return float(centre), zero(first) if before.size else None, zero(last) if after.size else None
