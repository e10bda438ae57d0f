"""The inner-filter correction of a matrix from the sample's absorbance spectrum."""

from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from spectrod_processing import units
from spectrod_processing.errors import InputError, UnusableSpectrumError
from spectrod_processing.spectrum import Spectrum

MAX_ABSORBANCE = 1.5  # the correction holds to 5 % up to here (Kothawala et al., 2013)


def correct_inner_filter(matrix: Spectrum, absorbance: Spectrum) -> Spectrum:
    """Restore the light that the sample itself absorbs on the way in and on the way out.

    Each point is multiplied by 10^((A(excitation) + A(emission)) / 2), which holds for a 1 cm
    cuvette viewed at its centre. A point at which the two add up to over 1.5 becomes missing.

    Parameters
    ----------
    matrix : Spectrum
        An excitation-emission matrix, as `read_matrices` gives it.
    absorbance : Spectrum
        The same sample in a 1 cm cuvette, in absorbance or transmittance, on an axis in nm that
        covers the excitation. Beyond its long end, its last value is held.
    """
    label = f"the absorbance spectrum {absorbance.name!r}"
    if matrix.excitation is None:
        raise InputError(f"{matrix.name!r} is no matrix, so it takes no inner-filter correction")
    try:
        absorbance = units.convert(absorbance, "nm", "absorbance", None)
    except UnusableSpectrumError as error:
        raise InputError(f"{label}: {error}") from error
    known = np.isfinite(absorbance.y)
    x, y = absorbance.x[known], absorbance.y[known]
    low, high = matrix.excitation.min(), matrix.excitation.max()
    if x.size < 2 or x[0] > low + 1 or x[-1] < high - 1:
        raise InputError(f"{label} must cover the excitation, from {low:g} to {high:g} nm")
    total = np.interp(matrix.excitation, x, y) + np.interp(matrix.x, x, y)
    if np.median(total) > MAX_ABSORBANCE:
        raise InputError(
            f"{label} is above {MAX_ABSORBANCE / 2:g} over most of the matrix; dilute the sample, "
            "and check that the file is in absorbance"
        )
    factor = np.where(total > MAX_ABSORBANCE, np.nan, 10 ** (np.minimum(total, 9) / 2))
    return matrix.replace(y=matrix.y * factor)


def correct_by_name(matrices: Sequence[Spectrum], spectra: Sequence[Spectrum]) -> list[Spectrum]:
    """Correct each matrix by the absorbance spectrum or file of its name, or by the only one."""
    named = {PurePath(str(one.meta.get("file", ""))).stem: one for one in spectra}
    named |= {one.name: one for one in spectra}
    if len(spectra) > 1 and (lacking := [m.name for m in matrices if m.name not in named]):
        raise InputError(f"no absorbance spectrum, or file of one, is named {lacking[0]!r}")
    return [correct_inner_filter(m, named.get(m.name, spectra[0])) for m in matrices]
