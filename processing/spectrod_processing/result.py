"""What a model says about one spectrum."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

from spectrod_processing.spectrum import Floats

Status: TypeAlias = Literal["good", "suspect", "invalid"]


@dataclass(frozen=True)
class Result:
    """One analyte in one spectrum.

    An `invalid` result has None for each number. Any other has finite ones, left as computed even
    when negative or below `lod`, so that averages stay unbiased.

    Attributes
    ----------
    analyte, unit : str
    value : float or None
        The amount, in `unit`.
    low, high : float or None
        The ends of its 95 % interval.
    lod : float or None
        The detection limit: 3.3 standard deviations of a blank.
    status : {"good", "suspect", "invalid"}
    flags : tuple of str
        The reasons for the status, and remarks that leave it `good`.
    """

    analyte: str
    value: float | None
    unit: str
    low: float | None
    high: float | None
    lod: float | None
    status: Status
    flags: tuple[str, ...] = ()


@dataclass(frozen=True)
class Estimate:
    """A method's figures for one analyte. The model derives the status from the flags.

    `saw_bands` says that the method has found known bands, even if each alone is lost in the noise.
    `light` is the strength of the common signal and its standard deviation, if the method fits it.
    """

    value: float
    low: float
    high: float
    lod: float
    flags: tuple[str, ...] = ()
    saw_bands: bool = False
    light: tuple[float, float] | None = None

    def widened(self, other: float) -> "Estimate":
        """With an interval that allows for the value being `other`.

        A bias of half the interval, added in quadrature 1.5 times, keeps the coverage at 95 %.
        """
        extra = 1.5 * (other - self.value) if math.isfinite(other) else 0.0
        low = self.value - math.hypot(self.value - self.low, extra)
        return replace(self, low=low, high=self.value + math.hypot(self.high - self.value, extra))


@dataclass(frozen=True, eq=False)
class Explanation:
    """The curves behind a result, all on the axis `x`. NaN marks a channel that was not used."""

    x: Floats
    processed: Floats
    fit: Floats | None = None
    components: Mapping[str, Floats] = field(default_factory=dict)
