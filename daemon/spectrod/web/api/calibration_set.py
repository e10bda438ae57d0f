"""Laboratory values with their spectra, as an archive that `spectrod calibrate` reads."""

import zipfile
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import IO, cast

from spectrod.store.lab import compared
from spectrod.store.queries import AnyRow, load_spectra
from spectrod.times import iso
from spectrod.web.access import RefusalError
from spectrod.web.api.acquisitions import jcamp_file
from spectrod.web.api.listing import csv_text
from spectrod.web.site import Site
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


def _headings(rows: Sequence[AnyRow], order: Sequence[str]) -> dict[str, str]:
    """In the order of the present model's analytes, which the new model then keeps."""
    units: dict[str, str] = {}
    rank = {analyte: n for n, analyte in enumerate(order)}
    for row in sorted(rows, key=lambda row: rank.get(row.analyte, len(rank))):
        if units.setdefault(row.analyte, row.unit) != row.unit:
            raise InputError(
                f"{row.analyte} has laboratory values in {units[row.analyte]} and in {row.unit}; "
                "remove those in one of the units"
            )
    return {analyte: f"{analyte} [{unit}]" if unit else analyte for analyte, unit in units.items()}


def _readme(archive: zipfile.ZipFile, corrections: Corrections) -> str:
    """The station file's corrections will apply to the new model too, so calibrate needs them."""
    options = ""
    for name, value in vars(corrections).items():
        if isinstance(value, Spectrum):
            archive.writestr(f"{name}.jdx", jcamp_file([value], name))
        if value is not None:
            written = f"{name}.jdx" if isinstance(value, Spectrum) else value
            options += f" --{name.replace('_', '-')}={written}"
    return _README.format(options=options)


def _chunks(
    site: Site, rows: Sequence[AnyRow], headings: dict[str, str], corrections: Corrections
) -> Iterator[bytes]:
    pipe, table, dropped = _Pipe(), [], []
    with zipfile.ZipFile(cast(IO[bytes], pipe), "w", zipfile.ZIP_DEFLATED) as archive:
        for row_id, group in groupby(rows, lambda row: row.id):
            first, *_ = values = list(group)
            with site.reader.connect() as connection:
                scans = load_spectra(connection, [row_id]).get(row_id)
            if not scans:
                dropped.append(f"    {iso(first.time, 'seconds')}  {first.acquisition}\n")
                continue
            # Of a standard-addition series, the first scan is the sample as it came.
            spectrum = scans[0].replace(name=first.acquisition)
            archive.writestr(f"spectra/{spectrum.name}.jdx", jcamp_file([spectrum], spectrum.name))
            table.append(
                dict.fromkeys(headings.values())
                | {headings[value.analyte]: value.lab for value in values}
                | {"sample": spectrum.name, "group": first.sample}
            )
            yield pipe.take()
        archive.writestr("reference.csv", csv_text(["sample", "group", *headings.values()], table))
        left_out = "\nLeft out, since retention has removed their spectra:\n" if dropped else ""
        archive.writestr("README.txt", _readme(archive, corrections) + left_out + "".join(dropped))
    yield pipe.take()


def calibration_set(site: Site, name: str) -> Iterator[bytes]:
    """Checks at once what can be checked. The archive is then made a spectrum at a time."""
    with site.reader.connect() as connection:
        rows = sorted(connection.execute(compared(name)), key=lambda row: (row.time, row.id))
    if not rows:
        raise RefusalError(404, f"{name} has no laboratory values yet")
    measurement = site.station.plan.measurements.get(name)
    corrections = measurement.corrections if measurement else Corrections()
    headings = _headings(rows, list(measurement.units) if measurement else [])
    return _chunks(site, rows, headings, corrections)
