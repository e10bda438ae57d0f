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
"""A callback that gets the number of steps done and the number in all."""


def no_progress(done: int, total: int) -> None:
    """Ignore progress, for a caller who does not show it."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Intensities on an axis. The points are sorted by `x` on construction.

    Parameters
    ----------
    x : array_like, shape (n_points,)
        The axis, in `x_unit`.
    y : array_like, shape (n_points,)
        The intensities, in `y_unit`. NaN marks a missing point.
    name : str
        The sample's name.
    x_unit : str
        "cm-1" (wavenumber or Raman shift), "nm", "um" or "pixel"; "" if unknown.
    y_unit : str
        "counts", "absorbance", "transmittance" (0 to 1), "%T" or the source's own word; "" if
        unknown.
    time : datetime, optional
        When the spectrum was acquired. A naive one is in the local zone.
    exposure_s : float, optional
        The exposure that `y` corresponds to, in seconds.
    saturated : array_like of bool, shape (n_points,), optional
        True for clipped channels.
    meta : mapping
        Further facts. Processing reads `laser_nm`, `path_m`, `pressure_kpa`, `temperature_c`,
        `excitation_nm` and `exposure_missing`.
    excitation : array_like, shape (n_points,), optional
        Makes it a whole excitation-emission matrix: the excitation of each point, in nm. `x` is
        then the emission.
    checksum : str
        The SHA-256 of the file that it was read from, for a model's record of its standards.

    Raises
    ------
    InputError
        If the shapes differ, or the axis is empty or not finite.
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
    excitation: Floats | None = None
    checksum: str = field(default="", repr=False)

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
        excitation = None if self.excitation is None else np.asarray(self.excitation, np.float64)
        if excitation is not None and not (excitation.shape == x.shape and (excitation > 0).all()):
            raise InputError(f"{label}: a matrix needs an excitation wavelength for each point")
        if (x[1:] < x[:-1]).any():
            order = np.argsort(x, kind="stable")
            x, y = x[order], y[order]
            saturated = None if saturated is None else saturated[order]
            excitation = None if excitation is None else excitation[order]
        object.__setattr__(self, "x", x)
        object.__setattr__(self, "y", y)
        object.__setattr__(self, "saturated", saturated)
        object.__setattr__(self, "excitation", excitation)

    def replace(self, **changes: Any) -> "Spectrum":
        """A copy with some fields changed."""
        return replace(self, **changes)
