"""ENLIGHTEN's row-ordered files, which repeat the wavelength calibration before each spectrum."""

import numpy as np

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import Contents, check_size, cut_short
from spectrod_processing.formats.dates import parse_time
from spectrod_processing.formats.labels import laser_in
from spectrod_processing.formats.tables.grid import Grid
from spectrod_processing.formats.tables.notation import Notation
from spectrod_processing.formats.text import cell_text, fold
from spectrod_processing.spectrum import Floats, Scalar, Spectrum

_COEFFICIENTS = ("ccd c0", "ccd c1", "ccd c2", "ccd c3")
_NEEDED = ("line number", "note", "pixel count", *_COEFFICIENTS)
_AXIS_ROWS = {"wavenumbers": "cm-1", "wavelengths": "nm"}
_OTHER_ROWS = ("pixels", "raw", "dark", "reference")
_POINTS = Notation(".")


def recognises(grid: Grid) -> bool:
    return bool(len(grid)) and grid.text(0).lstrip('"').startswith("Dash Output")


def read(grid: Grid) -> Contents:
    keys = [fold(cell) for cell in grid.cells(1) if cell.strip()] if len(grid) > 2 else []
    if not keys:
        raise cut_short("it has a header but no spectrum")
    if lacking := [key for key in _NEEDED if key not in keys]:
        raise InputError(f"ENLIGHTEN's column {lacking[0]!r} is missing; save the file again")
    rows: list[tuple[int, dict[str, int]]] = []
    axes: dict[str, dict[str, int]] = {}
    # ENLIGHTEN ends every line, so one without an end is still being written.
    for index in range(2, len(grid) - (not grid.closed)):
        fields = dict(zip(keys, grid.cells(index, len(keys)), strict=False))
        note, serial = fold(fields.get("note", "")), fields.get("blank", "")
        if note in _AXIS_ROWS:
            axes[serial] = {**axes.get(serial, {}), note: index}
        elif note not in _OTHER_ROWS:
            rows.append((index, axes.get(serial, {})))
    if not rows:
        raise cut_short("it has no processed spectrum")
    check_size(len(rows), 1)
    cut = "" if grid.closed else str(cut_short(f"{grid.place(len(grid) - 1)} has no end"))

    def load(position: int) -> Spectrum:
        return _spectrum(grid, keys, *rows[position])

    return Contents("enlighten", len(rows), load, appendable=True, cut=cut)


def _spectrum(grid: Grid, keys: list[str], index: int, axes: dict[str, int]) -> Spectrum:
    fields = dict(zip(keys, grid.cells(index), strict=False))

    def number(key: str) -> float:
        return float(grid.numbers([fields.get(key, "")], _POINTS, lambda _: grid.place(index))[0])

    def values(row: int) -> Floats:
        cells = grid.cells(row)[len(keys) :]
        return grid.numbers(cells, _POINTS, lambda n: grid.place(row, len(keys) + n))

    y = values(index)
    laser = laser_in(fields.get("laser wavelength", ""))
    # A listed axis is better than the coefficients, which lack the fifth and any correction.
    listed = next((note for note in _AXIS_ROWS if note in axes), None)
    if listed:
        x, x_unit = values(axes[listed]), _AXIS_ROWS[listed]
    else:
        pixels = np.arange(y.size if y.size == number("pixel count") else 0)
        coefficients = [number(key) for key in _COEFFICIENTS]
        nm = np.polynomial.polynomial.polyval(pixels, coefficients).astype(np.float64)
        x, x_unit = (1e7 / laser - 1e7 / nm, "cm-1") if laser else (nm, "nm")
    if x.size != y.size:
        raise InputError(f"{grid.place(index)} has {y.size} values, which is not its pixel count")
    kept = ~np.isnan(y)  # NA stands for the pixels outside the region of interest
    exposure_s = number("integration time") / 1000
    meta: dict[str, Scalar] = {"laser_nm": laser} if laser else {}
    name = cell_text(fields["note"]).removeprefix("processed").strip(" ()")
    time = parse_time(fields.get("timestamp", "").replace("_", ":"))
    return Spectrum(
        x[kept], y[kept], name, x_unit, "", time, exposure_s if exposure_s > 0 else None, meta=meta
    )
