"""The time, exposure and excitation of each spectrum in a table of columns that has several."""

import re
from itertools import islice

from spectrod_processing.formats import exposure, labels
from spectrod_processing.formats.dates import after, parse_time
from spectrod_processing.formats.tables.grid import Grid
from spectrod_processing.formats.tables.metadata import ENTRY, WHEN, Metadata
from spectrod_processing.formats.tables.times import TimeColumn, is_duration, joined
from spectrod_processing.formats.text import cell_text, fold
from spectrod_processing.spectrum import Spectrum

_MAX_HEADER_ROWS = 200
_STAMP_LINE = re.compile(rf"(?i)\W*(?:{WHEN})\s*[:=,;\t].*\d:\d\d")


def by_column(
    grid: Grid,
    header: range,
    footer: range,
    columns: list[int],
    metadata: Metadata,
    spectra: list[Spectrum],
    notes: list[str],
) -> list[Spectrum]:
    """Apply the header rows that have a cell for each column, and the footer's list of scans."""
    rows = {}
    for index in islice(header, _MAX_HEADER_ROWS):
        cells = grid.cells(index)
        if len(cells) > columns[-1] and all(cells[n].strip() for n in columns):
            rows[cell_text(cells[0]).rstrip(":= ")] = [cell_text(cells[n]) for n in columns]
    for key, cells in rows.items():
        if exposure.KEY.fullmatch(fold(key)):
            others = {k: text for k, text in metadata.entries.items() if k != fold(key)}
            spectra = [
                one.replace(
                    exposure_s=exposure.exposure_s({fold(key): cell} | others, metadata.vendor)
                )
                for one, cell in zip(spectra, cells, strict=True)
            ]
        elif key == "Fixed/Offset" and "emission" in metadata.get("type").lower():
            spectra = list(map(_excited, spectra, cells))
    if not (times := _time_cells(rows, grid, footer, len(spectra))):
        cycle_s = metadata.number(r"kinetic cycle time \(secs\)")
        return [after(one, n * cycle_s) for n, one in enumerate(spectra)] if cycle_s else spectra
    column = TimeColumn(*times, notes)
    return [column.dated(one, n) for n, one in enumerate(spectra)]


def _time_cells(
    rows: dict[str, list[str]], grid: Grid, footer: range, count: int
) -> tuple[str, list[str]] | None:
    """Find a time for each spectrum, and the heading of these times."""
    keys = sorted(filter(labels.is_time_label, rows), key=labels.is_date_label, reverse=True)
    if len(keys) > 1 and labels.is_date_label(keys[0]) and not labels.duration_unit(keys[1]):
        return keys[1], list(map(joined, rows[keys[0]], rows[keys[1]]))
    if keys:
        return keys[-1], rows[keys[-1]]
    for cells in rows.values():
        if all(map(is_duration, cells)) or (":" in cells[-1] and any(map(parse_time, cells))):
            return "", cells
    lines = (line for row in footer if _STAMP_LINE.match(line := grid.text(row)[:300]))
    stamps = [entry[2] for line in lines if (entry := ENTRY.fullmatch(line.rstrip(' \t;,"')))]
    return ("", stamps) if len(stamps) == count else None


def by_keys(
    spectra: list[Spectrum], headings: list[str], keys: list[tuple[str, ...]], notes: list[str]
) -> list[Spectrum]:
    """Apply the key columns of a long table that hold a time or an excitation."""
    for position, heading in enumerate(headings):
        cells = [cell_text(key[position]) for key in keys]
        if labels.is_excitation_label(heading):
            spectra = list(map(_excited, spectra, cells))
        elif labels.is_time_label(heading):
            # Renishaw gives its "#Time" in seconds without saying so.
            column = TimeColumn("seconds" if heading[0] == "#" else heading, cells, notes)
            spectra = [column.dated(one, n) for n, one in enumerate(spectra)]
    return spectra


def _excited(spectrum: Spectrum, cell: str) -> Spectrum:
    excitation = labels.laser_in(cell)
    meta = {**spectrum.meta, "excitation_nm": excitation} if excitation else spectrum.meta
    return spectrum.replace(meta=meta)
