"""SIMPLISMA (Windig and Guilment 1991) as given by Moreau and Rinnert, Analyst 140, 3535 (2015).

The data D (spectra × channels) are taken as C·P + E. The intensities at one pure channel for
each component stand for the contributions C, and the spectra P follow by least squares.
"""

from dataclasses import dataclass

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.spectrum import Floats

DEFAULT_OFFSET = 5.0
_EXHAUSTED = 1e-20  # share of a channel's squared length that is left to rounding error


@dataclass(frozen=True, eq=False)
class PureVariables:
    """SIMPLISMA's choice of channels.

    Attributes
    ----------
    channels : tuple of int
        In the order chosen.
    purity : ndarray, shape (components, channels)
        Of every channel at each choice.
    """

    channels: tuple[int, ...]
    purity: Floats


@dataclass(frozen=True, eq=False)
class Factors:
    """The two factors of D ≈ C·P.

    Attributes
    ----------
    contributions : ndarray, shape (spectra, components)
    spectra : ndarray, shape (components, channels)
    """

    contributions: Floats
    spectra: Floats

    def misfit(self, data: Floats) -> float:
        """Return Δ = ‖D − C·P‖ / ‖D‖ for data D (spectra, channels)."""
        residual = data - self.contributions @ self.spectra
        return float(np.linalg.norm(residual) / np.linalg.norm(data))


def pure_variables(data: Floats, components: int, offset: float = DEFAULT_OFFSET) -> PureVariables:
    """Choose channels by purity = w·σ/(μ + α), with α at `offset` % of the largest mean.

    The paper's w is the determinant of the dispersion matrix on the candidate and the channels
    already chosen. That is the last determinant, the same for all candidates, times the
    candidate's squared length once the chosen channels are projected out. Only this length is
    computed, so time and memory grow linearly with the channels. A negative mean counts by size.

    Parameters
    ----------
    data : ndarray, shape (spectra, channels)
        Aligned, and free of background.
    components : int
    offset : float
        α, in % of the largest mean. More keeps noisy channels from being chosen.

    Raises
    ------
    InputError
        If the spectra vary in fewer ways than `components`.
    """
    if not 0 <= offset <= 100:
        raise InputError(
            f"the offset is a percentage from 0 to 100, usually 1 to 5, not {offset:g}"
        )
    mean, deviation = np.abs(data.mean(axis=0)), data.std(axis=0)
    alpha = offset / 100 * mean.max()
    contrast = _ratio(deviation, mean + alpha)
    rest = data * _ratio(np.ones_like(mean), np.hypot(mean, deviation + alpha) * len(data) ** 0.5)
    whole = np.einsum("ij,ij->j", rest, rest)

    channels: list[int] = []
    purity = np.empty((components, data.shape[1]))
    for k in range(components):
        weight = np.einsum("ij,ij->j", rest, rest)
        purity[k] = np.where(weight > _EXHAUSTED * whole, weight * contrast, 0.0)
        channel = int(purity[k].argmax())
        if purity[k, channel] == 0:
            raise InputError(
                f"the spectra vary in only {k} independent way{'s' * (k != 1)}, too few for "
                f"{components} component{'s' * (components != 1)}; add other mixtures"
            )
        channels.append(channel)
        direction = rest[:, channel] / np.sqrt(weight[channel])
        rest -= np.outer(direction, direction @ rest)
    return PureVariables(tuple(channels), purity)


def factors_from(data: Floats, profiles: Floats) -> Factors:
    """Fit spectra to profiles by least squares, then contributions to those spectra.

    Parameters
    ----------
    data : ndarray, shape (spectra, channels)
        Aligned, and free of background.
    profiles : ndarray, shape (spectra, components)
    """
    spectra = np.linalg.pinv(profiles) @ data
    return Factors(data @ np.linalg.pinv(spectra), spectra)


def simplisma(data: Floats, components: int, offset: float = DEFAULT_OFFSET) -> Factors:
    """Resolve mixtures by the published algorithm.

    Parameters
    ----------
    data : ndarray, shape (spectra, channels)
        Aligned, and free of background.
    components : int
    offset : float
        α, in % of the largest mean. More keeps noisy channels from being chosen.
    """
    pure = pure_variables(data, components, offset)
    return factors_from(data, data[:, list(pure.channels)])


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0))
