"""A measurement's table: which instrument, which model, and when."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from spectrod.settings.addition import AdditionSettings
from spectrod.settings.fields import StationPath
from spectrod.settings.schedule import Scheduled
from spectrod_drivers.durations import PositiveDuration
from spectrod_drivers.settings import Settings
from spectrod_processing.basis import Basis
from spectrod_processing.errors import InputError
from spectrod_processing.model import Model


class UnknownsSettings(Settings):
    """After `after` unexplained spectra in a row, the last `window` spectra are resolved."""

    enabled: bool = True
    after: int = Field(5, ge=2, le=200)
    window: int = Field(50, ge=10, le=200)
    libraries: tuple[StationPath, ...] = ()


class ReportSettings(Settings):
    """The basis on which a gas measurement reports, and to which its limits apply."""

    dry: bool = False
    water: str | None = None
    unit: Literal["mg/m3", "mg/m³"] | None = None
    analytes: tuple[str, ...] = ()
    reference_temperature_c: float | None = Field(None, gt=-100, lt=1000)
    reference_pressure_kpa: float = Field(101.325, gt=0, lt=1e4)
    molar_masses: dict[str, Annotated[float, Field(gt=0, lt=1e4)]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        by_mass = {"analytes", "molar_masses", "reference_temperature_c", "reference_pressure_kpa"}
        if not self.unit and (unused := sorted(by_mass & self.model_fields_set)):
            raise InputError(f'{unused[0]} goes with unit = "mg/m3"')
        if self.unit and self.reference_temperature_c is None:
            raise InputError("mg/m3 needs reference_temperature_c; permits state 0, 20 or 25")
        return self

    def applied_to(self, model: Model) -> Model:
        """Return the model that gives the reported results."""
        if not self.dry and not self.unit:
            return model
        basis = Basis.of(
            dict(zip(model.analytes, model.units, strict=True)),
            dry=self.dry,
            water=self.water,
            by_mass=self.analytes or bool(self.unit),
            temperature_c=self.reference_temperature_c or 0.0,
            pressure_kpa=self.reference_pressure_kpa,
            molar_masses=self.molar_masses,
        )
        return model.reporting(basis)


class MeasurementSettings(Scheduled):
    model: StationPath | None = None
    addition: AdditionSettings | None = None
    stale_after: PositiveDuration | None = None
    unknowns: UnknownsSettings = UnknownsSettings()
    report: ReportSettings = ReportSettings()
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
        if self.addition and self.report != ReportSettings():
            raise InputError("a report table is for a gas model, not for standard addition")
        return self
