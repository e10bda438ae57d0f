"""One spectrum, as every layer passes it on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spectrod_processing.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]
Scalar: TypeAlias = str | float | int | bool
Progress: TypeAlias = Callable[[int, int], None]
"""Told the steps done and the steps in all."""


def no_progress(done: int, total: int) -> None:
    """The `Progress` of a caller who does not watch."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Intensities on an axis. The points are sorted by `x` on construction; NaN in `y` is missing.

    `x_unit` is "cm-1" (wavenumber or Raman shift), "nm", "um" or "pixel"; `y_unit` is "counts",
    "absorbance", "transmittance" (0 to 1), "%T" or the source's own word. Either is "" if unknown.
    `time` is when the spectrum was acquired; a naive one is in the local zone.
    `exposure_s` is the exposure that `y` corresponds to, and `saturated` marks clipped channels.
    Processing reads these keys of `meta`: `laser_nm`, `path_m`, `pressure_kpa`, `temperature_c`.
    """

    x: Floats
    y: Floats
    name: str = ""
    x_unit: str = ""
    y_unit: str = ""
    time: datetime | None = None
    exposure_s: float | None = None
    saturated: Bools | None = None
    meta: Mapping[str, Scalar] = field(default_factory=dict)

    def __post_init__(self) -> None:
        x, y = np.asarray(self.x, dtype=np.float64), np.asarray(self.y, dtype=np.float64)
        saturated = None if self.saturated is None else np.asarray(self.saturated, dtype=np.bool_)
        label = f"spectrum {self.name!r}" if self.name else "spectrum"
        if x.ndim != 1 or y.shape != x.shape or not x.size:
            raise InputError(f"{label}: {x.size} axis values for {y.size} intensities")
        if saturated is not None and saturated.shape != x.shape:
            raise InputError(f"{label}: {saturated.size} saturation marks for {x.size} points")
        if not np.isfinite(x).all():
            raise InputError(f"{label}: the axis holds a value that is not a number")
        if (x[1:] < x[:-1]).any():
            order = np.argsort(x, kind="stable")
            x, y = x[order], y[order]
            saturated = None if saturated is None else saturated[order]
        object.__setattr__(self, "x", x)
        object.__setattr__(self, "y", y)
        object.__setattr__(self, "saturated", saturated)

    def replace(self, **changes: Any) -> "Spectrum":
        """A copy with some fields changed."""
        return replace(self, **changes)
