"""Spectra and fits in a form that a page can draw."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from spectrod_processing.matrix import Grid
from spectrod_processing.result import Explanation
from spectrod_processing.spectrum import Floats, Scalar, Spectrum

MAX_NUMBERS = 120_000
"""In the curves of one acquisition. Beyond that they are thinned, keeping their extremes."""
MAX_COMPONENTS = 12


class Matrix(BaseModel):
    """An excitation-emission matrix, thinned if it is large. A null was not measured."""

    excitation: list[float]
    emission: list[float]
    z: list[list[float | None]] = Field(description="One row for each excitation.")


class Scan(BaseModel):
    """A spectrum as it was stored. A null in `y` is a missing channel.

    For a matrix, `x` and `y` are its highest value at each emission wavelength.
    """

    name: str
    x_unit: str
    y_unit: str
    exposure_s: float | None
    meta: dict[str, Scalar]
    channels: int = Field(description="More than `x` has, if it was thinned.")
    x: list[float]
    y: list[float | None]
    saturated: list[int] = Field(description="Positions in `x`.")
    matrix: Matrix | None = None


class Component(BaseModel):
    name: str
    share: float = Field(description="Its part of the summed area of all components, 0 to 1.")
    y: list[float | None] | None = Field(description="Null for the smallest of many.")


class Fit(BaseModel):
    """What the model made of the spectrum. A null is a channel that it did not use."""

    x_unit: str
    x: list[float]
    processed: list[float | None]
    fit: list[float | None] | None
    residual: list[float | None] | None
    components: list[Component]


def _kept(curves: Sequence[Floats], most: int) -> NDArray[np.intp]:
    """The positions to draw: all, or the lowest and the highest of each run in each curve."""
    size = curves[0].size
    if size <= most:
        return np.arange(size)
    run = -(-2 * len(curves) * size // most)
    starts, found = np.arange(0, size, run), []
    for curve in curves:
        runs = np.pad(curve, (0, -size % run), "edge").reshape(-1, run)
        found.append(starts + np.nan_to_num(runs, nan=np.inf).argmin(1))
        found.append(starts + np.nan_to_num(runs, nan=-np.inf).argmax(1))
    return np.unique(np.concatenate(found).clip(max=size - 1))


def _listed(values: Floats) -> list[float | None]:
    return list(np.where(np.isfinite(values), values, None))  # type: ignore[call-overload]


def _matrix(grid: Grid, most: int) -> Matrix:
    every = int(np.ceil(np.sqrt(grid.values.size / most)))
    return Matrix(
        excitation=grid.excitation[::every].tolist(),
        emission=grid.emission[::every].tolist(),
        z=[_listed(row) for row in grid.values[::every, ::every]],
    )


def scans_of(spectra: Sequence[Spectrum]) -> list[Scan]:
    scans = []
    most = max(MAX_NUMBERS // (4 * max(len(spectra), 1)), 100)
    for spectrum in spectra:
        matrix, channels = None, spectrum.x.size
        if spectrum.excitation is not None:
            grid = Grid.of(spectrum)
            matrix, highest = _matrix(grid, 3 * most), np.fmax.reduce(grid.values)
            spectrum = spectrum.replace(x=grid.emission, y=highest, saturated=None, excitation=None)
        kept = _kept([spectrum.y], most)
        saturated = np.zeros(0) if spectrum.saturated is None else spectrum.saturated[kept]
        scans.append(
            Scan(
                name=spectrum.name,
                x_unit=spectrum.x_unit,
                y_unit=spectrum.y_unit,
                exposure_s=spectrum.exposure_s,
                meta=dict(spectrum.meta),
                channels=channels,
                x=spectrum.x[kept].tolist(),
                y=_listed(spectrum.y[kept]),
                saturated=np.flatnonzero(saturated).tolist(),
                matrix=matrix,
            )
        )
    return scans


def fit_of(explanation: Explanation, x_unit: str) -> Fit:
    x, processed, fit = explanation.x, explanation.processed, explanation.fit
    residual = None if fit is None else processed - fit
    steps = np.abs(np.gradient(x)) if x.size > 1 else np.ones(1)
    areas = {n: float(np.nansum(np.abs(y) * steps)) for n, y in explanation.components.items()}
    drawn = sorted(areas, key=lambda name: -areas[name])[:MAX_COMPONENTS]
    guides = [processed] if residual is None else [processed, residual]
    kept = _kept(guides, MAX_NUMBERS // (4 + len(drawn)))
    total = sum(areas.values()) or 1.0
    return Fit(
        x_unit=x_unit,
        x=x[kept].tolist(),
        processed=_listed(processed[kept]),
        fit=None if fit is None else _listed(fit[kept]),
        residual=None if residual is None else _listed(residual[kept]),
        components=[
            Component(name=n, share=areas[n] / total, y=_listed(y[kept]) if n in drawn else None)
            for n, y in explanation.components.items()
        ],
    )
