"""A second fit, in which the bands of an unknown compound have terms of their own.

Weights alone cannot save a known band that an unknown one overlaps. So each unknown band near a
known one becomes a pseudo-Voigt profile, which is fitted with the amounts. `peaks` has a row for
each: height, centre and half width in channels, and Lorentzian fraction.
"""

from dataclasses import replace

import numpy as np

from spectrod_processing.methods.library import tuning
from spectrod_processing.methods.library.fit import Fit
from spectrod_processing.methods.library.fitter import Fitter
from spectrod_processing.methods.library.residuals import band_filter, near_gaps
from spectrod_processing.methods.library.templates import Templates, bridged
from spectrod_processing.methods.library.variances import Variances
from spectrod_processing.numerics import blur
from spectrod_processing.spectrum import Floats

NORMAL_95 = 1.96
_HALF_WIDTH = 1.177  # of a Gaussian at half its height, in σ


def allow_for_unknown(fitter: Fitter, fit: Fit) -> Fit:
    """Fit again with profiles for the unknown bands, and widen the errors of the amounts.

    The result's `bands` and `curves` are still those of the library alone.
    """
    wider = _refit(fitter, fit)
    # Where the known bands themselves are altered, further ones would only take from them.
    fit = fit if wider.has_jitter(tuning.MAX_JITTER) else wider
    undecided = (fit.amounts - wider.amounts) / NORMAL_95
    return replace(fit, unknown_variance=_hidden_sd(fit) ** 2 + undecided**2)


def allow_for_misfit(fit: Fit, envelopes: Floats) -> Fit:
    """Widen the errors for a residual that is spread too thinly to raise a flag.

    A missing compound that resembles known ones is mostly counted as those. What remains may
    stand out nowhere, yet add up to more than noise. The error of each amount is taken to be in
    proportion to that excess under its bands.

    Parameters
    ----------
    fit : Fit
    envelopes : ndarray, shape (rows, channels)
        From `band_envelopes`.
    """
    left = band_filter(fit.sample.y - fit.bands, tuning.WIDE_BANDS * fit.templates.typical_sigma)
    excess = left**2 - tuning.NOISE_ALLOWANCE * fit.noise(wider=2)
    variance = np.maximum(envelopes @ (excess * ~near_gaps(fit, tuning.WIDE_BANDS * fit.sigma)), 0)
    return replace(fit, unknown_variance=tuning.ABSORBED_FRACTION**2 * variance)


def band_envelopes(templates: Templates) -> Floats:
    """Return the weights that turn a residual's energy into each row's squared amount."""
    sigma = tuning.WIDE_BANDS * templates.typical_sigma
    if 64 * sigma > templates.axis.size:
        return np.zeros(templates.spectra.shape)  # such a band cannot be told from the baseline
    bands = band_filter(templates.spectra * templates.size[:, None], sigma)
    energy = np.maximum(blur(bands**2, (3 * sigma) ** 2), 0)
    return np.asarray(energy / ((energy**2).sum(axis=1, keepdims=True) + 1e-300))


def _refit(fitter: Fitter, fit: Fit) -> Fit:
    templates, (y, usable, coefficients, scale) = fit.templates, fit.sample
    variances, peaks = Variances(templates, coefficients), np.empty((0, 4))
    for _ in range(tuning.UNKNOWN_PASSES):
        unknown = bridged(peaks[:, 0] @ _profiles(peaks, y.size)[0], usable)
        found = _new_peaks(fit, (y - fit.bands) / scale - unknown, peaks)
        if not len(found):
            break
        fit, peaks = replace(fit, variances=variances), np.vstack([peaks, found])
        fit.restart_variances()
        for _ in range(tuning.UNKNOWN_ROUNDS):
            terms = _profiles(peaks, y.size)
            terms[1:] *= peaks[:, :1]
            terms = templates.transform(bridged(terms, usable))[..., templates.first :]
            fit, steps = fitter.step(fit, terms, *_priors(peaks), explained=peaks[:, 0] @ terms[0])
            peaks = _stepped(peaks, steps.reshape(4, -1), fit.sigma)
            if not len(peaks):
                return fit
    return fit


def _hidden_sd(fit: Fit) -> Floats:
    """Return each amount's error from unknown bands that lie right under its own.

    No fit can see those. A band seldom comes alone, so they are taken to be a fraction of the
    unknown bands that can be seen nearby.
    """
    rows = bridged(np.vstack([fit.design.curves[0], fit.sample.y - fit.bands]), fit.sample.usable)
    near = _envelope(band_filter(rows, fit.sigma), fit.sigma)
    overlap = near[:-1] @ near[-1] / ((near[:-1] ** 2).sum(axis=1) + 1e-300)
    return np.asarray(tuning.HIDDEN_FRACTION * overlap / fit.templates.size)


def _envelope(bands: Floats, sigma: float) -> Floats:
    return np.sqrt(np.maximum(blur(bands**2, (tuning.NEARBY_SIGMAS * max(sigma, 1.0)) ** 2), 0))


def _new_peaks(fit: Fit, residual: Floats, peaks: Floats) -> Floats:
    """Find the bands in the residual that matter most to the fit and have no profile yet."""
    sigma, scale = max(fit.sigma, 1.0), fit.sample.scale
    left, noise = band_filter(residual, sigma), np.sqrt(fit.noise()) / scale
    is_top = (left[1:-1] > left[:-2]) & (left[1:-1] >= left[2:])
    tops = 1 + np.flatnonzero(is_top & (left > tuning.BAND_SNR * noise)[1:-1])
    # The filter rings: a dip has a crest on each side, and so has a far higher band.
    reach = round(3 * sigma)
    around = left[np.clip(tops[:, None] + np.arange(-reach, reach + 1), 0, left.size - 1)]
    tops = tops[left[tops] > -tuning.RINGING[0] * around.min(axis=1, initial=0)]
    tops = tops[np.abs(tops[:, None] - peaks[:, 1]).min(axis=1, initial=np.inf) > sigma]
    near = _envelope(band_filter(fit.bands / scale, sigma), sigma)
    urgency = left[tops] * (near[tops] + tuning.DISTANT_WEIGHT * near.max())
    tops = tops[np.argsort(-urgency)][: tuning.NEW_BANDS]
    shape = np.array([[1, 8 * round(sigma), _HALF_WIDTH * sigma, tuning.LORENTZ_PRIOR[0]]])
    gain = band_filter(_profiles(shape, 16 * round(sigma))[0, 0], sigma).max()
    return np.column_stack([left[tops] / gain, tops, np.tile(shape[0, 2:], (tops.size, 1))])


def _profiles(peaks: Floats, channels: int) -> Floats:
    """Return each band at height 1, and its derivatives by centre, log width and fraction."""
    _, centre, width, fraction = peaks.T[:, :, None]
    t = (np.arange(channels) - centre) / width
    gauss, lorentz = np.exp2(-np.minimum(t * t, 60)), 1 / (1 + t * t)
    falling = 2 * t * ((1 - fraction) * np.log(2) * gauss + fraction * lorentz * lorentz)
    tails = lorentz - gauss
    return np.array([gauss + fraction * tails, falling / width, falling * t, tails])


def _priors(peaks: Floats) -> tuple[Floats, Floats]:
    """Return priors that keep each step within its Taylor term, and the tails near the usual."""
    (centre_sd, width_sd), (usual, fraction_sd) = tuning.STEP_PRIOR, tuning.LORENTZ_PRIOR
    ones = np.ones(len(peaks))
    sd = np.r_[1e3 * ones, centre_sd * peaks[:, 2], width_sd * ones, fraction_sd * ones]
    return sd**-2, np.r_[np.zeros(3 * len(peaks)), usual - peaks[:, 3]]


def _stepped(peaks: Floats, steps: Floats, sigma: float) -> Floats:
    """Apply the steps, and drop a band that would have to point downwards."""
    _, centre, width, fraction = peaks.T
    log_width = np.clip(np.log(width) + steps[2], *np.log(np.multiply(tuning.BAND_WIDTHS, sigma)))
    columns = steps[0], centre + steps[1], np.exp(log_width), np.clip(fraction + steps[3], 0, 1)
    return np.asarray(np.column_stack(columns)[steps[0] > 0])
