"""The pairs of wavelengths that a scan visits."""

from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from spectrod_drivers.settings import Settings
from spectrod_processing.errors import InputError

MAX_POINTS = 5000
MAX_MATRIX_CELLS = 20_000  # some hours of scanning
_GAP_NM = 10.0  # emission nearer to the excitation is Rayleigh scatter, even through 5 nm slits
_SHORTEST_NM, _LONGEST_NM = 180.0, 1700.0

Nanometres: TypeAlias = Annotated[float, Field(ge=_SHORTEST_NM, le=_LONGEST_NM)]

_KEYS = {
    "emission": ("excitation_nm",),
    "excitation": ("emission_nm",),
    "constant-wavelength": ("offset_nm",),
    "constant-energy": ("offset_cm1",),
    "variable-angle": ("emission_start_nm", "emission_stop_nm"),
    "matrix": ("emission_start_nm", "emission_stop_nm", "emission_step_nm"),
}


class ScanPlan(Settings):
    """The `scan` table of a fluorometer.

    `start_nm` to `stop_nm` is the spectrum's axis: excitation, except in an emission scan.
    A matrix has an emission scan at each of those excitations.
    """

    mode: Literal[
        "emission",
        "excitation",
        "constant-wavelength",
        "constant-energy",
        "variable-angle",
        "matrix",
    ]
    start_nm: Nanometres
    stop_nm: Nanometres
    step_nm: float = Field(default=1.0, ge=0.1)
    excitation_nm: Nanometres | None = None
    emission_nm: Nanometres | None = None
    offset_nm: float | None = Field(default=None, gt=0)
    offset_cm1: float | None = Field(default=None, gt=0)
    emission_start_nm: Nanometres | None = None
    emission_stop_nm: Nanometres | None = None
    emission_step_nm: float | None = Field(default=None, ge=0.1)

    @model_validator(mode="after")
    def _can_be_scanned(self) -> Self:
        for mode, keys in _KEYS.items():
            for key in keys:
                if mode == self.mode and getattr(self, key) is None:
                    raise InputError(f"mode = {self.mode!r} needs {key}")
                if key not in _KEYS[self.mode] and getattr(self, key) is not None:
                    raise InputError(f"{key} belongs to mode = {mode!r}, not {self.mode!r}")
        if not 2 <= self.size <= MAX_POINTS:
            raise InputError(
                f"a scan has 2 to {MAX_POINTS} points, from start_nm up to stop_nm; "
                f"this one has {max(self.size, 0)}"
            )
        if self.offset_cm1 and 1e7 / self.stop_nm - self.offset_cm1 < 1e7 / _LONGEST_NM:
            raise InputError(f"offset_cm1 takes the emission beyond {_LONGEST_NM:g} nm")
        if self.offset_nm and self.stop_nm + self.offset_nm > _LONGEST_NM:
            raise InputError(f"offset_nm takes the emission beyond {_LONGEST_NM:g} nm")
        if self.mode == "matrix":
            if (cells := self.size * len(self._emissions())) > MAX_MATRIX_CELLS:
                raise InputError(f"a matrix has at most {MAX_MATRIX_CELLS} cells, not {cells}")
            if min(len(set(side)) for side in zip((0, 0), *self.pairs(0.001), strict=True)) < 5:
                raise InputError(
                    "a matrix needs four excitation and four emission wavelengths, with the "
                    f"emission at least {_GAP_NM:g} nm above the excitation"
                )
        return self

    @property
    def size(self) -> int:
        """The number of points or, in a matrix, of scans."""
        return int(np.floor((self.stop_nm - self.start_nm) / self.step_nm + 1e-6)) + 1

    def pairs(self, resolution_nm: float) -> list[tuple[float, float]]:
        """List excitation and emission in nm, rounded to what the instrument can set.

        The emission follows from the rounded excitation, so the offset is rounded only once.
        """

        def settable(nm: float) -> float:
            return round(round(nm / resolution_nm) * resolution_nm, 6)

        axis = [settable(self.start_nm + n * self.step_nm) for n in range(self.size)]
        if self.mode == "matrix":
            emissions = [settable(nm) for nm in self._emissions()]
            return [(nm, out) for nm in axis for out in emissions if out >= nm + _GAP_NM]
        if self.excitation_nm is not None:
            return [(settable(self.excitation_nm), nm) for nm in axis]
        return [(nm, settable(self._emission_for(nm))) for nm in axis]

    def _emissions(self) -> list[float]:
        start, stop, step = self.emission_start_nm, self.emission_stop_nm, self.emission_step_nm
        if start is None or stop is None or step is None:
            return []
        return [start + n * step for n in range(int(np.floor((stop - start) / step + 1e-6)) + 1)]

    def _emission_for(self, excitation_nm: float) -> float:
        if self.offset_cm1 is not None:
            return 1 / (1 / excitation_nm - self.offset_cm1 * 1e-7)
        if self.emission_start_nm is not None and self.emission_stop_nm is not None:
            done = (excitation_nm - self.start_nm) / (self.stop_nm - self.start_nm)
            return self.emission_start_nm + done * (self.emission_stop_nm - self.emission_start_nm)
        return self.emission_nm or excitation_nm + (self.offset_nm or 0.0)
