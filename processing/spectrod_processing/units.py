"""Conversions between the units that spectra come in."""

import re

import numpy as np

from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.spectrum import Floats, Spectrum

_NM_PER_CM = 1e7
_NM_PER = {"nm": 1.0, "um": 1000.0}
_FULL_SCALE = {"transmittance": 1.0, "%T": 100.0, "reflectance": 1.0, "%R": 100.0}
_REFLECTED = ("reflectance", "%R")
_OPAQUE = 1e-6
"""Transmittances below this are noise around zero, and have no logarithm worth using."""

# Vendors' words for a detector's signal. They differ in scale at most, as any two instruments do.
_SIGNAL = re.compile(r"counts?|cnts?|cts|intensity|(relative|raman) intensity|arbitrary.*|a\.u\.")
_RATE = re.compile(r"cps|(counts?|cnts?|cts) ?/ ?s(ec)?")


def convert(
    spectrum: Spectrum, x_unit: str, y_unit: str, laser_nm: float | None = None
) -> Spectrum:
    """Convert a spectrum's axis and intensities to other units.

    Parameters
    ----------
    spectrum : Spectrum
    x_unit, y_unit : str
        The units wanted. A unit that is unknown ("") on either side passes as it is.
    laser_nm : float, optional
        The laser, for a spectrum that states none. With a laser "cm-1" is a Raman shift. Without
        one it is a wavenumber, which only absorption and reflection spectra are taken to have.

    Returns
    -------
    Spectrum
        Channels that transmit next to nothing are marked as saturated in an absorbance.

    Raises
    ------
    UnusableSpectrumError
        With the flag `wrong-axis` or `wrong-unit`, if there is no such conversion.
    """
    if spectrum.x_unit and x_unit and spectrum.x_unit != x_unit:
        x = _convert_axis(spectrum, x_unit, y_unit, laser_nm)
        spectrum = spectrum.replace(x=x, x_unit=x_unit)
    if spectrum.y_unit and y_unit and spectrum.y_unit != y_unit:
        spectrum = _convert_signal(spectrum, y_unit)
    return spectrum


def grows_with_exposure(y_unit: str) -> bool:
    """Whether values in this unit may be a detector's signal, rather than a ratio or a rate."""
    return y_unit in ("", "electrons") or bool(_SIGNAL.fullmatch(y_unit.casefold()))


def _convert_axis(spectrum: Spectrum, wanted: str, y_unit: str, laser_nm: float | None) -> Floats:
    given, x = spectrum.x_unit, spectrum.x
    refusal = f"the spectrum's axis is in {given} and {wanted} is needed"
    if given in _NM_PER and wanted in _NM_PER:
        return x * (_NM_PER[given] / _NM_PER[wanted])
    if not {given, wanted} <= {"cm-1", *_NM_PER}:
        raise UnusableSpectrumError(f"{refusal}; export it with a calibrated axis", "wrong-axis")
    own = spectrum.meta.get("laser_nm")
    laser = float(own) if isinstance(own, (int, float)) and own > 0 else laser_nm
    if not laser and not {spectrum.y_unit, y_unit} & {"absorbance", *_FULL_SCALE}:
        raise UnusableSpectrumError(f"{refusal}; give the laser's wavelength", "wrong-axis")
    if given == "cm-1":
        wavenumber = _NM_PER_CM / laser - x if laser else x
        if (wavenumber > 0).all():
            return _NM_PER_CM / wavenumber / _NM_PER[wanted]
    elif (x > 0).all():
        wavenumber = _NM_PER_CM / (x * _NM_PER[given])
        return _NM_PER_CM / laser - wavenumber if laser else wavenumber
    raise UnusableSpectrumError(f"{refusal}, but it reaches zero wavelength", "wrong-axis")


def _convert_signal(spectrum: Spectrum, wanted: str) -> Spectrum:
    given, y = spectrum.y_unit, spectrum.y
    names = given.casefold(), wanted.casefold()
    if names[0] == names[1] or any(all(map(kind.fullmatch, names)) for kind in (_SIGNAL, _RATE)):
        return spectrum.replace(y_unit=wanted)
    if given in _FULL_SCALE and wanted == "absorbance":
        fraction = y / _FULL_SCALE[given]
        opaque = fraction < _OPAQUE
        clipped = opaque if spectrum.saturated is None else opaque | spectrum.saturated
        return spectrum.replace(
            y=-np.log10(np.maximum(fraction, _OPAQUE)),
            y_unit=wanted,
            saturated=clipped if clipped.any() else spectrum.saturated,
        )
    if given == "absorbance" and wanted in _FULL_SCALE:
        with np.errstate(over="ignore"):
            return spectrum.replace(y=_FULL_SCALE[wanted] * 10.0**-y, y_unit=wanted)
    if {given, wanted} <= set(_FULL_SCALE) and (given in _REFLECTED) == (wanted in _REFLECTED):
        return spectrum.replace(y=y * (_FULL_SCALE[wanted] / _FULL_SCALE[given]), y_unit=wanted)
    raise UnusableSpectrumError(
        f"the spectrum is in {given}, which cannot be converted to {wanted}", "wrong-unit"
    )
