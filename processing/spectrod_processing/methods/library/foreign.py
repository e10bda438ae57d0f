"""A second fit, in which the bands of an unknown compound have terms of their own.

Weights alone cannot save a known band that a foreign one overlaps. So each foreign band near a
known one becomes a pseudo-Voigt profile, whose height, place, width and tails are fitted with the
amounts.
"""

import numpy as np

from spectrod_processing.methods.library.fit import Fit
from spectrod_processing.methods.library.fitter import Fitter
from spectrod_processing.methods.library.misfit import band_filter
from spectrod_processing.methods.library.shapes import bridged
from spectrod_processing.methods.library.weights import Weigher
from spectrod_processing.methods.library.widths import blur
from spectrod_processing.spectrum import Floats

_PASSES = 3
_ROUNDS = 3
_NEW_BANDS = 6
_LEAST_SNR = 5.0
_HALF_WIDTH = 1.177
_TAILS = 0.4
_TAILS_SD = 0.25
_LOG_WIDTH_SD = 0.3
_HIDDEN = 0.08


def refit(fitter: Fitter, fit: Fit) -> Fit:
    """The fit with the foreign bands in it. Its `bands` and `curves` are still the library's."""
    shapes, view, sample = fit.shapes, fit.view, fit.sample
    weigher = Weigher(shapes, sample.coefficients)
    peaks = np.empty((0, 4))
    for _ in range(_PASSES):
        foreign = peaks[:, 0] @ _profiles(peaks, sample.y.size)[0]
        rest = (sample.y - fit.bands) / sample.scale - bridged(foreign, sample.usable)
        found = _new_peaks(fit, rest, peaks)
        if not len(found):
            break
        peaks = np.vstack([peaks, found])
        weigher.start(sample.coefficients[: shapes.first] - fit.shares @ view.fine)
        for _ in range(_ROUNDS):
            terms = _profiles(peaks, sample.y.size)
            terms[1:] *= peaks[:, :1]
            terms = terms.reshape(-1, sample.y.size)
            terms = shapes.scales(bridged(terms, sample.usable))[:, shapes.first :]
            so_far = peaks[:, 0] @ terms[: len(peaks)]
            fit, steps = fitter.step(fit, weigher, so_far, terms, *_priors(peaks))
            peaks = _stepped(peaks, steps.reshape(4, -1), fit.sigma)
            if not len(peaks):
                return fit
    return fit


def hidden_sd(fit: Fit) -> Floats:
    """For each amount, the error from foreign bands that lie right under its own.

    No fit can see those. A band seldom comes alone, so they are taken to be a share of the foreign
    bands that can be seen nearby.
    """
    sigma = max(fit.sigma, 1.0)
    rows = np.vstack([fit.view.curves[0], fit.sample.y - fit.bands])
    bands = np.array([band_filter(row, sigma) for row in bridged(rows, fit.sample.usable)])
    near = np.sqrt(np.maximum(blur(bands**2, (5 * sigma) ** 2), 0))
    overlap = near[:-1] @ near[-1] / ((near[:-1] ** 2).sum(axis=1) + 1e-300)
    return np.asarray(_HIDDEN * overlap / fit.shapes.size)


def _new_peaks(fit: Fit, rest: Floats, peaks: Floats) -> Floats:
    """Rows of height, centre, half width and tails, for the bands that matter most to the fit."""
    sigma = max(fit.sigma, 1.0)
    left, known = band_filter(rest, sigma), band_filter(fit.bands / fit.sample.scale, sigma)
    noise = np.sqrt(fit.noise()) / fit.sample.scale
    is_top = (left[1:-1] > left[:-2]) & (left[1:-1] >= left[2:])
    tops = 1 + np.flatnonzero(is_top & (left > _LEAST_SNR * noise)[1:-1])
    # The filter rings: a dip has a crest on each side, and so has a far higher band.
    reach = round(3 * sigma)
    around = left[np.clip(tops[:, None] + np.arange(-reach, reach + 1), 0, left.size - 1)]
    tops = tops[left[tops] > -0.8 * around.min(axis=1, initial=0)]
    tops = tops[np.abs(tops[:, None] - peaks[:, 1]).min(axis=1, initial=np.inf) > sigma]
    near = np.sqrt(np.maximum(blur(known**2, (5 * sigma) ** 2), 0))
    tops = tops[np.argsort(-left[tops] * (near[tops] + 0.02 * near.max()))][:_NEW_BANDS]
    shape = np.array([[1, 8 * round(sigma), _HALF_WIDTH * sigma, _TAILS]])
    gain = band_filter(_profiles(shape, 16 * round(sigma))[0, 0], sigma).max()
    return np.column_stack([left[tops] / gain, tops, np.tile(shape[0, 2:], (tops.size, 1))])


def _profiles(peaks: Floats, channels: int) -> Floats:
    """Each band at height 1, and its derivatives by centre, log width and tails."""
    _, centre, width, tails = peaks.T[:, :, None]
    t = (np.arange(channels) - centre) / width
    gauss, lorentz = np.exp2(-np.minimum(t * t, 60)), 1 / (1 + t * t)
    falling = 2 * t * ((1 - tails) * np.log(2) * gauss + tails * lorentz * lorentz)
    return np.array(
        [gauss + tails * (lorentz - gauss), falling / width, falling * t, lorentz - gauss]
    )


def _priors(peaks: Floats) -> tuple[Floats, Floats]:
    """They keep each step within the reach of its Taylor term, and the tails near the usual."""
    ones = np.ones(len(peaks))
    sd = np.r_[1e3 * ones, 0.5 * peaks[:, 2], _LOG_WIDTH_SD * ones, _TAILS_SD * ones]
    return sd**-2, np.r_[np.zeros(3 * len(peaks)), _TAILS - peaks[:, 3]]


def _stepped(peaks: Floats, steps: Floats, sigma: float) -> Floats:
    """A band that would have to point downwards is dropped."""
    _, centre, width, tails = peaks.T
    centre = centre + np.clip(steps[1], -0.7 * width, 0.7 * width)
    width = np.clip(width * np.exp(np.clip(steps[2], -0.5, 0.5)), 0.5 * sigma, 8 * sigma)
    stepped = np.column_stack([steps[0], centre, width, np.clip(tails + steps[3], 0, 1)])
    return np.asarray(stepped[steps[0] > 0])
