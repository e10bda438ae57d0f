"""Tables whose axis runs down a column: x-y text, vendors' exports, matrices and long tables."""

from dataclasses import replace
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import Contents, NoTableError, check_size, cut_short
from spectrod_processing.formats.labels import is_sample_label
from spectrod_processing.formats.tables.body import Body, check_ending, find_bodies, read_values
from spectrod_processing.formats.tables.grid import SPACES, Grid, filled, subsample
from spectrod_processing.formats.tables.headings import find_headings
from spectrod_processing.formats.tables.layout import is_damaged_axis_value, is_monotonic, values_in
from spectrod_processing.formats.tables.metadata import Metadata
from spectrod_processing.formats.tables.notation import is_number
from spectrod_processing.formats.tables.roles import Roles, assign_roles
from spectrod_processing.formats.text import cell_text
from spectrod_processing.spectrum import Bools, Floats, Spectrum

_MIN_POINTS = 2


def read_columns(grid: Grid, first: int) -> Contents:
    """Read the spectra of a table whose data start at row `first` or later."""
    bodies = find_bodies(grid, first)
    doubt = check_ending(grid, bodies[-1])
    _check_gaps(grid, bodies)
    longest = max(len(body.rows) for body in bodies)
    warnings = [
        f"the few numbers from {grid.place(body.rows[0])} on are left out"
        for body in bodies
        if 2 * len(body.rows) < longest
    ]
    if warnings and bodies[-1].rows[-1] == len(grid) - 1 and _restarts(grid, bodies):
        raise cut_short("its last spectrum is shorter than the one before")
    bodies = [body for body in bodies if 2 * len(body.rows) >= longest]
    spectra: list[Spectrum] = []
    vendor, after = "", -1
    for body in bodies:
        around = range(after + 1, body.rows[0])
        footer = range(body.rows[-1] + 1, len(grid) if body is bodies[-1] else 0)
        metadata = Metadata.of(grid, chain(around, footer), vendor)
        found, columns = _spectra(grid, body, max(after, first - 1), metadata.vendor, warnings)
        metadata.check_whole(len(body.rows), found[0].x)
        if metadata.vendor == "enlighten" and len(found) == len(columns) > 1:
            for one, own in zip(found, Metadata.by_column(grid, around, columns), strict=True):
                spectra += own.describe([one])
        else:
            spectra += metadata.describe(found)
        vendor, after = metadata.vendor, body.rows[-1]
    contents = Contents.of(vendor or "table", spectra, warnings)
    return replace(contents, doubt=doubt, open_ended=bodies[-1].rows[-1] == len(grid) - 1)


def _leading(grid: Grid, body: Body, rows: list[int]) -> Floats:
    return values_in([next(c for c in grid.cells(row) if c.strip()) for row in rows])


def _check_gaps(grid: Grid, bodies: list[Body]) -> None:
    """Refuse text between two stretches of one axis. Text between two spectra is fine."""
    for before, behind in pairwise(bodies):
        ends = np.r_[
            _leading(grid, before, before.rows[-3:]), _leading(grid, behind, behind.rows[:3])
        ]
        if behind.rows[0] - before.rows[-1] <= 3 and is_monotonic(ends) and ends.size > 3:
            index = before.rows[-1] + 1
            raise InputError(
                f"{grid.place(index)}: {grid.text(index)[:40]!r} interrupts the data; "
                "correct or delete the line"
            )


def _restarts(grid: Grid, bodies: list[Body]) -> bool:
    first, last = (_leading(grid, body, body.rows[:1])[0] for body in (bodies[0], bodies[-1]))
    return len(bodies[-1].rows) < len(bodies[0].rows) and bool(first == last)


def _spectra(
    grid: Grid, body: Body, after: int, vendor: str, warnings: list[str]
) -> tuple[list[Spectrum], list[int]]:
    """The spectra of one stretch of data, and the columns that hold intensities."""
    headings, body = find_headings(grid, body, after, vendor)
    roles = assign_roles(grid, body, headings, vendor)
    columns = sorted({column for curve in roles.curves for column in (curve.x, curve.y)})
    values = read_values(grid, body, columns, ragged=len({c.x for c in roles.curves}) > 1)
    position = {column: n for n, column in enumerate(columns)}
    x, y = (values[:, position[column]] for column in (roles.curves[0].x, roles.curves[0].y))
    _check_edges(grid, body, roles.curves[0].x, x)
    if vendor == "enlighten":  # it writes NA for the pixels outside the region of interest
        values[np.isnan(y), position[roles.curves[0].x]] = np.nan
    elif vendor != "bwspec":  # which lists the pixels outside its calibration
        warnings += _omissions(grid, body, roles, np.isnan(x) & ~np.isnan(y))
    if _may_be_data(headings, roles):
        place = grid.place(body.rows[0] - 1)
        warnings.append(f"{place} has no axis value, so its numbers are taken for headings")
    groups = _groups(grid, body, roles)
    scans: dict[int, list[tuple[str, NDArray[np.intp]]]] = {}
    spectra = []
    for curve in roles.curves:
        x, y = values[:, position[curve.x]], values[:, position[curve.y]]
        if curve.x not in scans:
            scans[curve.x] = [
                (name, scan) for name, rows in groups for scan in _scans(grid, body, x, rows, roles)
            ]
            check_size(len(scans[curve.x]) * len(roles.curves), 1)
        for name, rows in scans[curve.x]:
            spectra.append(
                Spectrum(x[rows], y[rows], name or curve.name, curve.x_unit, curve.y_unit)
            )
    if len(scans) == 1 and len(stack := scans[roles.curves[0].x]) > 1:
        last, before = (values[rows, position[roles.curves[0].x]] for _, rows in stack[:-3:-1])
        if last.size < before.size and np.array_equal(last, before[: last.size]):
            raise cut_short(f"its last spectrum has {last.size} of {before.size} points")
    if max((spectrum.x.size for spectrum in spectra), default=0) < _MIN_POINTS:
        raise NoTableError("no spectrum found: the table has a single row of numbers")
    return spectra, [curve.y for curve in roles.curves]


def _check_edges(grid: Grid, body: Body, column: int, x: Floats) -> None:
    """Refuse a first or last row of data that would pass for text because its x is damaged."""
    for index, beside in ((body.rows[0] - 1, x), (body.rows[-1] + 1, x[::-1])):
        cells = grid.cells(index) if 0 <= index < len(grid) else []
        if len(cells) < body.width or not is_number(cells[body.width - 1]):
            continue
        if is_damaged_axis_value(cells[column], beside):
            raise InputError(
                f"{grid.place(index, column)}: {cells[column]!r} is no axis value; "
                "correct it or delete the row"
            )


def _may_be_data(headings: list[list[str]], roles: Roles) -> bool:
    """Whether the nearest headings are as likely a row of data that has lost its axis value."""
    if not headings or headings[0][roles.curves[0].x].strip():
        return False
    numeric = all(is_number(headings[0][curve.y]) for curve in roles.curves)
    return numeric and (len(headings) > 1 or len(roles.curves) == 1)


def _omissions(grid: Grid, body: Body, roles: Roles, lost: Bools) -> list[str]:
    """Notes on headed columns without values, and on `lost` rows, which have no axis value."""
    notes = []
    if lost.any():
        place = grid.place(body.rows[int(lost.argmax())])
        notes.append(f"{lost.sum()} rows have no axis value and are left out, the first on {place}")
    above = grid.cells(body.rows[0] - 1) if body.rows[0] and grid.delimiter != SPACES else []
    if above and (roles.labelled or is_sample_label(above[0])):
        below = {n for index in subsample(body.rows, 50) for n in filled(grid.cells(index))}
        empty = [cell_text(above[n]) for n in filled(above) if n not in below]
        if empty and len(filled(above)) > len(below):
            notes.append(f"columns without values are left out: {', '.join(empty)}")
    return notes


def _groups(grid: Grid, body: Body, roles: Roles) -> list[tuple[str, NDArray[np.intp]]]:
    """The rows of each sample or position of a long table, with the sample's name."""
    if not roles.keys:
        return [("", np.arange(len(body.rows)))]
    groups: dict[tuple[str, ...], list[int]] = {}
    for position, index in enumerate(body.rows):
        cells = grid.cells(index)
        groups.setdefault(tuple(cells[n].strip() for n in roles.keys), []).append(position)
    return [
        ("" if roles.name is None else cell_text(key[roles.keys.index(roles.name)]), np.array(rows))
        for key, rows in groups.items()
    ]


def _scans(
    grid: Grid, body: Body, x: Floats, rows: NDArray[np.intp], roles: Roles
) -> list[NDArray[np.intp]]:
    """The rows of each spectrum, where several stand below each other."""
    rows = rows[~np.isnan(x[rows])]
    if not rows.size:
        return []
    steps = np.diff(x[rows])
    direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    # A short step back is the overlap of two windows of one spectrum.
    returns = np.flatnonzero(direction * steps < -0.5 * np.ptp(x[rows])) + 1
    back = (direction * steps < 0).sum()
    if back and roles.labelled and np.unique(x[rows]).size == rows.size:
        return [rows]  # the rows were sorted by another column
    if back - returns.size > 0.1 * steps.size or back > steps.size / 3:
        raise NoTableError(
            f"no spectrum found: from {grid.place(body.rows[0])} on, no column rises or falls "
            "like an axis"
        )
    if not roles.labelled and (steps == 0).sum() > 0.3 * steps.size:
        raise InputError(
            "the first column repeats its values, as if commas stood both inside and between "
            "numbers; export with semicolons or decimal points"
        )
    scans = np.split(rows, returns)
    overlap = sum(np.ptp(x[scan]) for scan in scans) > np.ptp(x[rows])
    return scans if overlap or x[rows[0]] in x[rows[returns]] else [rows]
