"""The weight of each fitted coefficient, from the residual of the last round."""

from functools import cached_property

import numpy as np

from spectrod_processing.methods.library import tuning
from spectrod_processing.methods.library.noise import noise_factors, running_mean, trimmed_mean
from spectrod_processing.methods.library.templates import Templates
from spectrod_processing.methods.library.wavelets import Indices
from spectrod_processing.spectrum import Floats


class Variances:
    """The variances of one spectrum's coefficients, updated round by round.

    Parameters
    ----------
    templates : Templates
    coefficients : ndarray, shape (coefficients,)
        The spectrum's.

    Attributes
    ----------
    squares : ndarray, shape (fitted coefficients,)
        The squared residual. The fit writes it before each call of `weights`.
    profile : ndarray, shape (blocks,)
        The variance of the finest level along the axis.
    floor : ndarray, shape (fitted coefficients,)
        The variance from noise and baseline.
    jitter, jitter_noise : float
        The variance of the bands' positions in channels², and what noise alone would give.
    """

    profile: Floats
    floor: Floats
    jitter = jitter_noise = 0.0
    _steepest: Indices | None = None

    def __init__(self, templates: Templates, coefficients: Floats) -> None:
        self._templates = templates
        self._noise: dict[int, tuple[Floats, Floats]] = {}
        self._all = np.empty(coefficients.size)
        self.squares = self._all[templates.first :]
        # A stretch that was bridged, padded or clipped shows no noise, and must not vouch for any.
        noisy = np.abs(coefficients) > 1e-10
        self._noisy = slice(None) if noisy.all() else templates.noise.substitutes(noisy)

    def restart(self, fine_residual: Floats) -> None:
        """Begin with a new design, given the residual of the coefficients that are not fitted."""
        np.square(fine_residual, out=self._all[: fine_residual.size])
        self._steepest = None

    @cached_property
    def level_factors(self) -> Floats:
        """Each level's variance over the profile, from all its coefficients."""
        noise = self._templates.noise
        ratios = (self._all / self.profile[noise.block_of])[self._noisy]
        return np.array([trimmed_mean(ratios[level]) for level in noise.levels])

    def channel_noise(self, band_level: int, wider: int) -> Floats:
        """Return each channel's noise variance at `wider` levels above that of the bands."""
        if band_level not in self._noise:
            # Noise can step up within a block, as at a filter's edge, and climb towards an end.
            own, channels = self.profile, self._templates.axis.size
            first, last = own[min(1, own.size - 1)], own[max(own.size - 2, 0)]
            padded = np.concatenate(([own[0] ** 2 / first], own, [own[-1] ** 2 / last]))
            blocks = np.maximum(own, np.maximum(padded[2:], padded[:-2]))
            profile = blocks[np.arange(channels) * own.size // channels]
            self._noise[band_level] = profile, noise_factors(self.level_factors, band_level)
        profile, factors = self._noise[band_level]
        factor = float(factors[min(band_level + wider, factors.size - 1)])
        return profile * factor + tuning.VARIANCE_FLOOR

    def weights(self, heights: Floats, slopes: Floats) -> Floats:
        """Return the inverse variances, given the fitted bands and their derivative by shift.

        A variance is the sum of noise and baseline, an error of the bands' positions, and one of
        their heights. Where the residual stands out even so, as at an unknown band or a cosmic
        ray, its excess takes the sum's place.
        """
        templates, noise, squares = self._templates, self._templates.noise, self.squares
        if self._steepest is None or not templates.first:  # else the finest level is as it was
            self.profile = noise.profile(self._all[self._noisy])
            self._noise.clear()
        profile = self.profile[noise.block_of]
        factors = noise.factors((self._all / profile)[self._noisy])
        self.floor = profile[templates.first :] * factors[templates.level] + tuning.VARIANCE_FLOOR

        energy = heights * heights
        steepness = running_mean(energy * templates.frequency_squared + slopes**2) + 1e-100
        if self._steepest is None:
            count = min(tuning.JITTER_SAMPLE, squares.size // 4)
            self._steepest = (self.floor / steepness).argpartition(count)[:count]
        top = self._steepest
        flatness = 1 / steepness[top]
        self.jitter_noise = float(self.floor[top] @ flatness) / top.size
        self.jitter = max(float(trimmed_mean(squares[top] * flatness)) - self.jitter_noise, 0)

        position = tuning.JITTER_WEIGHT * self.jitter
        position += (tuning.POSITION_ERROR * templates.sigma) ** 2
        variance = self.floor + position * steepness + tuning.HEIGHT_ERROR**2 * energy
        excess = tuning.OUTLIER_WEIGHT * (running_mean(squares) - variance)
        return np.asarray(1 / np.maximum(variance, excess))
