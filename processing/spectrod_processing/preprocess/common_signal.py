"""The signal that all standards share, such as their solvent's bands, and its strength.

A spectrum is fitted, by generalised least squares, as

    y = strength × mean standard + analytes + other variation + background + noise.

The analytes' spectra come from a regression of the standards on their amounts, and may take any
size. The other variation is the principal components of what that leaves, each with the variance
that it had. So `strength` rests on whatever neither the amounts nor a background can imitate. It is
1 in the standards, falls with the light, and is near 0 in an empty cell. This is extended
multiplicative signal correction (Martens and Stark, J. Pharm. Biomed. Anal. 9, 625, 1991) with a
prior on the nuisance terms.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spectrod_processing.numerics import robust_sd, student_t
from spectrod_processing.numerics.arrays import channel_noise, principal_axes, single
from spectrod_processing.preprocess.background import instrument_shapes, orthonormal, smooth_shapes
from spectrod_processing.spectrum import Bools, Floats

MAX_SCATTER = 0.2
"""A strength that scatters more in the standards could not show that half the light is lost."""
MIN_GROUPS = 4
_FOLDS = 8
_MAX_COMPONENTS = 20
_LONG_AXIS = 300
_FLEXIBLE, _STIFF = (4, 19), (2, 11)
"""Background terms on a short and on a long axis. Chosen on raman-sugars-noisy, where the strength
scatters by 2.5 % with the stiff background and by 6 % with the flexible one."""
_FREE = 1e3  # a prior so wide, in standard deviations of the standards, that it has no effect
_CLOSURE = 0.02  # amounts that are this nearly dependent, as when they sum to 100 %, count as such
_OUTLYING = 5.0  # standard deviations from which a channel loses weight in the fit
_MAX_LEAK = 0.5


@dataclass(frozen=True, eq=False)
class Decomposition:
    """One spectrum in the standards' terms.

    `bands` is the fit without `background`. `cleaned` is the spectrum with the fit in place of the
    channels that are missing or far off. `residual` is in units of the noise.
    """

    strength: float
    amounts: Floats
    bands: Floats
    background: Floats
    cleaned: Floats
    residual: Floats

    @property
    def misfit(self) -> float:
        return float(np.sqrt(np.mean(self.residual**2)))


@dataclass(frozen=True, eq=False)
class SpectralModel:
    """What the standards' spectra consist of.

    `variation` holds the spectra of the `analytes` and then the principal components, in units of
    `noise`, each at one standard deviation. The background is `terms` smooth shapes and `shapes`.
    """

    axis: Floats
    mean: Floats
    noise: Floats
    variation: Floats
    analytes: int
    terms: int
    shapes: Floats

    @classmethod
    def of(
        cls, axis: Floats, rows: Floats, amounts: Floats, noise: Floats, emits: bool
    ) -> "SpectralModel":
        """`amounts` is spectra × analytes, centred and in standard deviations."""
        mean, long = rows.mean(axis=0), axis.size >= _LONG_AXIS
        line = orthonormal(smooth_shapes(axis, _STIFF[0]) / noise)
        left, amounts = (rows - mean) / noise, amounts - amounts.mean(axis=0)
        analytes = np.linalg.lstsq(amounts, left, rcond=_CLOSURE)[0]
        left = left - amounts @ analytes
        most = min(_MAX_COMPONENTS, len(rows) // 2, axis.size // 4)
        lengths, axes = principal_axes(left - left @ line.T @ line, most)
        count = min(most, int((lengths > 1.5 * np.median(lengths)).sum()))
        others = axes[:count] * lengths[:count, None] / np.sqrt(len(rows))
        shapes = instrument_shapes(mean) if emits and long else np.zeros((0, axis.size))
        variation = single(np.vstack([analytes, others]))
        return cls(axis, mean, noise, variation, len(analytes), _FLEXIBLE[long], shapes)

    def backgrounds(self, terms: int, shapes: Floats | None = None) -> Floats:
        """An orthonormal basis, in units of the noise, of `terms` smooth shapes and `shapes`."""
        shapes = self.shapes if shapes is None else shapes
        return orthonormal(np.vstack([smooth_shapes(self.axis, terms), shapes]) / self.noise)

    def _system(self, backgrounds: Floats) -> tuple[Floats, Floats]:
        """The design in units of the noise, and the matrix of its normal equations."""
        design = np.vstack([self.mean / self.noise, self.variation, backgrounds])
        normal = design @ design.T
        prior = 1e-12 * np.diag(normal) + 1e-30
        prior[1 : 1 + len(self.variation)] += 1
        prior[1 : 1 + self.analytes] += _FREE**-2 - 1
        return design, normal + np.diag(prior)

    @cached_property
    def _flexible(self) -> tuple[Floats, Floats, Floats]:
        design, normal = self._system(self.backgrounds(self.terms))
        return design, normal, np.asarray(np.linalg.solve(normal, design), np.float64)

    def stiff_weights(self) -> Floats:
        """The weights that give the strength if the background is nearly what it was."""
        terms = _STIFF[self.axis.size >= _LONG_AXIS]
        design, normal = self._system(self.backgrounds(terms, self.shapes[1:]))
        return np.asarray(np.linalg.solve(normal, np.eye(len(normal))[0]) @ design / self.noise)

    def unexplained(self, rows: Floats) -> Floats:
        """The part of some rows that no term of the model can follow, in units of the noise."""
        design, _, solver = self._flexible
        return np.asarray(rows / self.noise - (rows / self.noise) @ solver.T @ design)

    def new_background(self, fit: Decomposition, gain: float = 1.0) -> Floats:
        """The background that a spectrum divided by `gain` has beyond the mean standard's."""
        shapes = self._flexible[0][1 + len(self.variation) :]
        beyond = ((fit.background + fit.strength * self.mean) / gain - self.mean) / self.noise
        return np.asarray(shapes @ beyond @ shapes * self.noise)

    def decompose(self, y: Floats, usable: Bools) -> Decomposition:
        """Fit a spectrum. Channels that are far off, as under a stray line, lose their weight."""
        design, normal, solver = self._flexible
        scaled, kept = y / self.noise, usable
        for _ in range(3):
            if kept.all():
                found = solver @ scaled
            else:
                lost = design[:, ~kept]
                # A trace of the lost channels stays, to hold a background term that has no other.
                reduced = normal - 0.999999 * lost @ lost.T
                found = np.asarray(np.linalg.solve(reduced, design @ (scaled * kept)), np.float64)
            residual = (scaled - found @ design) * usable
            near = usable & (np.abs(residual) <= _OUTLYING * max(robust_sd(residual[usable]), 1))
            if (near == kept).all():
                break
            kept = near
        count = 1 + len(self.variation)
        bands = found[:count] @ design[:count] * self.noise
        background = found[count:] @ design[count:] * self.noise
        cleaned = np.where(kept, y, bands + background)
        amounts = found[1 : 1 + self.analytes]
        return Decomposition(found[0], amounts, bands, background, cleaned, residual)


@dataclass(frozen=True, eq=False)
class CommonSignal:
    """Measures the strength of the common signal. All figures are from standards left out in turn.

    `weights` give the strength, which scatters by `scatter` and follows each analyte by `leak`.
    The fit with a flexible background gives a second, less precise strength, `flexible_level`
    times as large; it is used where the two differ by more than `agreement`. `lowest` and `highest`
    are the standards' extremes, and `count` their number. A band that the user chose is read as it
    was measured, and not from the fit. `background` is the size of a `new_background` that is usual
    in the standards, in units of the noise.
    """

    weights: Floats
    scatter: float
    leak: Floats
    lowest: float
    highest: float
    count: int
    flexible_level: float = 1.0
    agreement: float | None = None
    is_band: bool = False
    background: float | None = None

    def strength(self, y: Floats, fit: Decomposition, noisier: float) -> tuple[float, float]:
        """The strength and its standard deviation, in a spectrum `noisier` times the usual."""
        strength, scatter = float(self.weights @ (y if self.is_band else fit.cleaned)), self.scatter
        flexible = fit.strength / self.flexible_level
        if self.agreement and abs(strength - flexible) > self.agreement * noisier:
            strength, scatter = flexible, float(np.hypot(scatter, self.agreement / 3))
        # Far outside the standards' amounts, the errors of the analytes' spectra count.
        distance = np.sqrt(1 + fit.amounts @ fit.amounts / self.count)
        return strength, float(np.hypot(scatter * noisier * distance, self.leak @ fit.amounts))


def without_standards(model: SpectralModel, count: int) -> CommonSignal | None:
    """The common signal of a model whose `count` standards are gone, from their variance alone."""
    weights = model.stiff_weights() * model.noise
    # Nothing was left out to check this figure, so it gets a margin.
    scatter = 1.5 * float(np.sqrt(weights @ weights + np.sum((model.variation @ weights) ** 2)))
    if scatter > MAX_SCATTER:
        return None
    return CommonSignal(weights / model.noise, scatter, np.zeros(0), 1.0, 1.0, count)


def learn(
    axis: Floats,
    rows: Floats,
    values: Floats,
    groups: NDArray[np.intp],
    emits: bool,
    weights: Floats | None = None,
    max_scatter: float = MAX_SCATTER,
) -> tuple[SpectralModel, CommonSignal | None, float]:
    """Describe the standards, and find their common signal if they have one.

    Parameters
    ----------
    axis : ndarray, shape (channels,)
    rows : ndarray, shape (spectra, channels)
        Before any filter or normalisation.
    values : ndarray, shape (spectra, analytes)
        The amounts; NaN is unknown.
    groups : ndarray, shape (spectra,)
        Numbered from 0. At least `MIN_GROUPS`, unless `weights` are given.
    emits : bool
        Whether the spectra are a detector's counts.
    weights : ndarray, shape (channels,), optional
        The weights of a given band, to be used in place of the best ones.

    Returns
    -------
    model, signal, misfit
        `misfit` is the usual residual of a standard that was left out.
    """
    amounts = values[:, ~np.isnan(values).all(axis=0)]
    amounts = amounts / np.nanmax(np.abs(amounts), axis=0).clip(1e-300)
    centre, spread = np.nanmean(amounts, axis=0), np.nanstd(amounts, axis=0)
    spread[spread < 1e-9] = np.inf
    amounts = np.nan_to_num((amounts - centre) / spread)
    count = int(groups.max()) + 1
    noise = channel_noise(rows, max(1, min(_MAX_COMPONENTS, count // 2, axis.size // 2)))
    stiff, flexible, misfit, background = np.empty((4, len(rows)))
    everywhere = np.ones(axis.size, np.bool_)
    for fold in range(min(_FOLDS, count)):
        held = groups % _FOLDS == fold
        used = ~held | (count < MIN_GROUPS)
        model = SpectralModel.of(axis, rows[used], amounts[used], noise, emits)
        fits = [model.decompose(row, everywhere) for row in rows[held]]
        own = model.stiff_weights() if weights is None else weights
        stiff[held] = ([fit.cleaned for fit in fits] if weights is None else rows[held]) @ own
        flexible[held], misfit[held] = np.transpose([(fit.strength, fit.misfit) for fit in fits])
        background[held] = [np.linalg.norm(model.new_background(fit) / noise) for fit in fits]
    model, usual = (
        SpectralModel.of(axis, rows, amounts, noise, emits),
        float(np.median(misfit)) or 1.0,
    )

    level = float(np.median(stiff))
    if level <= (0.5 if weights is None else 0) or stiff.std() > max_scatter * level:
        return model, None, usual
    stiff /= level
    # Few samples understate a scatter.
    allowance = student_t(max(count - 1, 1)) / student_t(np.inf)
    scatter = allowance * max(robust_sd(stiff - 1), float(stiff.std()) / 2, 1e-4)
    leak = np.linalg.lstsq(amounts, stiff - stiff.mean(), rcond=_CLOSURE)[0]
    # Standards of nearly one amount share the analyte itself, which a blank would lack.
    if weights is None and abs(leak @ (centre / spread)) > _MAX_LEAK:
        return model, None, usual
    own = (model.stiff_weights() if weights is None else weights) / level
    signal = CommonSignal(own, scatter, leak, float(stiff.min()), float(stiff.max()), count)
    most = min(np.quantile(background, 0.95), 1.5 * np.median(background))
    signal = replace(signal, background=float(most))
    if weights is not None:
        return model, replace(signal, is_band=True), usual
    if (second := float(np.median(flexible))) > 0.5:
        apart = allowance * float(np.sqrt(np.mean((flexible / second - stiff) ** 2)))
        signal = replace(signal, flexible_level=second, agreement=3 * max(apart, scatter))
    return model, signal, usual
