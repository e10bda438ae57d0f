"""An instrument with its valve and pump, opened and closed as one."""

import hashlib
import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import cast

from spectrod.settings import StationSettings
from spectrod.settings.instruments import DeviceSettings
from spectrod.station.cuvette import Cuvette
from spectrod_drivers.base import (
    AnyDevice,
    Context,
    Health,
    Pump,
    Source,
    Spectrometer,
    Valve,
    severity,
)
from spectrod_drivers.errors import DriverError, InstrumentError
from spectrod_drivers.settings import Settings
from spectrod_processing.errors import SpectrodError
from spectrod_processing.spectrum import Spectrum


class RefusedError(SpectrodError):
    """A job that must not run as things stand. The instrument itself is in order."""


def context_for(settings: StationSettings, instrument: str, data_dir: Path) -> Context:
    """A driver's surroundings, with a folder of its own under the data folder."""
    folder = re.sub(r"[^a-z0-9_-]", "_", instrument)
    if folder != instrument:
        folder += "-" + hashlib.sha256(instrument.encode()).hexdigest()[:8]
    state_dir = data_dir / "instruments" / folder
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        logging.getLogger("spectrod").warning("%s: %s", state_dir, error.strerror)
    return Context(instrument, settings.folder, state_dir)


def worst(*healths: Health) -> Health:
    """The most severe condition, with the readings of all."""
    values = {name: value for health in healths for name, value in health.values.items()}
    return replace(max(healths, key=lambda health: severity(health.condition)), values=values)


class Assembly:
    """An instrument with its accessories. One thread uses it: its worker, or a command."""

    def __init__(self, settings: DeviceSettings, context: Context) -> None:
        self.context = context
        self.device = settings.build(context)
        self.valve = cast(Valve[Settings] | None, settings.valve and settings.valve.build(context))
        self.pump = cast(Pump[Settings] | None, settings.pump and settings.pump.build(context))
        self.cuvette = Cuvette(context)
        self.is_open = False
        self.doubts: dict[str, str] = {}
        """For each check, why it puts the instrument out of specification, or ""."""
        self._stream: int | None = None
        self._flowing_since = 0.0

    @property
    def devices(self) -> list[AnyDevice]:
        return [device for device in (self.device, self.valve, self.pump) if device]

    @property
    def spectrometer(self) -> Spectrometer[Settings]:
        if not isinstance(self.device, Spectrometer):
            raise InstrumentError(f"{self.context.name} cannot be told to measure")
        return self.device

    @property
    def source(self) -> Source[Settings]:
        return cast(Source[Settings], self.device)

    def open(self) -> None:
        """Open every device. After an error the caller closes the assembly."""
        self._stream = None
        for device in self.devices:
            device.open()
        self.is_open = True

    def close(self) -> None:
        """Close every device, then raise if one could not be made safe."""
        self.is_open = False
        errors = []
        for device in self.devices:
            try:
                device.close()
            except Exception as error:
                errors.append(error)
        if errors:
            raise DriverError("; ".join(map(str, errors)))

    def health(self) -> Health:
        doubts = [Health("out-of-spec", doubt) for doubt in self.doubts.values() if doubt]
        return worst(*(device.health() for device in self.devices), *doubts)

    def select(self, stream: int | None, purge_s: float | None = None) -> None:
        """Let a stream flow until it has done so for `purge_s`. Without a valve, nothing."""
        if self.valve is None or stream is None:
            return
        clock = self.context.clock
        if stream != self._stream or self.valve.position() != stream:
            self._stream = None
            self.valve.select(stream)
            self._stream, self._flowing_since = stream, clock.monotonic()
        self.context.sleep(max(self._flowing_since + (purge_s or 0.0) - clock.monotonic(), 0.0))

    def confirm_stream(self) -> None:
        """Raise unless the valve still stands where it was put."""
        if self.valve and self._stream is not None and self.valve.position() != self._stream:
            raise InstrumentError(f"{self.context.name}: the valve moved during the measurement")

    def present(self, stream: int | None, purge_s: float | None) -> None:
        """Select a stream and wash out any added standard; refuse if that cannot be done."""
        if (spike := self.cuvette.spike()) is None:
            self.select(stream, purge_s)
            return
        if self.valve is None or spike.hold is None or stream in (None, spike.hold):
            raise RefusedError(
                "the cuvette holds added standard; replace the sample, then run `spectrod renewed`"
            )
        self.select(stream, max(purge_s or 0.0, spike.purge_s))
        self.confirm_stream()
        self.cuvette.mark_renewed()

    def acquire(self, stream: int | None = None, purge_s: float | None = None) -> Spectrum:
        self.present(stream, purge_s)
        spectrum = self.spectrometer.acquire()
        self.confirm_stream()
        return spectrum
