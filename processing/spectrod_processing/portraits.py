"""Pictures a calibration's standards for its report: their spectra, and their influence."""

from contextlib import suppress

import numpy as np

from spectrod_processing.errors import UnusableSpectrumError
from spectrod_processing.preprocess import Recipe
from spectrod_processing.provenance import Portrait
from spectrod_processing.spectrum import Floats, Spectrum
from spectrod_processing.standards import Standards

# These keep a portrait under 80 kB, and its cost far below that of the calibration.
MAX_DRAWN, MAX_POINTS, MAX_PLACED, MAX_CHANNELS = 16, 600, 300, 2000
MIN_PLACED, MAX_COMPONENTS = 6, 10


def portrait_of(recipe: Recipe, standards: Standards) -> Portrait | None:
    """Picture the standards as the recipe prepares them. Of many, an even choice is taken."""
    count = MAX_PLACED if standards.has_reference else MAX_DRAWN
    names, rows, curves, x = [], [], [], recipe.axis
    for index in _evenly(len(standards.spectra), count):
        spectrum = standards.spectra[index]
        with suppress(UnusableSpectrumError):
            prepared = recipe.prepare(spectrum)
            y = np.where(prepared.usable, prepared.y, np.nan)
            x, curve = (
                (prepared.x, y) if spectrum.excitation is None else _emission(spectrum, recipe)
            )
            names.append(spectrum.name)
            rows.append(_runs(y, MAX_CHANNELS).mean(axis=1))
            curves.append(_extremes(curve))
    if not names:
        return None
    drawn = _evenly(len(names), MAX_DRAWN)
    table = np.array(rows)
    table = table[:, np.isfinite(table).all(axis=0)]
    is_placed = standards.has_reference and min(table.shape) >= MIN_PLACED
    leverage, residual, components = influence(table) if is_placed else (x[:0], x[:0], 0)
    return Portrait(
        [names[n] for n in drawn],
        _runs(x, MAX_POINTS).mean(axis=1).astype(np.float32),
        np.array([curves[n] for n in drawn], np.float32),
        names if is_placed else [],
        leverage,
        residual,
        components,
    )


def influence(rows: Floats) -> tuple[Floats, Floats, int]:
    """Each row's leverage and relative residual, and the number of principal components used."""
    centred, count = rows - rows.mean(axis=0), len(rows)
    squares, scores = np.linalg.eigh(centred @ centred.T)
    squares, scores = np.maximum(squares[::-1], 0), scores[:, ::-1]
    # Noise alone gives singular values of about the median's size (Gavish and Donoho, 2014).
    noise = max(1.5**2 * float(np.median(squares[: min(rows.shape)])), 1e-12 * squares[0])
    components = int(np.clip((squares > noise).sum(), 1, min(MAX_COMPONENTS, count // 3)))
    leverage = 1 / count + (scores[:, :components] ** 2).sum(axis=1)
    residual = np.sqrt(scores[:, components:] ** 2 @ squares[components:])
    return leverage, residual / (np.median(residual) or 1.0), components


def _evenly(size: int, most: int) -> list[int]:
    return [round(n) for n in np.linspace(0, size - 1, min(size, most)).tolist()]


def _runs(values: Floats, most: int) -> Floats:
    """The values in at most `most` rows of neighbours."""
    run = -(-values.size // most)
    return np.pad(values, (0, -values.size % run), "edge").reshape(-1, run)


def _extremes(y: Floats) -> Floats:
    """Of each run, the value furthest from the curve's median, so that narrow bands stay whole."""
    runs = _runs(y, MAX_POINTS)
    distance = np.nan_to_num(np.abs(runs - np.nanmedian(y)), nan=-1.0)
    return np.take_along_axis(runs, distance.argmax(axis=1)[:, None], axis=1)[:, 0]


def _emission(matrix: Spectrum, recipe: Recipe) -> tuple[Floats, Floats]:
    """A matrix's median over its excitations at each emission, which leaves out the scatter."""
    known = np.isfinite(matrix.y)
    x, starts = np.unique(matrix.x[known], return_index=True)
    medians = [np.median(part) for part in np.split(matrix.y[known], starts[1:])]
    axis = np.unique(recipe.axis)
    return axis, np.interp(axis, x, medians, left=np.nan, right=np.nan)
