"""An instrument blurs transmittance, not absorbance, so lines that it cannot resolve read low."""

import numpy as np

from spectrod_processing.methods.library.fit import Fit
from spectrod_processing.methods.library.fitter import Fitter
from spectrod_processing.methods.library.widths import blur, move
from spectrod_processing.spectrum import Bools, Floats

_MOST_PASSES = 4
_NEGLIGIBLE = 0.003
_DARKEST = 4.0


def fit_absorbance(fitter: Fitter, y: Floats, usable: Bools | None, scale: float) -> Fit:
    """`y` is `scale` times the absorbance in the cell.

    Where the library is the sharper, it tells how much the blur has taken, and that is put back.
    """
    plain = fit = fitter.fit(y, usable)
    shapes, restored = fitter.shapes, np.zeros(y.size)
    for _ in range(_MOST_PASSES):
        if fit.node.width <= 0:
            break
        sharp = (fit.shares * fit.sample.scale / scale) @ shapes.spectra
        sharp = np.clip(move(shapes.axis, sharp, fit.shift * shapes.spacing), -1, None)
        variance = max(shapes.blur_at(fit.node) + float(fit.solution.values[-1]), 0)
        passed = blur(10 ** -np.minimum(sharp, _DARKEST), variance)
        lost = scale * (blur(sharp, variance) + np.log10(np.maximum(passed, 10**-_DARKEST)))
        change = (lost - restored) * (1 if usable is None else usable)
        if np.linalg.norm(change) <= _NEGLIGIBLE * np.linalg.norm(fit.bands):
            break
        restored = lost
        fit = fitter.fit(y + restored, usable, like=fit)
    # A spectrum that was smoothed as absorbance has lost nothing.
    return plain if plain.is_better_than(fit) else fit
