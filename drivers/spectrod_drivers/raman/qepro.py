"""The `ocean-qepro` driver: cooled, dark-subtracted, co-added Raman spectra."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from spectrod_drivers.base import Condition, Context, Health, Spectrometer
from spectrod_drivers.errors import InstrumentError, LinkError
from spectrod_drivers.raman import ccd
from spectrod_drivers.raman.calibration import LINEAR, FactoryCalibration, read_calibration
from spectrod_drivers.raman.cobolt import POWER_TOLERANCE, Cobolt
from spectrod_drivers.raman.obp import Message
from spectrod_drivers.raman.obp_client import ObpClient
from spectrod_drivers.raman.settings import QEProSettings
from spectrod_processing.spectrum import Floats, Scalar, Spectrum

_TRIAL_EXPOSURE_US = 10_000
_COOLING_POLL_S = 0.5
_COOLING_TOLERANCE_C = 1.0
_DARK_TOLERANCE_C = 0.5
_ROUNDING = 0.2


@dataclass(frozen=True)
class _Dark:
    counts: Floats
    taken_s: float
    detector_c: float


class QEPro(Spectrometer[QEProSettings]):
    """An Ocean Optics QE Pro on RS-232.

    With a `laser`, darks are measured. Without, only the amplifier's offset is subtracted.
    """

    settings_type = QEProSettings
    actions = ("dark",)

    def __init__(self, settings: QEProSettings, context: Context | None = None) -> None:
        super().__init__(settings, context)
        self._client = ObpClient(settings, self.context)
        self._laser = Cobolt(settings.laser, self.context) if settings.laser else None
        self._exposure_us = round(settings.exposure * 1e6)
        self._calibration: FactoryCalibration | None = None
        self._dark: _Dark | None = None

    def open(self) -> None:
        self._calibration = self._dark = None
        settings, client = self.settings, self._client
        if self._laser:
            self._laser.open(settings.laser_nm)
        client.open()
        calibration = read_calibration(client, settings, self.context.name)
        client.command(Message.ABORT)
        client.command(Message.SET_TRIGGER_MODE, "B", 0)
        # Two frames show that the counter moves, and give it a value to be compared with.
        client.expose(_TRIAL_EXPOSURE_US, 2)
        self._cool()
        self._health = self._assess(calibration, self._readings(calibration))
        self._calibration = calibration

    def close(self) -> None:
        """Switch the laser off and let go of both ports.

        The cooler stays on, so that a restart needs no cooling time.
        """
        self._calibration = None
        try:
            if self._laser:
                self._laser.close()
        finally:
            self._client.close()

    def make_safe(self) -> None:
        if self._laser:
            self._laser.make_safe()

    def perform(self, action: str) -> None:
        if action != "dark":
            super().perform(action)
        elif not self._laser:
            raise InstrumentError(f"{self.context.name}: a dark needs a `laser` table; add one")
        else:
            self._measure_dark(self._laser, self._ready())

    def acquire(self) -> Spectrum:
        calibration, clock = self._ready(), self.context.clock
        dark = self._fresh_dark(self._laser, calibration) if self._laser else None
        powers_mw: list[float] = []
        done = iter(range(1, self.settings.exposures + 1))

        def after_each() -> None:
            if self._laser:
                powers_mw.append(self._laser.confirm_on())
            self.context.progress(next(done), self.settings.exposures)

        try:
            if self._laser:
                self._laser.on()
            began_s = clock.monotonic()
            raw = self._client.expose(self._exposure_us, self.settings.exposures, after_each)
            middle = clock.now() - (clock.monotonic() - began_s) / 2
        finally:
            if self._laser:
                self._laser.off()
        lit = ccd.average(raw, calibration.nonlinearity)
        counts = lit.counts - dark.counts if dark else lit.counts
        readings = self._readings(calibration) | {"fill_percent": round(100 * lit.fill, 1)}
        self._check_settings()
        if powers_mw:
            readings["laser_mw"] = round(float(np.mean(powers_mw)), 2)
        lightless = not ccd.shows_light(counts if dark else counts - lit.covered)
        if lightless and self.settings.require_light:
            raise InstrumentError(
                f"{self.context.name}: no light reaches the detector; check the laser, its shutter "
                "and the fibres, or lengthen the exposure (require_light = false accepts darks)"
            )
        self._health = self._assess(calibration, readings, int(lit.saturated.sum()))
        return Spectrum(
            calibration.shift_cm1,
            counts,
            x_unit="cm-1",
            y_unit="counts",
            time=datetime.fromtimestamp(middle, UTC),
            exposure_s=self._exposure_us / 1e6,
            saturated=lit.saturated,
            meta={
                "laser_nm": self.settings.laser_nm,
                "exposures": self.settings.exposures,
                "dark": "measured" if dark else "electric",
                "cosmic_rays": lit.rays,
                **readings,
            },
        )

    def _ready(self) -> FactoryCalibration:
        if self._calibration is None:
            raise LinkError(f"{self.context.name}: {self.settings.port} is not open")
        self._check_settings()
        return self._calibration

    def _check_settings(self) -> None:
        """Raise if the settings are lost: a power cut, however brief, brings the factory's back."""
        expected: list[tuple[Message, str, float]] = [
            (Message.GET_EXPOSURE, "I", self._client.exposure_us),
            (Message.IS_COOLING, "?", self.settings.cooling),
        ]
        if self.settings.cooling:
            expected.append((Message.GET_SET_POINT, "f", self.settings.cooling_c))
        for message, layout, value in expected:
            found = self._client.query_if_known(message, layout)
            if found is not None and not abs(found - value) < _ROUNDING:
                raise InstrumentError(
                    f"{self.context.name}: the spectrometer has lost its settings; check its "
                    "power supply, and that no other program is using it"
                )

    def _cool(self) -> None:
        """Start the cooler and wait for it. A detector that stays warm is left to `health`."""
        settings, clock = self.settings, self.context.clock
        if settings.cooling:
            self._client.command(Message.SET_SET_POINT, "f", settings.cooling_c)
        self._client.command(Message.SET_COOLING, "?", settings.cooling)
        deadline = clock.monotonic() + settings.cool_down
        while settings.cooling and (left_s := deadline - clock.monotonic()) > 0:
            stable = self._client.query_if_known(Message.IS_STABLE, "?")
            if stable is not False and not self._warm(self._detector_c()):
                return
            self.context.sleep(min(_COOLING_POLL_S, left_s))

    def _detector_c(self) -> float:
        celsius = float(self._client.query(Message.DETECTOR_TEMPERATURE, "f"))
        if not math.isfinite(celsius):
            raise InstrumentError(
                f"{self.context.name}: the detector's thermometer is dead; have it serviced"
            )
        return round(celsius, 2)

    def _warm(self, detector_c: float) -> bool:
        away_c = abs(detector_c - self.settings.cooling_c)
        return self.settings.cooling and away_c > _COOLING_TOLERANCE_C

    def _fresh_dark(self, laser: Cobolt, calibration: FactoryCalibration) -> _Dark:
        dark = self._dark
        if (
            dark
            and self.context.clock.monotonic() - dark.taken_s < self.settings.dark_every
            and abs(self._detector_c() - dark.detector_c) <= _DARK_TOLERANCE_C
        ):
            return dark
        return self._measure_dark(laser, calibration)

    def _measure_dark(self, laser: Cobolt, calibration: FactoryCalibration) -> _Dark:
        self._dark = None
        laser.off()
        # At least two, since a cosmic ray in the dark would dent every spectrum that uses it.
        count = max(self.settings.exposures, 2)
        raw = self._client.expose(self._exposure_us, count, laser.confirm_still_off)
        dark = ccd.average(raw, calibration.nonlinearity)
        if dark.saturated.any():
            raise InstrumentError(
                f"{self.context.name}: the detector saturates with the laser off; shield the "
                "probe from daylight, or shorten the exposure"
            )
        self._dark = _Dark(dark.counts, self.context.clock.monotonic(), self._detector_c())
        return self._dark

    def _readings(self, calibration: FactoryCalibration) -> dict[str, Scalar]:
        readings: dict[str, Scalar] = {
            "serial": calibration.serial,
            "detector_c": self._detector_c(),
        }
        if self._laser:
            readings |= {"laser_serial": self._laser.serial, "laser_hours": self._laser.hours}
        return readings

    def _assess(
        self, calibration: FactoryCalibration, readings: dict[str, Scalar], saturated: int = 0
    ) -> Health:
        settings = self.settings
        detector_c = float(readings["detector_c"])
        set_mw = settings.laser.power_mw if settings.laser else 1.0
        power_mw = float(readings.get("laser_mw", set_mw))
        findings: list[tuple[bool, Condition, str]] = [
            (
                self._warm(detector_c),
                "out-of-spec",
                f"the detector is at {detector_c:.1f} °C, not {settings.cooling_c:g} °C; check "
                "the ventilation, or raise cooling_c",
            ),
            # The model judges saturated pixels for each analyte, so they cast no general doubt.
            (saturated > 0, "maintenance", f"{saturated} pixels saturate; shorten the exposure"),
            (
                abs(power_mw / set_mw - 1) > POWER_TOLERANCE / 2,
                "maintenance",
                f"the laser gives {power_mw:g} of {set_mw:g} mW; have it checked",
            ),
            (
                settings.linearise and calibration.nonlinearity == LINEAR,
                "maintenance",
                "no nonlinearity calibration is stored; restore it, or set linearise = false",
            ),
        ]
        return Health.worst((Health(c, text) for holds, c, text in findings if holds), readings)
