"""The station-file keys of the `bruker-opus` driver."""

import re

from pydantic import Field, PositiveFloat, field_validator

from spectrod_drivers.base import Settings
from spectrod_drivers.durations import PositiveDuration
from spectrod_drivers.ftir.absorbance import OPAQUE_ABSORBANCE
from spectrod_drivers.transport.ports import socket_address
from spectrod_processing.errors import InputError

# The path goes between quotes in an OPUS command, for which no escape is known.
_EXPERIMENT = re.compile(r"([a-z]:|\\)\\[\w .()+$\\-]{1,240}\.xpm", re.IGNORECASE | re.ASCII)


class OpusSettings(Settings):
    """The station keys of the `bruker-opus` driver."""

    port: str
    experiment: str
    scans: int = Field(default=16, ge=1, le=10_000)
    background_scans: int = Field(default=64, ge=1, le=10_000)
    timeout: PositiveDuration = 10.0
    measure_timeout: PositiveDuration | None = None
    reverse: bool = False

    path_m: PositiveFloat | None = None
    pressure_kpa: PositiveFloat | None = None
    temperature_c: float | None = Field(default=None, gt=-273.15)
    opaque_above: PositiveFloat = OPAQUE_ABSORBANCE

    background_max_age: PositiveDuration = 86400.0
    zero_tolerance: PositiveFloat = 0.01
    zero_windows: tuple[tuple[float, float], ...] = ((800.0, 1250.0), (2700.0, 3150.0))
    min_peak: PositiveFloat | None = None
    max_humidity: PositiveFloat | None = None

    def measuring_limit_s(self, scans: int) -> float:
        """Return the time allowed for so many scans. A slow one takes 4 s at 1 cm⁻¹."""
        return self.measure_timeout or 60.0 + 5.0 * scans

    @field_validator("port")
    @classmethod
    def _is_tcp(cls, port: str) -> str:
        if not port.startswith("socket://") or not socket_address(port):
            raise InputError('OPUS listens on TCP; write its address like "socket://opus-pc:80"')
        return port

    @field_validator("experiment")
    @classmethod
    def _is_plain_path(cls, path: str) -> str:
        path = path.replace("/", "\\")
        if not _EXPERIMENT.fullmatch(path):
            raise InputError(
                r"give the whole path of an experiment on the OPUS PC, such as 'C:\XPM\gas.xpm' "
                "in single quotes, with only ASCII letters, digits, spaces and _.()+$- in its names"
            )
        return path

    @field_validator("zero_windows")
    @classmethod
    def _are_ranges(
        cls, windows: tuple[tuple[float, float], ...]
    ) -> tuple[tuple[float, float], ...]:
        if not windows or any(low >= high for low, high in windows):
            raise InputError("give ranges from low to high, such as [[800, 1250], [2700, 3150]]")
        return windows
