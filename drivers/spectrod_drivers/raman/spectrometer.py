"""What all Raman drivers share: cooled, dark-subtracted, averaged spectra from a lit sample."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TypeVar

import numpy as np

from spectrod_drivers.base import Context, Health, Spectrometer
from spectrod_drivers.errors import DeclinedError, InstrumentError, LinkError
from spectrod_drivers.raman import ccd
from spectrod_drivers.raman.detector import LINEAR, Detector, FactoryCalibration
from spectrod_drivers.raman.laser import Laser
from spectrod_drivers.raman.settings import RamanSettings
from spectrod_processing.spectrum import Floats, Scalar, Spectrum

_COOLING_POLL_S = 0.5
_COOLING_TOLERANCE_C = 1.0
_DARK_TOLERANCE_C = 0.5  # dark current doubles every 6 °C, so this is 6 % of it

SettingsT = TypeVar("SettingsT", bound=RamanSettings)


@dataclass(frozen=True)
class _Setup:
    """An open detector, with its calibration checked."""

    detector: Detector
    factory: FactoryCalibration
    laser_nm: float
    shift_cm1: Floats
    linearity: tuple[float, ...]
    set_point_c: float | None

    def average(self, raw: Floats) -> ccd.Average:
        return ccd.average(raw, self.linearity, self.factory.layout)

    def is_warm(self, detector_c: float | None) -> bool:
        if detector_c is None or self.set_point_c is None:
            return False
        return abs(detector_c - self.set_point_c) > _COOLING_TOLERANCE_C


@dataclass(frozen=True)
class _Dark:
    counts: Floats
    taken_s: float
    detector_c: float | None


class RamanSpectrometer(Spectrometer[SettingsT]):
    """A detector and perhaps a laser. A subclass connects and disconnects them.

    Darks are measured if the laser can go dark between spectra. Otherwise only the amplifier's
    offset is subtracted.
    """

    actions = ("dark",)

    def __init__(self, settings: SettingsT, context: Context | None = None) -> None:
        super().__init__(settings, context)
        self.laser: Laser | None = None
        self._exposure_us = round(settings.exposure * 1e6)
        self._setup: _Setup | None = None
        self._dark: _Dark | None = None

    @abstractmethod
    def connect(self) -> Detector:
        """Open the laser, if there is one, and the spectrometer."""

    @abstractmethod
    def disconnect(self) -> None:
        """Leave the laser safe, and let go of all. Works in any state."""

    def open(self) -> None:
        self._setup = self._dark = None
        settings, name = self.settings, self.context.name
        detector = self.connect()
        factory = detector.start()
        shortest_s, longest_s = factory.exposure_limits_s
        if not shortest_s <= settings.exposure <= longest_s:
            raise InstrumentError(
                f"{name}: this spectrometer exposes for {1000 * shortest_s:g} ms to "
                f"{longest_s:g} s; correct exposure"
            )
        if not (laser_nm := settings.laser_nm or factory.laser_nm):
            raise InstrumentError(f"{name}: the spectrometer knows no laser; give laser_nm")
        shift_cm1, linearity = factory.shift_cm1(laser_nm, name), factory.linearity(name)
        set_point_c = detector.cool(settings.cooling, settings.cooling_c)
        setup = _Setup(detector, factory, laser_nm, shift_cm1, linearity, set_point_c)
        self._await_cooling(setup)
        self._health = self._assess(setup)
        self._setup = setup

    def close(self) -> None:
        """Leave the laser safe and let go. The cooler stays on, so a restart need not wait."""
        self._setup = None
        self.disconnect()

    def perform(self, action: str) -> None:
        name = self.context.name
        if action != "dark":
            super().perform(action)
        elif not self.laser:
            raise InstrumentError(f"{name}: a dark needs a `laser` table; add one")
        elif (setup := self._ready()) and self.laser.can_rest():
            self._measure_dark(self.laser, setup)
        else:
            raise DeclinedError(f"{name}: this laser cannot pause, so no dark can be measured")

    def acquire(self) -> Spectrum:
        setup, laser, clock = self._ready(), self.laser, self.context.clock
        powers_mw: list[float | None] = []

        def after_each() -> None:
            powers_mw.append(laser.confirm_on() if laser else None)
            self.context.progress(len(powers_mw), self.settings.exposures)

        dark = self._fresh_dark(laser, setup) if laser and laser.can_rest() else None
        try:
            if laser:
                laser.on()
            began_s = clock.monotonic()
            raw = setup.detector.expose(self._exposure_us, self.settings.exposures, after_each)
            middle = clock.now() - (clock.monotonic() - began_s) / 2
        finally:
            if laser:
                laser.rest()
        lit = setup.average(raw)
        counts = lit.counts - dark.counts if dark else lit.counts
        measured_mw = [mw for mw in powers_mw if mw is not None]
        health = self._assess(setup, lit, float(np.mean(measured_mw)) if measured_mw else None)
        setup.detector.check_settings()
        if self.settings.require_light and not ccd.shows_light(counts - (0 if dark else lit.unlit)):
            raise InstrumentError(
                f"{self.context.name}: no light reaches the detector; check the laser, its shutter "
                "and the fibres, or lengthen the exposure (require_light = false accepts darks)"
            )
        self._health = health
        has_offset = bool(setup.factory.layout.electric_dark)
        return Spectrum(
            setup.shift_cm1,
            counts,
            x_unit="cm-1",
            y_unit="counts",
            time=datetime.fromtimestamp(middle, UTC),
            exposure_s=self._exposure_us / 1e6,
            saturated=lit.saturated,
            meta={
                "laser_nm": setup.laser_nm,
                "exposures": self.settings.exposures,
                "dark": "measured" if dark else "electric" if has_offset else "none",
                "cosmic_rays": lit.rays,
                **health.values,
            },
        )

    def _ready(self) -> _Setup:
        if self._setup is None:
            raise LinkError(f"{self.context.name}: the spectrometer is not open")
        self._setup.detector.check_settings()
        return self._setup

    def _await_cooling(self, setup: _Setup) -> None:
        """Wait for the set point. A detector that stays warm is left to `health`."""
        clock = self.context.clock
        deadline = clock.monotonic() + self.settings.cool_down
        while setup.set_point_c is not None and (left_s := deadline - clock.monotonic()) > 0:
            if setup.detector.is_stable() and not setup.is_warm(self._detector_c(setup)):
                return
            self.context.sleep(min(_COOLING_POLL_S, left_s))

    def _detector_c(self, setup: _Setup) -> float | None:
        celsius = setup.detector.temperature_c()
        if celsius is not None and not math.isfinite(celsius):
            raise InstrumentError(
                f"{self.context.name}: the detector's thermometer is dead; have it serviced"
            )
        return celsius and round(celsius, 2)

    def _fresh_dark(self, laser: Laser, setup: _Setup) -> _Dark:
        dark = self._dark
        if (
            dark
            and self.context.clock.monotonic() - dark.taken_s < self.settings.dark_every
            and abs((self._detector_c(setup) or 0) - (dark.detector_c or 0)) <= _DARK_TOLERANCE_C
        ):
            return dark
        return self._measure_dark(laser, setup)

    def _measure_dark(self, laser: Laser, setup: _Setup) -> _Dark:
        self._dark = None
        laser.rest()
        # At least two, since a cosmic ray in the dark would dent every spectrum that uses it.
        count = max(self.settings.exposures, 2)
        dark = setup.average(setup.detector.expose(self._exposure_us, count, laser.confirm_dark))
        if dark.saturated.any():
            raise InstrumentError(
                f"{self.context.name}: the detector saturates with the laser off; shield the "
                "probe from daylight, or shorten the exposure"
            )
        self._dark = _Dark(dark.counts, self.context.clock.monotonic(), self._detector_c(setup))
        return self._dark

    def _assess(
        self, setup: _Setup, lit: ccd.Average | None = None, power_mw: float | None = None
    ) -> Health:
        readings: dict[str, Scalar] = {"serial": setup.factory.serial}
        findings = []
        if (detector_c := self._detector_c(setup)) is not None:
            readings["detector_c"] = detector_c
        if setup.is_warm(detector_c):
            problem = f"the detector is at {detector_c:.1f} °C, not {setup.set_point_c:g} °C"
            remedy = "check the ventilation, or raise cooling_c"
            findings.append(Health("out-of-spec", f"{problem}; {remedy}"))
        if lit:
            readings["fill_percent"] = round(100 * lit.fill, 1)
        if lit and (count := int(lit.saturated.sum())):
            # The model judges saturated pixels for each analyte, so they cast no general doubt.
            findings.append(Health("maintenance", f"{count} pixels saturate; shorten the exposure"))
        if self.laser:
            findings.append(laser := self.laser.health(power_mw))
            readings |= laser.values
        if setup.factory.nonlinearity is not None and setup.linearity == LINEAR:
            problem = "no nonlinearity calibration is stored; restore it, or set linearise = false"
            findings.append(Health("maintenance", problem))
        return Health.worst(findings, readings)
