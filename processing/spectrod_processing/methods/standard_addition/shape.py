"""The whole-shape fit: how much of the analyte's own spectrum the scans hold.

    mean of the scans = (amount + mean addition) × slope spectrum + background + noise

The background is any amount of each interferent whose spectrum is known, and a few other distinct
bands, or none, on a smooth curve. The curve is a Gaussian process, which makes the fit a
generalised least squares. How many bands there are, and how strong and how smooth the curve is,
varies from sample to sample: the fit is made for each possibility, and the results are averaged by
marginal likelihood. The amount's variance so includes how much of the analyte's band the background
could have mimicked. Differentiating adds no information, so the fit works on the spectra as they
were measured.
"""

from dataclasses import dataclass, replace

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.methods.standard_addition.band import Band, no_response
from spectrod_processing.methods.standard_addition.interferents import (
    Interferents,
    misfits,
    no_interferents,
    propose,
)
from spectrod_processing.methods.standard_addition.series import AdditionSeries
from spectrod_processing.methods.standard_addition.window import Noise, Window, cut_window, remove
from spectrod_processing.spectrum import Floats

# A narrow band right under the analyte's also fits noise in the slope spectrum, and takes from the
# amount. It needs these odds to move the value; the interval and the flags heed it without them.
_MIMIC = 1e-6
_MIN_DISTINCT = 0.1  # the share of the analyte's band that known interferents must leave
_FREQUENCIES = np.arange(0.04, 9, 0.08)  # radians per σ
_WIDTHS = np.geomspace(1.0, 12, 10)[:, None]  # of the curve's features, in σ
# The power spectra of Gaussian and of Lorentzian features of each width.
_POWERS = np.exp(-np.vstack([(_FREQUENCIES * _WIDTHS) ** 2, 2.355 * _FREQUENCIES * _WIDTHS]))
# Variances over that of the noise: of the curve, and of noise that repeats in every scan, which no
# residual shows. Before the data are seen, either is as likely to be absent as present.
_STRENGTHS = np.append(0, 10 ** np.arange(-0.5, 15, 0.75))
_ROUGHNESS = 5.0 ** np.arange(8)
_PRIOR = np.log(
    np.outer(
        np.where(_STRENGTHS > 0, 1 / _STRENGTHS.size, 1), np.where(_ROUGHNESS > 1, 0.02, 1)
    ).ravel()
)


@dataclass(frozen=True, eq=False)
class ShapeFit:
    """The result of the whole-shape fit, all in the unit of the additions.

    `deviations` says how far each scan lies from the line, and `noise` is the standard deviation
    that the spectra's noise gives it. `background_sd` is what the background leaves open.
    `amplitudes` are the same deviations with the background taken as known: they are far less
    noisy (`amplitude_noise`), and so show faults of dosing and linearity. `known` is about how
    many times the sample holds each known interferent's spectrum.
    """

    amount: float
    background_sd: float
    deviations: Floats
    noise: float
    dof: int
    amplitudes: Floats
    amplitude_noise: float
    blanks: Floats
    known: Floats
    interferents: Interferents


@dataclass(frozen=True, eq=False)
class _Estimate:
    """The multiple of the slope spectrum in the mean, and the linear filter that reads it."""

    total: float
    variance: float
    taps: Floats
    evidence: float
    interferents: Interferents


def fit_shape(series: AdditionSeries, band: Band) -> ShapeFit:
    """Fit the slope spectrum to the scans' mean, averaged over the possible backgrounds."""
    window = cut_window(series, band)
    lines, scans = window.lines, series.added.size
    _check_distinct(window)
    noise = Noise(window.variance / scans, window.variance / series.spread)
    curves = _Curves(window)
    # The plain ratio of mean to slope, with the background counted in, is a cautious first bound.
    plain = remove(window.given(4), np.array([lines.mean, lines.slope]))
    noise = replace(noise, max_total=float(np.divide(*np.linalg.norm(plain, axis=1))))
    smooth = curves.fit(no_interferents(window), noise)
    if smooth is None:
        raise no_response()
    noise = replace(noise, max_total=1.2 * max(abs(smooth.total), float(series.added.max())))
    others = [*propose(window, noise), *misfits(window, _known_amounts(window, smooth.total))]
    proposed = (curves.fit(bands, noise) for bands in others)
    estimates = [smooth, *filter(None, proposed)]

    evidence = np.array([each.evidence for each in estimates])
    mimics = np.array([each.interferents.mimics.any() for each in estimates])
    posterior, unpenalised = (
        _posterior(evidence + np.log(_MIMIC) * mimics)[0],
        _posterior(evidence)[0],
    )
    totals = np.array([each.total for each in estimates])
    total = float(posterior @ totals)
    errors = np.array([each.variance for each in estimates]) + (totals - total) ** 2
    variance = max(posterior @ errors, unpenalised @ errors)
    taps = posterior @ np.array([each.taps for each in estimates])
    gain = float(taps @ taps)
    from_noise = gain * noise.left(total)

    own = _own_shape(window, total)
    return ShapeFit(
        amount=total - float(series.added.mean()),
        background_sd=float(np.sqrt(max(variance - from_noise, 0.0))),
        deviations=lines.residuals @ taps,
        noise=float(np.sqrt(window.variance * gain)),
        dof=window.dof,
        amplitudes=lines.residuals @ own / (own @ own),
        amplitude_noise=float(np.sqrt(window.variance / (own @ own))),
        blanks=window.blanks @ taps,
        known=_known_amounts(window, total),
        interferents=estimates[int(evidence.argmax())].interferents,
    )


def _known_amounts(window: Window, total: float) -> Floats:
    background = window.lines.mean - total * window.lines.slope
    amounts = np.linalg.lstsq(window.given(6), background, rcond=1e-10)[0]
    return np.asarray(amounts[: len(window.known)], dtype=np.float64)


def _check_distinct(window: Window) -> None:
    slope = window.lines.slope[None]
    alone, beside = (
        np.linalg.norm(remove(c, slope)) for c in (window.polynomials(1), window.given(1))
    )
    if beside < _MIN_DISTINCT * alone:
        raise InputError(
            "the interferents' spectra can mimic the analyte's own band; "
            "leave out any that holds the analyte, or choose a scan that tells them apart"
        )


def _own_shape(window: Window, total: float) -> Floats:
    """The analyte's band, less what a change of the offset or of a strong background looks like."""
    lines = window.lines
    slope, mean = remove(window.polynomials(1), np.array([lines.slope, lines.mean]))
    background = mean - total * slope
    without = remove(background[:, None], slope[None])[0]
    return np.asarray(without if without @ without > 0.1 * slope @ slope else slope)


def _posterior(evidence: Floats) -> tuple[Floats, float]:
    """The probabilities that go with these log likelihoods, and the log of their sum."""
    posterior = np.exp(evidence - evidence.max())
    return posterior / posterior.sum(), float(evidence.max() + np.log(posterior.sum()))


class _Curves:
    """Every kind of smooth background, each in the basis where its covariance is diagonal."""

    def __init__(self, window: Window) -> None:
        self.lines = window.lines
        free = window.beyond(1)
        phases = np.outer(window.fine, _FREQUENCIES)
        waves = free.T @ window.binning @ np.hstack([np.cos(phases), np.sin(phases)])
        roots = waves * np.sqrt(np.tile(_POWERS, 2))[:, None, :]
        bases, sizes, _ = np.linalg.svd(roots, full_matrices=False)
        self.bases = free @ bases
        spectrum = sizes**2 / (sizes**2).mean(axis=1, keepdims=True)
        relative = spectrum[:, None, None] * _STRENGTHS[:, None, None] + _ROUGHNESS[:, None]
        # Axes: kind of curve, its strength and roughness, component.
        self.weights = 1 / relative.reshape(len(_POWERS), _PRIOR.size, -1)
        self.prior = _PRIOR + 0.5 * np.log(self.weights).sum(axis=-1)

    def fit(self, bands: Interferents, variances: Noise) -> _Estimate | None:
        """Fit beside these bands; None if they cannot be told from the analyte's."""
        mean, slope = self.lines.mean - bands.curve, self.lines.slope
        columns = self.bases.swapaxes(1, 2) @ np.column_stack([slope, mean, bands.jacobian])
        size, extra = columns.shape[2], bands.jacobian.shape[1]
        products = (columns[..., :, None] * columns[..., None, :]).reshape(*columns.shape[:2], -1)
        gram = (self.weights @ products).reshape(*self.weights.shape[:2], size, size)
        noise_gain = self.weights.sum(axis=-1) * (1 - extra / self.weights.shape[-1])

        rough = gram[0, 0]
        total = float(rough[0, 1] / rough[0, 0])
        for _ in range(2):
            noise = variances.left(total)
            # The bands' jacobian is integrated out, by the Woodbury identity.
            ridge = noise + 1e-13 * np.trace(gram[..., 2:, 2:], axis1=-2, axis2=-1)
            inner = gram[..., 2:, 2:] + ridge[..., None, None] * np.eye(extra)
            taken = np.linalg.solve(inner, gram[..., 2:, :2])
            left = (gram[..., :2, :2] - gram[..., :2, 2:] @ taken) / noise
            seen, cross, whole = left[..., 0, 0], left[..., 0, 1], left[..., 1, 1]
            # Noise in the slope spectrum would pass for signal, and pull the estimate to zero.
            real = seen - variances.slope * noise_gain / noise
            usable = (seen > 0) & (real > 0.3 * seen)
            if not usable.any():
                return None
            real = np.where(usable, real, 1.0)
            totals = cross / real
            misfit = (whole - 2 * totals * cross + totals**2 * seen) * noise
            misfit /= variances.left(totals)
            occam = np.log(real * noise) + np.linalg.slogdet(inner / noise)[1]
            posterior, evidence = _posterior(
                np.where(usable, self.prior - (misfit + occam) / 2, -np.inf)
            )
            total = float((posterior * totals).sum())

        variance = float((posterior * (seen / real**2 + (totals - total) ** 2)).sum())
        distinct = columns[:, None, :, 0] - taken[..., 0] @ columns[..., 2:].swapaxes(1, 2)
        parts = ((posterior / real / noise)[..., None] * self.weights * distinct).sum(axis=1)
        taps = np.einsum("kij,kj->i", self.bases, parts)
        return _Estimate(total, variance, taps, evidence, bands)
