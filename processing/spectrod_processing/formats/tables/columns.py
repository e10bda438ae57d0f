"""Tables whose axis runs down a column: x-y text, vendors' exports, matrices and long tables."""

from dataclasses import dataclass, replace
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from spectrod_processing.errors import InputError
from spectrod_processing.formats.contents import Contents, NoTableError, check_size, cut_short
from spectrod_processing.formats.labels import is_sample_label
from spectrod_processing.formats.tables import series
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


@dataclass(frozen=True)
class _Table:
    """The spectra of one stretch of data. `keys` has, for each, its cells in the key columns."""

    spectra: list[Spectrum]
    keys: list[tuple[str, ...]]
    roles: Roles
    notes: list[str]


def read_columns(grid: Grid, first: int, column: str | None) -> Contents:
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
    check_size(len(bodies), 1)
    parts: list[Contents] = []
    vendor, after = "", -1
    for body in bodies:
        header = range(after + 1, body.rows[0])
        footer = range(body.rows[-1] + 1, len(grid) if body is bodies[-1] else 0)
        metadata = Metadata.of(grid, chain(header, footer), vendor)
        table = _table(grid, body, max(after, first - 1), metadata, column)
        metadata.check_whole(len(body.rows), table.spectra[0].x)
        parts.append(_described(grid, table, metadata, header, footer))
        if len(bodies) > 1 and header and list(parts[-1].headings) == [""]:
            parts[-1].headings = [grid.text(header[-1])[:100]]  # a block's title may name its step
        vendor, after = metadata.vendor, body.rows[-1]
    contents = Contents.joined(vendor or "table", parts)
    contents.warnings = list(dict.fromkeys(warnings + contents.warnings))
    return replace(contents, doubt=doubt, open_ended=bodies[-1].rows[-1] == len(grid) - 1)


def _described(
    grid: Grid, table: _Table, metadata: Metadata, header: range, footer: range
) -> Contents:
    """Give each spectrum what the text around its table, and its own column or keys, say of it."""
    spectra, roles, notes = table.spectra, table.roles, table.notes
    columns = [curve.y for curve in roles.curves]
    one_each = len(spectra) == len(columns) > 1
    if one_each and metadata.vendor == "enlighten":
        pairs = zip(spectra, Metadata.by_column(grid, header, columns), strict=True)
        spectra = [own.describe([one], notes)[0] for one, own in pairs]
    elif one_each:
        own_notes: list[str] = []
        spectra = series.by_column(
            grid, header, footer, columns, metadata, metadata.describe(spectra, own_notes), notes
        )
        notes += own_notes if spectra[0].time is None and not notes else []
    else:
        spectra = metadata.describe(spectra, notes)
    spectra = series.by_keys(spectra, roles.key_headings, table.keys, notes)
    headings = [curve.heading for curve in roles.curves]
    return replace(
        Contents.of("", spectra, notes),
        headings=headings if len(headings) == len(spectra) else [one.name for one in spectra],
        chosen=roles.chosen,
        matched=roles.matched,
        undecided=roles.undecided,
    )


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


def _table(grid: Grid, body: Body, after: int, metadata: Metadata, wanted: str | None) -> _Table:
    """Read one stretch of data, whose headings lie below row `after`."""
    vendor = metadata.vendor
    headings, body = find_headings(grid, body, after, vendor)
    roles = assign_roles(grid, body, headings, vendor, wanted)
    warnings = list(roles.notes)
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
    scans: dict[int, list[tuple[tuple[str, ...], NDArray[np.intp]]]] = {}
    spectra, keys = [], []
    for curve in roles.curves:
        x, y = values[:, position[curve.x]], values[:, position[curve.y]]
        if curve.x not in scans:
            scans[curve.x] = [
                (key, scan) for key, rows in groups for scan in _scans(grid, body, x, rows, roles)
            ]
            check_size(len(scans[curve.x]) * len(roles.curves), 1)
        for key, rows in scans[curve.x]:
            name = "" if roles.name is None else cell_text(key[roles.keys.index(roles.name)])
            keys.append(key)
            spectra.append(
                Spectrum(x[rows], y[rows], name or curve.name, curve.x_unit, curve.y_unit)
            )
    if len(scans) == 1 and len(stack := scans[roles.curves[0].x]) > 1:
        last, before = (values[rows, position[roles.curves[0].x]] for _, rows in stack[:-3:-1])
        if last.size < before.size and np.array_equal(last, before[: last.size]):
            raise cut_short(f"its last spectrum has {last.size} of {before.size} points")
    if max((spectrum.x.size for spectrum in spectra), default=0) < _MIN_POINTS:
        raise NoTableError("no spectrum found: the table has a single row of numbers")
    return _Table(spectra, keys, roles, warnings)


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


def _groups(grid: Grid, body: Body, roles: Roles) -> list[tuple[tuple[str, ...], NDArray[np.intp]]]:
    """The rows of each sample or position of a long table, with its cells in the key columns."""
    if not roles.keys:
        return [((), np.arange(len(body.rows)))]
    groups: dict[tuple[str, ...], list[int]] = {}
    for position, index in enumerate(body.rows):
        cells = grid.cells(index)
        groups.setdefault(tuple(cells[n].strip() for n in roles.keys), []).append(position)
    return [(key, np.array(rows)) for key, rows in groups.items()]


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
