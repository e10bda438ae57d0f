"""A fluorometer of two SpectraPro monochromators and an SR830 lock-in."""

from typing import Self

from pydantic import model_validator

from spectrod_drivers.base import Context, Health
from spectrod_drivers.fluorescence.scanner import Point, Scanner, ScannerSettings
from spectrod_drivers.fluorescence.spectrapro import SpectraPro, SpectraProSettings
from spectrod_drivers.fluorescence.sr830 import SR830, SR830Settings
from spectrod_processing.errors import InputError


class ModularSettings(ScannerSettings):
    """The station keys of the `modular-fluorometer` driver."""

    excitation: SpectraProSettings
    emission: SpectraProSettings
    lockin: SR830Settings

    @model_validator(mode="after")
    def _two_ports(self) -> Self:
        if self.excitation.port == self.emission.port:
            raise InputError("each monochromator needs a port of its own")
        return self


class ModularFluorometer(Scanner[ModularSettings]):
    """Steps two monochromators, and reads the lock-in at each point."""

    settings_type = ModularSettings
    resolution_nm = 0.001

    def __init__(self, settings: ModularSettings, context: Context | None = None) -> None:
        super().__init__(settings, context)
        self._excitation = SpectraPro(settings.excitation, self.context, "excitation")
        self._emission = SpectraPro(settings.emission, self.context, "emission")
        self._lockin = SR830(settings.lockin, self.context)
        self._parts = (self._excitation, self._emission, self._lockin)

    @property
    def y_unit(self) -> str:
        unit = "A" if self._lockin.is_current else "V"
        return f"{unit}/V" if self.settings.lockin.lamp_input else unit

    def open(self) -> None:
        for part in self._parts:
            part.open()

    def close(self) -> None:
        for part in self._parts:
            part.close()

    def begin_scan(self) -> None:
        excitation, emission = zip(*self.settings.scan.pairs(self.resolution_nm), strict=True)
        self._excitation.prepare(max(excitation))
        self._emission.prepare(max(emission))
        self._lockin.prepare()

    def measure(self, excitation_nm: float, emission_nm: float) -> Point:
        with self._excitation.moving_to(excitation_nm), self._emission.moving_to(emission_nm):
            pass
        reading = self._lockin.read()
        lamp = {} if reading.lamp_v is None else {"lamp_v": reading.lamp_v}
        self._health = Health(values={"full_scale": self._lockin.full_scale, **lamp})
        # Asked after the reading, the positions also show a restart during it.
        found = self._excitation.wavelength_nm(), self._emission.wavelength_nm()
        return Point(*found, reading.value, reading.overloaded)

    def end_scan(self) -> None:
        for part in self._parts:
            part.confirm()
