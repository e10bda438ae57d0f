"""The station keys of the Raman drivers."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import AfterValidator, Field, field_validator, model_validator

from spectrod_drivers.base import Settings
from spectrod_drivers.durations import Duration, PositiveDuration
from spectrod_drivers.raman.obp import LONGEST_EXPOSURE_US, SHORTEST_EXPOSURE_US
from spectrod_drivers.transport import Port
from spectrod_processing.errors import InputError


def _whole_ms(seconds: float) -> float:
    if abs(1000 * seconds - round(1000 * seconds)) > 1e-6:
        raise InputError("give whole milliseconds, as many models count in nothing finer")
    return seconds


LaserNm: TypeAlias = Annotated[float, Field(ge=200, le=1100)]
Celsius: TypeAlias = Annotated[float, Field(ge=-40, le=40)]
SerialNumber: TypeAlias = Annotated[
    str, Field(pattern=r"^[ -~]{1,64}$", coerce_numbers_to_str=True)
]
WholeMs: TypeAlias = Annotated[PositiveDuration, AfterValidator(_whole_ms)]


class LaserSettings(Settings):
    """The station keys of a Cobolt laser. Its manual allows an autostart five minutes."""

    port: Port
    power_mw: float = Field(ge=1, le=10_000)
    baud: int = Field(default=115200, ge=50, le=4_000_000)
    warm_up: PositiveDuration = 360.0
    clear_faults: bool = False
    pause: Duration = Field(default=0.1, le=1)
    timeout: PositiveDuration = 1.0


class RamanSettings(Settings):
    """The station keys that all Raman drivers have. What is None comes from the spectrometer."""

    laser_nm: LaserNm | None = None
    exposure: PositiveDuration = 1.0
    exposures: int = Field(default=1, ge=1, le=1000)
    dark_every: Duration = 600.0
    cooling: bool = True
    cooling_c: Celsius | None = None
    cool_down: Duration = 120.0
    require_light: bool = True
    timeout: PositiveDuration = 2.0


class OceanSettings(RamanSettings):
    """The station keys of any Ocean spectrometer."""

    laser_nm: LaserNm
    cooling_c: Celsius = -10.0
    linearise: bool = True
    laser: LaserSettings | None = None


class QEProSettings(OceanSettings):
    """The station keys of the `ocean-qepro` driver."""

    port: Port
    baud: Literal[9600, 19200, 38400, 57600, 115200, 230400]
    checksum: bool = False
    rtscts: bool = False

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


class OceanUsbSettings(OceanSettings):
    """The station keys of the `ocean-usb` driver."""

    serial: SerialNumber
    exposure: WholeMs = 1.0


class BuiltInLaserSettings(Settings):
    """The station keys of the laser in a Wasatch spectrometer."""

    power_mw: float | None = Field(default=None, ge=1, le=10_000)
    power_percent: float | None = Field(default=None, ge=1, le=100)
    settle: Duration = Field(default=5.0, le=600)
    warm_up: PositiveDuration = Field(default=15.0, le=600)

    @model_validator(mode="after")
    def _one_power(self) -> Self:
        if (self.power_mw is None) == (self.power_percent is None):
            raise InputError("give either power_mw or power_percent")
        return self


class WasatchSettings(RamanSettings):
    """The station keys of the `wasatch` driver. Without `laser`, its laser is never lit."""

    serial: SerialNumber
    exposure: WholeMs = 1.0
    laser: BuiltInLaserSettings | None = None
