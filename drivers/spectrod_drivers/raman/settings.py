"""The station keys of the `ocean-qepro` driver."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from spectrod_drivers.base import Settings
from spectrod_drivers.durations import Duration, PositiveDuration
from spectrod_drivers.raman.obp import LONGEST_EXPOSURE_US, SHORTEST_EXPOSURE_US
from spectrod_drivers.transport import Port
from spectrod_processing.errors import InputError


class LaserSettings(Settings):
    """The station keys of a Cobolt laser."""

    port: Port
    power_mw: float = Field(ge=1, le=10_000)
    baud: int = Field(default=115200, ge=50, le=4_000_000)
    warm_up: PositiveDuration = 180.0
    clear_faults: bool = False
    pause: Duration = Field(default=0.1, le=1)
    timeout: PositiveDuration = 1.0


class QEProSettings(Settings):
    """The station keys of a QE Pro on RS-232."""

    port: Port
    baud: Literal[9600, 19200, 38400, 57600, 115200, 230400]
    laser_nm: float = Field(ge=200, le=1100)
    exposure: PositiveDuration = 1.0
    exposures: int = Field(default=1, ge=1, le=1000)
    dark_every: Duration = 600.0
    cooling: bool = True
    cooling_c: float = Field(default=-10.0, ge=-40, le=40)
    cool_down: Duration = 120.0
    linearise: bool = True
    require_light: bool = True
    checksum: bool = False
    rtscts: bool = False
    timeout: PositiveDuration = 2.0
    laser: LaserSettings | None = None

    @field_validator("exposure")
    @classmethod
    def _possible(cls, seconds: float) -> float:
        if not SHORTEST_EXPOSURE_US <= round(seconds * 1e6) <= LONGEST_EXPOSURE_US:
            raise InputError('the QE Pro exposes for "8ms" to "1600s"')
        return seconds

    @model_validator(mode="after")
    def _two_ports(self) -> Self:
        if self.laser and self.laser.port == self.port:
            raise InputError(f"the laser needs a port of its own, not {self.port}")
        return self
