"""Laboratory values with their spectra, as an archive that `spectrod calibrate` reads."""

import zipfile
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import IO, cast

from spectrod.control.control import Control
from spectrod.control.downloads import csv_text, jcamp_file
from spectrod.store.browse.acquisitions import find_acquisition
from spectrod.store.browse.comparisons import Comparison, all_comparisons
from spectrod.store.browse.paging import NotFoundError
from spectrod.times import iso
from spectrod_processing.corrections import Corrections
from spectrod_processing.errors import InputError
from spectrod_processing.spectrum import Spectrum

_README = """\
Raw spectra of the samples that have laboratory values, one file each, and those values.
Spectra of one named sample share a group, which validation never separates.

    spectrod calibrate spectra/*.jdx --reference reference.csv{options} -o new.model
"""


class _Pipe:
    """What the archive has written so far. It cannot seek, which tells `zipfile` to stream."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def write(self, data: bytes) -> int:
        self._parts.append(data)
        return len(data)

    def flush(self) -> None:
        return

    def take(self) -> bytes:
        data, self._parts = b"".join(self._parts), []
        return data


def _headings(rows: Sequence[Comparison], order: Sequence[str]) -> dict[str, str]:
    """Head each analyte's column, in the present model's order, which the new one then keeps."""
    units: dict[str, str] = {}
    rank = {analyte: n for n, analyte in enumerate(order)}
    for row in sorted(rows, key=lambda row: rank.get(row.analyte, len(rank))):
        if units.setdefault(row.analyte, row.unit) != row.unit:
            raise InputError(
                f"{row.analyte} has laboratory values in {units[row.analyte]} and in {row.unit}; "
                "remove those in one of the units"
            )
    return {analyte: f"{analyte} [{unit}]" if unit else analyte for analyte, unit in units.items()}


def _cell(value: Comparison) -> float | str:
    return f"{value.relation}{value.lab:.10g}" if value.relation else value.lab


def _readme(archive: zipfile.ZipFile, corrections: Corrections) -> str:
    """Write the command that calibrates with the station file's corrections, and their files."""
    options = ""
    for name, value in vars(corrections).items():
        if isinstance(value, Spectrum):
            archive.writestr(f"{name}.jdx", jcamp_file([value], name))
        if value is not None:
            written = f"{name}.jdx" if isinstance(value, Spectrum) else value
            options += f" --{name.replace('_', '-')}={written}"
    return _README.format(options=options)


def _chunks(
    control: Control, rows: Sequence[Comparison], headings: dict[str, str], corrections: Corrections
) -> Iterator[bytes]:
    pipe, table, dropped = _Pipe(), [], []
    with zipfile.ZipFile(cast(IO[bytes], pipe), "w", zipfile.ZIP_DEFLATED) as archive:
        for uid, group in groupby(rows, lambda row: row.acquisition):
            first, *_ = values = list(group)
            scans = control.read(find_acquisition, uid).spectra
            if not scans:
                dropped.append(f"    {iso(first.time, 'seconds')}  {first.acquisition}\n")
                continue
            # Of a standard-addition series, the first scan is the sample as it came.
            spectrum = scans[0].replace(name=first.acquisition)
            archive.writestr(f"spectra/{spectrum.name}.jdx", jcamp_file([spectrum], spectrum.name))
            table.append(
                dict.fromkeys(headings.values())
                | {headings[value.analyte]: _cell(value) for value in values}
                | {"sample": spectrum.name, "group": first.sample}
            )
            yield pipe.take()
        archive.writestr("reference.csv", csv_text(["sample", "group", *headings.values()], table))
        left_out = "\nLeft out, since retention has removed their spectra:\n" if dropped else ""
        archive.writestr("README.txt", _readme(archive, corrections) + left_out + "".join(dropped))
    yield pipe.take()


def calibration_set(control: Control, name: str) -> Iterator[bytes]:
    """A zip archive of a measurement's laboratory values and spectra, in pieces.

    What can be refused is refused at once. The archive is then made a spectrum at a time.
    """
    rows = control.read(all_comparisons, name)
    if not rows:
        raise NotFoundError(f"{name} has no laboratory values yet")
    measurement = control.plan.measurements.get(name)
    corrections = measurement.corrections if measurement else Corrections()
    headings = _headings(rows, list(measurement.units) if measurement else [])
    return _chunks(control, rows, headings, corrections)
