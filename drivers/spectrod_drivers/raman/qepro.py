"""The `ocean-qepro` driver, and the QE Pro's detector on either of its buses."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import TypeVar

import numpy as np

from spectrod_drivers.base import Context
from spectrod_drivers.errors import InstrumentError
from spectrod_drivers.raman import ccd, obp
from spectrod_drivers.raman.cobolt import Cobolt
from spectrod_drivers.raman.detector import Detector, FactoryCalibration
from spectrod_drivers.raman.obp import Message
from spectrod_drivers.raman.obp_client import ObpClient, probe
from spectrod_drivers.raman.settings import OceanSettings, QEProSettings
from spectrod_drivers.raman.spectrometer import RamanSpectrometer
from spectrod_drivers.transport import Line
from spectrod_processing.spectrum import Floats, Spectrum

_TRIAL_EXPOSURE_US = 10_000
_ROUNDING = 0.2

SettingsT = TypeVar("SettingsT", bound=OceanSettings)


class QEProDetector(Detector):
    """A QE Pro, whose frames carry a counter and their exposure."""

    def __init__(self, client: ObpClient, settings: OceanSettings, name: str) -> None:
        self._client, self._settings, self._name = client, settings, name

    def start(self) -> FactoryCalibration:
        client = self._client
        serial = client.serial_number()
        stored = client.coefficients(Message.WAVELENGTH_COUNT, Message.WAVELENGTH_COEFFICIENT)
        nm = ccd.wavelengths_nm(stored if stored and np.isfinite(stored).all() else [0.0])
        nonlinearity = None
        if self._settings.linearise:
            messages = Message.NONLINEARITY_COUNT, Message.NONLINEARITY_COEFFICIENT
            nonlinearity = client.coefficients(*messages)
        client.command(Message.ABORT)
        client.command(Message.SET_TRIGGER_MODE, "B", 0)
        # Two frames show that the counter moves, and give it a value to be compared with.
        client.expose(_TRIAL_EXPOSURE_US, 2)
        limits_s = obp.SHORTEST_EXPOSURE_US / 1e6, obp.LONGEST_EXPOSURE_US / 1e6
        return FactoryCalibration(serial, ccd.QE_PRO, nm, limits_s, nonlinearity)

    def expose(self, exposure_us: int, count: int, after_each: Callable[[], object]) -> Floats:
        return self._client.expose(exposure_us, count, after_each)

    def cool(self, on: bool, celsius: float | None) -> float | None:
        if on and celsius is not None:
            self._client.command(Message.SET_SET_POINT, "f", celsius)
        self._client.command(Message.SET_COOLING, "?", on)
        return celsius if on else None

    def temperature_c(self) -> float:
        return float(self._client.query(Message.DETECTOR_TEMPERATURE, "f"))

    def is_stable(self) -> bool:
        return self._client.query_if_known(Message.IS_STABLE, "?") is not False

    def check_settings(self) -> None:
        """Raise if the settings are lost: a power cut, however brief, brings the factory's back."""
        expected: list[tuple[Message, str, float]] = [
            (Message.GET_EXPOSURE, "I", self._client.exposure_us),
            (Message.IS_COOLING, "?", self._settings.cooling),
        ]
        if self._settings.cooling:
            expected.append((Message.GET_SET_POINT, "f", self._settings.cooling_c))
        for message, layout, value in expected:
            found = self._client.query_if_known(message, layout)
            if found is not None and not abs(found - value) < _ROUNDING:
                raise InstrumentError(
                    f"{self._name}: the spectrometer has lost its settings; check its power "
                    "supply, and that no other program is using it"
                )


class OceanSpectrometer(RamanSpectrometer[SettingsT]):
    """An Ocean spectrometer with its optional Cobolt, which is opened first and closed first."""

    def __init__(self, settings: SettingsT, context: Context | None = None) -> None:
        super().__init__(settings, context)
        self.laser = self.cobolt = Cobolt(settings.laser, self.context) if settings.laser else None

    def open(self) -> None:
        self._setup = None
        with self._announcing():
            if self.cobolt:
                self.cobolt.open(self.settings.laser_nm)
            super().open()

    def acquire(self) -> Spectrum:
        with self._announcing():
            return super().acquire()

    def close(self) -> None:
        try:
            if self.cobolt:
                self.cobolt.close()
        finally:
            super().close()

    def make_safe(self) -> None:
        if self.cobolt:
            self.cobolt.make_safe()

    def _announcing(self) -> AbstractContextManager[None]:
        return self.cobolt.announcing() if self.cobolt else nullcontext()


class QEPro(OceanSpectrometer[QEProSettings]):
    """An Ocean Optics QE Pro on RS-232."""

    settings_type = QEProSettings

    def __init__(self, settings: QEProSettings, context: Context | None = None) -> None:
        super().__init__(settings, context)
        line = Line(
            settings.port,
            self.context,
            baud=settings.baud,
            timeout_s=settings.timeout,
            rtscts=settings.rtscts,
            probe=probe(settings.checksum),
        )
        self._client = ObpClient(line, settings.checksum)

    def connect(self) -> Detector:
        self._client.open()
        return QEProDetector(self._client, self.settings, self.context.name)

    def disconnect(self) -> None:
        self._client.close()
