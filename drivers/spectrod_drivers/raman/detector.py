"""What a Raman driver needs of an array spectrometer, whatever its maker and its bus."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from spectrod_drivers.errors import InstrumentError, ProtocolError
from spectrod_drivers.raman import ccd
from spectrod_processing.spectrum import Floats

LINEAR = (1.0,)

_DETECTABLE_NM = (150.0, 2600.0)  # from silicon's short end to extended InGaAs's long one
_RAMAN_CM1 = (200.0, 4000.0)


@dataclass(frozen=True)
class FactoryCalibration:
    """What a spectrometer says about itself.

    Parameters
    ----------
    serial : str
        Its serial number.
    layout : ccd.Layout
        Which pixels see light.
    wavelength_nm : ndarray
        Of each pixel that does.
    exposure_limits_s : (float, float)
        Its shortest and its longest exposure.
    nonlinearity : sequence of float, optional
        Measured over true counts, as a polynomial in measured counts. None if the model has no
        such calibration, or it is not wanted.
    laser_nm : float, optional
        The wavelength of its own laser.
    """

    serial: str
    layout: ccd.Layout
    wavelength_nm: Floats
    exposure_limits_s: tuple[float, float]
    nonlinearity: Sequence[float] | None = None
    laser_nm: float | None = None

    def shift_cm1(self, laser_nm: float, name: str) -> Floats:
        """Return the Raman shift axis, or raise `InstrumentError` if it is implausible."""
        nm = self.wavelength_nm
        if not ((np.diff(nm) > 0).all() and _DETECTABLE_NM[0] < nm[0] < nm[-1] < _DETECTABLE_NM[1]):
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

    def linearity(self, name: str) -> tuple[float, ...]:
        """Return the polynomial to divide by, or raise `InstrumentError` if it is implausible."""
        stored = self.nonlinearity or ()
        if not any(stored):
            return LINEAR
        counts = np.linspace(0, self.layout.full_scale, 64)
        if not (np.isfinite(stored).all() and (np.abs(polyval(counts, stored) - 1) < 0.5).all()):
            raise InstrumentError(
                f"{name}: the spectrometer's nonlinearity coefficients are implausible; restore "
                "them with the vendor's software, or set linearise = false"
            )
        return tuple(stored)


class Detector(ABC):
    """A connected array spectrometer. By default it has no cooler."""

    @abstractmethod
    def start(self) -> FactoryCalibration:
        """Put it in its normal trigger mode, and read its calibration."""

    @abstractmethod
    def expose(self, exposure_us: int, count: int, after_each: Callable[[], object]) -> Floats:
        """Take raw exposures of the shape (count, pixels), all begun after this call."""

    def cool(self, on: bool, celsius: float | None) -> float | None:
        """Switch the cooler, and return its set point in °C if it now runs."""
        return None

    def temperature_c(self) -> float | None:
        """Read the detector's temperature, if it has a thermometer."""
        return None

    def is_stable(self) -> bool:
        """Tell whether the cooler has settled, as far as it says."""
        return True

    def check_settings(self) -> None:
        """Raise if it has lost its settings. On USB a power cut ends the connection instead."""
        return


class UnstampedDetector(Detector):
    """A spectrometer whose frames do not say when or how they were taken.

    So the first few of each series are discarded. And as noise never repeats, a frame that equals
    the one before it is an old one.
    """

    def __init__(self, name: str, discarded: int) -> None:
        self.name = name
        self.discarded = discarded
        self._previous: Floats | None = None

    @abstractmethod
    def set_exposure(self, exposure_us: int) -> None:
        """Set the exposure of the frames to come."""

    @abstractmethod
    def frame(self) -> Floats:
        """Fetch one frame, with all its pixels."""

    def expose(self, exposure_us: int, count: int, after_each: Callable[[], object]) -> Floats:
        self.set_exposure(exposure_us)
        frames = []
        for number in range(-self.discarded, count):
            before, self._previous = self._previous, (frame := self.frame())
            if number < 0:
                continue
            if before is not None and np.ptp(frame) > 0 and np.array_equal(frame, before):
                raise ProtocolError(
                    f"{self.name}: the spectrometer repeats an old spectrum; replug it"
                )
            frames.append(frame)
            after_each()
        return np.array(frames)
