"""A measurement's table: which instrument, which model, and when."""

from typing import Self

from pydantic import Field, model_validator

from spectrod.settings.addition import AdditionSettings
from spectrod.settings.fields import StationPath
from spectrod.settings.schedule import Scheduled
from spectrod_drivers.durations import PositiveDuration
from spectrod_drivers.settings import Settings
from spectrod_processing.errors import InputError


class UnknownsSettings(Settings):
    """After `after` unexplained spectra in a row, the last `window` spectra are resolved."""

    enabled: bool = True
    after: int = Field(5, ge=2, le=200)
    window: int = Field(50, ge=10, le=200)
    libraries: tuple[StationPath, ...] = ()


class MeasurementSettings(Scheduled):
    model: StationPath | None = None
    addition: AdditionSettings | None = None
    stale_after: PositiveDuration | None = None
    unknowns: UnknownsSettings = UnknownsSettings()
    axis_shift: float | None = None
    background: StationPath | None = None
    laser_nm: float | None = Field(None, gt=0)
    path_m: float | None = Field(None, gt=0)
    pressure_kpa: float | None = Field(None, gt=0)
    temperature_c: float | None = Field(None, gt=-273.15)

    @model_validator(mode="after")
    def _one_analysis(self) -> Self:
        if (self.model is None) == (self.addition is None):
            raise InputError('give either model = "FILE" or an addition table')
        return self
