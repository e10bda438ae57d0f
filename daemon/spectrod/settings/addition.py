"""A measurement by standard addition, in which the instrument's pump makes the additions."""

from typing import Literal, Self

from pydantic import Field, model_validator

from spectrod.settings.fields import Name, StationPath
from spectrod_drivers.durations import Duration
from spectrod_drivers.settings import Settings
from spectrod_processing.errors import InputError

_MAX_DILUTION = 0.5  # beyond this the matrix is no longer the sample's


class AdditionSettings(Settings):
    """`stock` is the standard's concentration; `factor` takes its unit to `unit`.

    `hold` is the valve position that stops the flow, so that the additions stay in the cell.
    """

    analyte: Name
    unit: str = ""
    stock: float = Field(gt=0)
    volume_ml: float = Field(gt=0)
    dose_ul: float = Field(ge=0.001, le=9999)
    additions: int = Field(3, ge=2, le=19)
    scans: int = Field(2, ge=1, le=10)
    mix: Duration = 10.0
    hold: int | None = Field(None, ge=1)
    factor: float = Field(1.0, gt=0)
    measure: Literal[
        "shape", "derivative-baseline", "zero", "tangent", "trough", "positive-lobe"
    ] = "shape"
    peak: float | None = None
    lobe: Literal["lower", "upper"] = "upper"
    blanks: StationPath | None = None
    interferents: StationPath | None = None

    @property
    def total_ul(self) -> float:
        return self.additions * self.dose_ul

    @model_validator(mode="after")
    def _keeps_the_matrix(self) -> Self:
        if self.total_ul > _MAX_DILUTION * 1000 * self.volume_ml:
            raise InputError(
                f"{self.total_ul:g} µL of additions are more than half of volume_ml = "
                f"{self.volume_ml:g}; use smaller doses of a stronger stock"
            )
        return self
