"""The factory calibration in a QE Pro's memory, checked before it is believed."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from spectrod_drivers.errors import InstrumentError
from spectrod_drivers.raman import ccd
from spectrod_drivers.raman.obp import Message
from spectrod_drivers.raman.obp_client import ObpClient
from spectrod_drivers.raman.settings import QEProSettings
from spectrod_processing.spectrum import Floats

LINEAR = (1.0,)

_SILICON_NM = (150.0, 1250.0)
_RAMAN_CM1 = (200.0, 4000.0)


@dataclass(frozen=True)
class FactoryCalibration:
    """A spectrometer's serial number, Raman shift axis and nonlinearity polynomial."""

    serial: str
    shift_cm1: Floats
    nonlinearity: tuple[float, ...]


def read_calibration(client: ObpClient, settings: QEProSettings, name: str) -> FactoryCalibration:
    """Read the calibration, and raise `InstrumentError` if it is implausible."""
    serial = client.serial_number()
    shift_cm1 = _shift_cm1(client, settings.laser_nm, name)
    return FactoryCalibration(
        serial, shift_cm1, _nonlinearity(client, name) if settings.linearise else LINEAR
    )


def _shift_cm1(client: ObpClient, laser_nm: float, name: str) -> Floats:
    stored = client.coefficients(Message.WAVELENGTH_COUNT, Message.WAVELENGTH_COEFFICIENT)
    nm = ccd.wavelengths_nm(stored if stored and np.isfinite(stored).all() else [0.0])
    if not ((np.diff(nm) > 0).all() and _SILICON_NM[0] < nm[0] and nm[-1] < _SILICON_NM[1]):
        raise InstrumentError(
            f"{name}: the spectrometer holds no usable wavelength calibration; restore it from "
            "its calibration sheet with the vendor's software"
        )
    shift = ccd.raman_shift_cm1(nm, laser_nm)
    if shift[-1] < _RAMAN_CM1[0] or shift[0] > _RAMAN_CM1[1]:
        raise InstrumentError(
            f"{name}: the spectrometer covers {nm[0]:.0f} to {nm[-1]:.0f} nm, where a laser of "
            f"{laser_nm:g} nm gives no Raman bands; correct laser_nm"
        )
    return shift


def _nonlinearity(client: ObpClient, name: str) -> tuple[float, ...]:
    stored = client.coefficients(Message.NONLINEARITY_COUNT, Message.NONLINEARITY_COEFFICIENT)
    if not any(stored):
        return LINEAR
    counts = np.linspace(0, ccd.FULL_SCALE, 64)
    if not (np.isfinite(stored).all() and (np.abs(polyval(counts, stored) - 1) < 0.5).all()):
        raise InstrumentError(
            f"{name}: the spectrometer's nonlinearity coefficients are implausible; restore them "
            "with the vendor's software, or set linearise = false"
        )
    return tuple(stored)
