"""A Bruker FTIR spectrometer, through the command server of the OPUS program."""

import math
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import PureWindowsPath

import numpy as np

from spectrod_drivers.base import Context, Health, Spectrometer
from spectrod_drivers.errors import DeclinedError, InstrumentError, ProtocolError
from spectrod_drivers.ftir.absorbance import opaque, strongest_band
from spectrod_drivers.ftir.background import Background
from spectrod_drivers.ftir.protocol import CommandServer, RefusedError, file_id
from spectrod_drivers.ftir.settings import OpusSettings
from spectrod_processing.spectrum import Floats, Scalar, Spectrum

_LABEL_PREFIX = "spectrod-"
_READINGS = {
    "PKA": "interferogram_peak",
    "HUM": "humidity_percent",
    "TSC": "scanner_temperature_c",
    "GFW": "good_scans",
    "BFW": "bad_scans",
}
_STATUS = {
    "-1": Health("failure", "OPUS has no instrument; check its power and its network cable"),
    "0": Health(),
    "1": Health("maintenance", "the instrument has warnings; see the status light in OPUS"),
    "2": Health("failure", "the instrument has errors; see the status light in OPUS"),
    "3": Health("out-of-spec", "the instrument has alarms; see the status light in OPUS"),
}


class _NotMeasuredError(InstrumentError):
    """OPUS would not measure a sample, as when it has no background."""


class Opus(Spectrometer[OpusSettings]):
    """Gives absorbance against the background that OPUS holds, and renews that only when told."""

    settings_type = OpusSettings
    actions = ("background", "background-unchecked")

    def __init__(self, settings: OpusSettings, context: Context | None = None) -> None:
        super().__init__(settings, context)
        self._server = CommandServer(settings.port, self.context, settings.timeout)
        self._background = Background(settings, self.context)
        self._status = Health()
        self._version = ""
        self._readings: dict[str, float] = {}
        self._last_label = 0
        self._last_values: Floats | None = None

    def open(self) -> None:
        self._background.load()
        self._version = self._server.version()
        self._check_status()
        # A measurement whose answer was lost is still loaded. Other people's files stay.
        if file := self._server.selected():
            with suppress(RefusedError):
                self._server.ask(f"READ_FROM_FILE {file}")
                if (self._read_label() or "").startswith(_LABEL_PREFIX):
                    self._server.ask(f"UNLOAD_FILE {file}")

    def close(self) -> None:
        """Do nothing, as no connection stays open between commands."""

    def acquire(self) -> Spectrum:
        self._check_status()
        self._last_label = max(self._last_label + 1, int(self.context.clock.now() * 1000))
        label = f"{_LABEL_PREFIX}{self._last_label}"
        file = self._measure_sample(label)
        time = datetime.fromtimestamp(self.context.clock.now(), UTC)
        x, y = self._read_absorbance(file, label)
        self._read_readings()
        self._server.ask(f"UNLOAD_FILE {file}")
        if self.settings.reverse:
            y = y[::-1]
        return Spectrum(
            x,
            y,
            x_unit="cm-1",
            y_unit="absorbance",
            time=time,
            saturated=opaque(y, self.settings.opaque_above),
            meta=self._meta(file),
        )

    def perform(self, action: str) -> None:
        if action not in self.actions:
            super().perform(action)
        self._check_status()
        checked = action == "background" and self._check_zero_gas()
        self._background.begin()
        self._measure("MeasureReference", "NSR", self.settings.background_scans)
        self._background.finish(checked)

    def health(self) -> Health:
        background = self._background.health()
        values = {"opus_version": self._version, **self._readings, **background.values}
        return Health.worst([self._status, background, *self._reading_findings()], values)

    def _check_status(self) -> None:
        code = " ".join(self._server.ask("DIAG_STATUS")[:1])
        if code not in _STATUS:
            raise ProtocolError(f"{self.context.name}: OPUS gave the unknown status {code[:20]!r}")
        self._status = _STATUS[code]
        if self._status.condition == "failure":
            raise InstrumentError(f"{self.context.name}: {self._status.message}")

    def _measure(self, function: str, scans_key: str, scans: int, extra: str = "") -> list[str]:
        path = PureWindowsPath(self.settings.experiment)
        # MDM=0 starts at once, even if the experiment was saved to wait for a click.
        arguments = f"EXP='{path.name}',XPP='{path.parent}',MDM=0,{scans_key}={scans}{extra}"
        command = f"COMMAND_LINE {function} (0,{{{arguments}}});"
        return self._server.ask(command, self.settings.measuring_limit_s(scans))

    def _measure_sample(self, label: str) -> str:
        try:
            lines = self._measure("MeasureSample", "NSS", self.settings.scans, f",SNM='{label}'")
        except RefusedError as error:
            remedy = "if it has no background yet, take one with zero gas in the cell"
            raise _NotMeasuredError(f"{error}; {remedy}") from error
        file = file_id(lines) or self._server.selected()
        if not file:
            raise ProtocolError(f"{self.context.name}: OPUS measured, but named no file")
        return file

    def _read_absorbance(self, file: str, label: str) -> tuple[Floats, Floats]:
        self._server.ask(f"READ_FROM_FILE {file}")
        try:
            self._server.ask("READ_FROM_BLOCK AB")
        except RefusedError as error:
            with suppress(RefusedError):
                self._server.ask(f"UNLOAD_FILE {file}")
            raise InstrumentError(f"{error}; set the experiment's result to absorbance") from error
        self._server.ask("DATA_VALUES")
        x, y = self._server.read_data()
        # The choice of file is shared by all clients, so the label is read after the data.
        # Noise never repeats, which still tells an old spectrum where OPUS keeps no label.
        before, self._last_values = self._last_values, y
        repeated = before is not None and np.ptp(y) > 0 and np.array_equal(y, before)
        if repeated or self._read_label() not in (label, None):
            raise ProtocolError(
                f"{self.context.name}: OPUS sent another spectrum than the one just measured; "
                "check that no other program is using it"
            )
        return x, y

    def _read_label(self) -> str | None:
        self._server.ask("FILE_PARAMETERS")
        return self._server.parameter("SNM")

    def _read_readings(self) -> None:
        readings = {}
        for key, name in _READINGS.items():
            with suppress(ValueError):
                if math.isfinite(value := float(self._server.parameter(key) or "")):
                    readings[name] = value
        self._readings = readings

    def _reading_findings(self) -> list[Health]:
        readings, settings = self._readings, self.settings
        peak = abs(readings.get("interferogram_peak", math.inf))
        humidity, bad = readings.get("humidity_percent", 0), readings.get("bad_scans", 0)
        problems = []
        if settings.min_peak and peak < settings.min_peak:
            problems.append(f"the interferogram peak is down to {peak:g}; check source and cell")
        if settings.max_humidity and humidity > settings.max_humidity:
            problems.append(f"the optics are at {humidity:g} % humidity; renew the desiccant")
        if bad > 0.1 * readings.get("good_scans", math.inf):
            problems.append(f"{bad:g} scans were rejected; check for vibration")
        return [Health("maintenance", problem) for problem in problems]

    def _check_zero_gas(self) -> bool:
        """Refuse a cell that holds gas. False if there is no earlier background to tell by."""
        try:
            band = strongest_band(self.acquire(), self.settings.zero_windows)
        except _NotMeasuredError:
            return False
        if band is None:
            reason = "the spectrum covers none of the `zero_windows`"
        elif not band[0] <= self.settings.zero_tolerance:
            reason = f"the gas in the cell absorbs {band[0]:.2g} at {band[1]:.0f} cm-1"
        else:
            return True
        self._background.refuse(reason)
        raise DeclinedError(
            f"{self.context.name}: kept the old background, as {reason}; check the zero gas, the "
            'valve and the purge time. The action "background-unchecked" skips this check'
        )

    def _meta(self, file: str) -> dict[str, Scalar]:
        cell = {"path_m", "pressure_kpa", "temperature_c"}
        meta: dict[str, Scalar] = self.settings.model_dump(include=cell, exclude_none=True)
        meta |= {"scans": self.settings.scans, "opus_file": file.split('"')[1]}
        if (age_s := self._background.age_s()) is not None:
            meta["background_age_h"] = round(age_s / 3600, 3)
        return meta
